"""Where the project's own files are."""

from pathlib import Path

ROOT = Path(__file__).parent.parent.parent
STORED = ROOT / "tests" / "stored"
#: Small files of our own making, each of a kind that is easily misread.
FAULTS = ROOT / "tests" / "faults"
