"""Cuts lines of text into cells, and reads the numbers in them."""

import csv
import re

from ..errors import InputError

_DELIMITERS = (";", "\t", "|", ",", " ")
# A spreadsheet's #N/A or #DIV/0! is a spoilt value, not a comment.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]{3,5}[!?])|%|(?<![A-Z0])!|//")
# Fortran writes D for E, and drops the letter from a three-digit exponent.
NUMBER = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+))(?:[edED]([+-]?\d+)|(?<=\d{4})([+-]\d{3}))?")
_PART = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eEdD][+-]?\d+)?"
_COMPLEX = re.compile(rf"([+-]?{_PART})\+?([+-]{_PART})[ij]")
# Digits in threes, where the separator cannot be a decimal mark: 1,071.19, 1.071,19 or 1 071.
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?=([.,' ]))(?:\1\d{3}(?:(?!\1)[.,]\d+|(?<=[' ]\d{3}))"
    r"|(?:\1\d{3}){2,}(?:(?!\1)[.,]\d+)?)"
)


def _ungrouped(cell: str) -> str:
    """Without a spreadsheet's thousands separators."""
    return cell.replace(match[1], "") if (match := _GROUPED.fullmatch(cell)) else cell


def cells_of(line: str, delimiter: str) -> list[str]:
    line = _COMMENT.split(line, maxsplit=1)[0]
    if delimiter == " ":
        return [_ungrouped(cell) for cell in line.replace('"', " ").split()]
    quoted = '"' in line and len(line) < csv.field_size_limit()
    reader = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
    cells = next(reader) if quoted else line.split(delimiter)
    cells = [_ungrouped(cell.strip(" \t'\"")) for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def count_numbers(cells: list[str]) -> int:
    return sum(bool(NUMBER.fullmatch(cell) or _COMPLEX.fullmatch(cell)) for cell in cells)


def is_row(cells: list[str], delimiter: str) -> bool:
    return count_numbers(cells) > (max(len(cells) / 2, 1) if delimiter == " " else 1)


def find_delimiter(lines: list[str]) -> str:
    sample = lines[:300] + lines[300 :: len(lines) // 300 + 1]

    def score(delimiter: str) -> float:
        rows = ([cell for cell in cells_of(line, delimiter) if cell] for line in sample)
        return sum(count_numbers(row) / len(row) for row in rows if is_row(row, delimiter))

    def words(delimiter: str) -> int:
        rows = (cells_of(line, delimiter) for line in sample if is_row(cells_of(line, " "), " "))
        return sum(sum(map(bool, row)) - count_numbers(row) for row in rows)

    best = max(_DELIMITERS, key=score)
    # Spaces would cut a further number out of a label such as "rods 2".
    return "\t" if best == " " and score("\t") and words("\t") <= words(" ") else best


def number_in(cell: str) -> float | complex | None:
    if match := NUMBER.fullmatch(cell):
        return float(f"{match[1].replace(',', '.')}e{match[2] or match[3] or 0}")
    if match := _COMPLEX.fullmatch(cell):
        return complex(*(number_in(part) or 0 for part in match.groups()))
    return None


def refuse_mixed_marks(source: str, marks: dict[str, tuple[int, str]]) -> None:
    """`marks` has, for "." and ",", the number of a line and a cell there that holds it."""
    if len(marks) > 1:
        raise InputError(
            f"{source} mixes decimal marks, as in {marks['.'][1]!r} on line {marks['.'][0]} and "
            f"{marks[','][1]!r} on line {marks[','][0]}: use one, and no thousands separator"
        )
