"""Give freed memory back to the system."""

import ctypes
import sys


def release_freed_memory() -> None:
    """GNU's C library keeps what many small arrays have left, and cannot put large ones there."""
    if sys.platform == "linux" and hasattr(library := ctypes.CDLL(None), "malloc_trim"):
        library.malloc_trim(0)
