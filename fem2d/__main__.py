"""`python -m fem2d`, for where the `fem2d` command is not on the path."""

from fem2d.cli import main

if __name__ == "__main__":
    main()
