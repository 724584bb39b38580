"""Where the project's own files are."""

from pathlib import Path

ROOT = Path(__file__).parent.parent.parent
#: Illustrative species with rates of the size that real rivers have.
FIELD_SCALE = ROOT / "tests" / "support" / "field_scale"
STORED = ROOT / "tests" / "stored"
#: Small files of our own making, each of a kind that is easily misread.
FAULTS = ROOT / "tests" / "faults"
