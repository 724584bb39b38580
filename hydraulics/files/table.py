"""The one reader of CSV-like tables, as people save them, and a writer that spreadsheets obey."""

import csv
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hydraulics.files.atomic import atomic_path
from hydraulics.files.text import FileError, read_text
from hydraulics.types import FloatArray, PathLike

MAX_TABLE_BYTES = 2**30
#: In order of preference: a comma may also be a decimal mark, and a space part of a name.
_DELIMITERS = ("\t", ";", "|", ",", " ")
_SAMPLE_LINES = 200
_UNIT = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$")
_NUMBER = re.compile(r"[-+]?(\d[\d.,' ]*|[.,]\d+)([eE][-+]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?")
_SPREADSHEET_ERROR = re.compile(r"#[^\sa-z]+")
_SWAP = str.maketrans(",.", ".,")
_PLAIN = str.maketrans({"\u2212": "-", "\xa0": " ", "\u202f": " ", "\u2019": "'"})


def column_key(name: str) -> str:
    """A heading without its unit, letter case and spacing: "Bed Level (m)" is `bed_level`."""
    return re.sub(r"[\s_-]+", "_", _UNIT.sub("", name).strip(" #\"'/").casefold())


def heading_unit(heading: str) -> str | None:
    """The unit in brackets at a heading's end."""
    found = _UNIT.search(heading)
    return found[1].strip() if found else None


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of text. Each method takes a column's name and then any other names for it.

    Attributes:
        headings: as written. Empty if the table starts with numbers; see `named`.
        lines: the line of the file that each row is on.
    """

    path: Path
    headings: tuple[str, ...]
    columns: tuple[Sequence[str], ...]
    lines: Sequence[int]
    delimiter: str

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def names(self) -> tuple[str, ...]:
        """The headings, as `column_key` spells them."""
        return tuple(map(column_key, self.headings))

    def named(self, *names: str) -> "Table":
        """The table with these headings if it has none of its own."""
        headings = self.headings or names[: len(self.columns)]
        return Table(self.path, headings, self.columns, self.lines, self.delimiter)

    def has(self, *names: str) -> bool:
        return any(column_key(name) in self.names for name in names)

    def unit(self, *names: str) -> str | None:
        """The unit in brackets after the column's heading."""
        return heading_unit(self.headings[self._index(names)])

    def text(self, *names: str) -> list[str]:
        return [cell.strip() for cell in self.columns[self._index(names)]]

    def numbers(self, *names: str, blank: float | None = None) -> FloatArray:
        """A column of finite numbers. An empty cell is refused, unless `blank` stands for it."""
        return self.numbers_at(self._index(names), blank)

    def numbers_at(self, index: int, blank: float | None = None) -> FloatArray:
        """The same by the column's place, for headings that repeat."""
        cells = self.columns[index]
        mark = self._decimal_mark(index)
        try:
            plain = cells if mark == "." else [cell.translate(_SWAP) for cell in cells]
            values = np.array(plain, dtype=np.float64)
            if np.isfinite(values).all() and "_" not in "".join(cells):
                return values
        except ValueError:
            pass
        return np.array([self._number(row, index, mark, blank) for row in range(len(self))])

    def error(self, row: int, message: str) -> FileError:
        """An error to raise about this row, which names the file and the line."""
        return FileError(f"{self.path}, line {self.lines[row]}: {message}")

    def _index(self, names: Sequence[str]) -> int:
        known = self.names
        for key in map(column_key, names):
            if known.count(key) > 1:
                raise FileError(f"{self.path}: two columns are named '{key}'. Rename one.")
            if key in known:
                return known.index(key)
        if not known:
            raise FileError(
                f"{self.path}: the table has no headings. Add a first line that names the "
                f"columns, one of them '{names[0]}'."
            )
        raise FileError(
            f"{self.path}: there is no column '{names[0]}' among {', '.join(known)[:300]}. "
            "Add it, or correct its heading."
        )

    def _decimal_mark(self, index: int) -> str:
        """Point or comma, from the column's own cells, or else from the rest of the table."""
        cells = self.columns[index]
        mark = _mark_shown(cells)
        if mark:
            return mark
        doubtful = next((n for n, cell in enumerate(cells) if "," in cell or "." in cell), None)
        if doubtful is None or not _MAYBE_THOUSANDS.fullmatch(cells[doubtful].strip()):
            return "."
        marks = {_mark_shown(column) for column in self.columns} - {None}
        cell = cells[doubtful].strip()
        if "." in cell and "," not in marks and (marks or self.delimiter != ";"):
            return "."
        if "," in cell and marks == {","}:
            return ","
        raise self.error(
            doubtful,
            f"'{cell}' could have a decimal mark or a thousands separator. Save the table "
            "with decimal points, commas between the columns and no thousands separators.",
        )

    def _number(self, row: int, index: int, mark: str, blank: float | None) -> float:
        written = self.columns[index][row].strip()
        name = self.headings[index]
        if not written:
            if blank is None:
                raise self.error(row, f"'{name}' is empty. Fill it in, or delete the row.")
            return blank
        cell = written.translate(_PLAIN)
        grouped = _GROUPED.fullmatch(cell)
        if grouped and grouped[1] != mark:
            cell = cell.replace(grouped[1], "")
        try:
            value = float(cell if mark == "." else cell.translate(_SWAP))
        except ValueError:
            value = math.nan
        if not math.isfinite(value) or "_" in cell:
            mend = "Write a plain number, with any unit in the heading, as in 'depth (cm)'."
            if re.fullmatch(r"[-+]?[\d.,]+", cell):
                mend = f"This column's decimal mark is '{mark}'."
            raise self.error(row, f"'{name}' is '{written[:60]}', which is not a number. {mend}")
        return value


