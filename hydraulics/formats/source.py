"""What a reader is given: the file, the user's choices, and a way to its companions."""

from dataclasses import dataclass, field
from pathlib import Path


@dataclass
class Source:
    """One reading of one file."""

    path: Path
    used: list[Path] = field(default_factory=list)
