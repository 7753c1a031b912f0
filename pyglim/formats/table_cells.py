"""The lines of a table, split into cells."""

import csv
import io
import re
from collections.abc import Iterator, Sequence

DELIMITERS = ",;\t| "
NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,2})?")
SPREADSHEET_ERROR = re.compile(r"#N/A|#[A-Z/0]+[!?]")
_BLANKS = " \t\n\xa0\u202f\u200b\ufeff\u3000"
_EMPTY = {"", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "-", "\\n"}


def split_lines(text: str, delimiter: str, *, strict: bool = True) -> Iterator[tuple[int, list[str]]]:
    """Each line's number and cells. Unless `strict`, the text may end inside a quoted cell."""
    if delimiter == " ":
        text = "\n".join(" ".join(line.split()) for line in text.split("\n"))
    # FDSN text never quotes its cells, and a place name in it may open a quote that nothing closes.
    plain = delimiter == "|" and '"|' not in text.partition("\n")[0]
    lines = io.StringIO(text + "\n" * 2)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, quotechar=None if plain else '"')
    for cells in reader:
        if strict and cells and cells[-1].endswith("\n\n"):
            raise csv.Error("a quoted cell runs to the end of the file")
        yield reader.line_num, [_unguarded(cell.strip(_BLANKS)) for cell in cells]


def is_empty(cell: str) -> bool:
    """Whether a cell is blank, or holds a program's word for no value."""
    return cell.lower() in _EMPTY


def holds_values(cells: Sequence[str]) -> bool:
    """Whether a line is neither blank nor a comment. A spreadsheet's #REF! starts no comment."""
    if not any(cells):
        return False
    return not cells[0].startswith("#") or bool(SPREADSHEET_ERROR.fullmatch(cells[0]))


def _unguarded(cell: str) -> str:
    """A cell without the marks that keep a spreadsheet from taking it for a formula or a number."""
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return cell[1:] if cell.startswith(("'=", "'+", "'-", "'@")) else cell