def _mark_shown(cells: Sequence[str]) -> str | None:
    """The decimal mark of the first cell that leaves no doubt about it."""
    for written in cells:
        if "," not in written and "." not in written:
            continue
        cell = written.strip().translate(_PLAIN)
        if not _NUMBER.fullmatch(cell) or _MAYBE_THOUSANDS.fullmatch(cell):
            continue
        last = max(".,", key=cell.rfind)
        if cell.count(last) == 1:
            return last
        if _GROUPED.fullmatch(cell):
            return last.translate(_SWAP)
    return None


def read_table(path: PathLike, *, expected: Iterable[str] = ()) -> Table:
    """Read a table. `expected` are headings that it may have, to tell the header from a title."""
    return parse_table(read_text(path, max_bytes=MAX_TABLE_BYTES), path, expected=expected)


def parse_table(text: str, path: PathLike, *, expected: Iterable[str] = ()) -> Table:
    """The table in `text`, which came from `path`."""
    lines = text.split("\n")
    if re.fullmatch(r'"?sep=."?\s*', lines[0], re.IGNORECASE):
        lines[0] = ""
    keys = set(map(column_key, expected))
    sample = [line for line in lines[:_SAMPLE_LINES] if line.strip(' \t,;|"')]
    delimiter = max(_DELIMITERS, key=lambda each: _fit(sample, each, keys))
    try:
        numbers, rows = _rows(lines, delimiter)
    except csv.Error as error:
        raise FileError(f"{path}: not a table ({error}). Save it again as CSV.") from error
    header = _header_row(rows[:_SAMPLE_LINES], keys)
    start = 0 if header is None else header + 1
    if header is None:
        start = next((n for n, row in enumerate(rows) if _is_number(row[0])), 0)
    headings = () if header is None else tuple(cell.strip() for cell in _trimmed(rows[header]))
    kept = [n for n in range(start, len(rows)) if not _is_comment(rows[n])]
    if not kept:
        raise FileError(f"{path}: the table has no rows below its headings. Fill it in.")
    width = len(headings) or len(_trimmed(rows[kept[0]]))
    for n in kept:
        if len(rows[n]) != width:
            if len(_trimmed(rows[n])) > width:
                raise FileError(
                    f"{path}, line {numbers[n]}: {len(_trimmed(rows[n]))} values for {width} "
                    "columns. If the numbers have decimal commas, separate the columns with "
                    "semicolons; put text that has a comma in quotes."
                )
            rows[n] = (*rows[n], *[""] * width)[:width]
    columns = tuple([rows[n][column] for n in kept] for column in range(width))
    return Table(Path(path), headings, columns, [numbers[n] for n in kept], delimiter)


def _rows(lines: Iterable[str], delimiter: str) -> tuple[list[int], list[Sequence[str]]]:
    """The rows that are not empty, after their line numbers."""
    if delimiter == " ":
        lines = (_close_units(line).replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    numbers: list[int] = []
    rows: list[Sequence[str]] = []
    for row in reader:
        if "".join(row).strip():
            numbers.append(reader.line_num)
            # The garbage collector leaves tuples of text alone, and lists it does not.
            rows.append(tuple(row))
    return numbers, rows


def _close_units(line: str) -> str:
    return line.removeprefix("#").replace(" (", "(").replace(" [", "[")


def _trimmed(row: Sequence[str]) -> Sequence[str]:
    end = len(row)
    while not row[end - 1].strip():
        end -= 1
    return row[:end]


def _is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell.strip().translate(_PLAIN)) is not None


def _is_comment(row: Sequence[str]) -> bool:
    """A spreadsheet's errors, such as #DIV/0!, also start with this sign, but are in data."""
    return row[0].startswith("#") and not _SPREADSHEET_ERROR.fullmatch(row[0].strip())


def _fit(sample: Sequence[str], delimiter: str, keys: set[str]) -> tuple[int, bool]:
    """How well a delimiter suits these lines: the headings found, and whether it splits rows."""
    try:
        rows = _rows(sample, delimiter)[1]
    except csv.Error:
        rows = []
    if not rows:
        return 0, False
    found = max(len(keys.intersection(map(column_key, row))) for row in rows[:30])
    # One column of decimal commas under its heading is not two columns.
    if delimiter == "," and found == 1 and len(rows[0]) == 1 and column_key(rows[0][0]) in keys:
        return found, False
    splits = sum(len(row) > 1 for row in rows) > len(rows) / 2 or len(rows[-1]) > 1
    return found, splits and (delimiter != " " or any(map(_is_number, rows[-1])))


def _header_row(rows: Sequence[Sequence[str]], keys: set[str]) -> int | None:
    """The row with the most expected headings, or else the last row of words above the data."""
    if not rows:
        return None
    found = [len(keys.intersection(map(column_key, row))) for row in rows]
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    if max(found):
        return max(range(len(rows)), key=lambda n: (found[n], filled[n]))
    data = next((n for n, row in enumerate(rows) if any(map(_is_number, row))), len(rows))
    if data == 0:
        return None
    header = max(range(data), key=lambda n: (filled[n], n))
    # A title above bare numbers is narrower than they are.
    return None if data < len(rows) and filled[header] == 1 < filled[data] else header


def write_table(path: PathLike, columns: Mapping[str, Iterable[object]]) -> None:
    """Write a CSV file atomically. None and NaN become empty cells; text stays text."""
    cells = [
        map(_cell, values.tolist() if isinstance(values, np.ndarray) else values)
        for values in columns.values()
    ]
    with atomic_path(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(map(_cell, columns))
        writer.writerows(zip(*cells, strict=True))


def _cell(value: object) -> object:
    if isinstance(value, str):
        # A spreadsheet would run these as formulas.
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
    return None if value != value else value
