"""Cuts lines of text into cells, and tells which cells are numbers."""

import csv
import re

_DELIMITERS = (";", "\t", "|", ",", " ")
_PART = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eEdD][+-]?\d+)?"
# Fortran writes D for E, and drops the letter from a three-digit exponent.
_REAL = re.compile(r"([+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+))(?:[edED]([+-]?\d+)|(?<=\d{4})([+-]\d{3}))?")
_COMPLEX = re.compile(rf"([+-]?{_PART})\+?([+-]{_PART})[ij]")
_LOOSE_COMPLEX = re.compile(
    r"(?<=[\d.]) *([+-]{1,2}) *([\d.,]+(?:[eEdD][+-]?\d+)?) *\*? *[ijIJ](?!\w)\)?"
)
GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?=([.,'’ ]))(?:\1\d{3}(?:(?!\1)[.,]\d+|(?<=['’ ]\d{3}))"
    r"|(?:\1\d{3}){2,}(?:(?!\1)[.,]\d+)?)"
)
"""Digits in threes, whose separator cannot be a decimal mark: 1,071.19, 1.071,19 or 1 071."""
DOUBTFUL = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
"""A number such as 1,071, whose mark may be a decimal mark or a thousands separator."""
NO_VALUE = re.compile(
    r"(?i)[+-]?(?:nan|inf(?:inity)?|∞|1\.#\w+)|n/?a|#[\w/]*[!?]?|[-*?#]+|null|none"
    r"|over(?:flow)?|ovrflw|sat(?:urated)?|err(?:or)?|invalid"
)
"""What programs write in place of a number."""
# A spreadsheet's #N/A or #DIV/0! is a spoilt value, and the sign in 40.5% is a unit.
_COMMENT_LINE = re.compile(r'[\s"]*(?:#(?!N/A|[A-Z/0]{3,5}[!?]|#+[,;\t]-?\d)|[%!]|//)')
_REMARK = re.compile(
    r"(?<=[\d.ij])[\s,;|]*(?:#(?![\w/#]*[!?]?(?:[,;|\t]|$))|#(?<=[\d ]#)(?!N/A|\S*[!?]|#)|!|//"
    r"|%(?! *(?:[,;|\t\"]|$| [-+.\d])))"
)


def cells_of(line: str, delimiter: str) -> list[str]:
    """Return the cells of a line, without comments, quotes, per cent signs and empty last cells."""
    if _COMMENT_LINE.match(line):
        return []
    # Only after the numbers can a remark begin: before them, "Sample #1" is a label.
    for remark in _REMARK.finditer(line) if re.search("[#!%/]", line) else ():
        if count_numbers(cells := _split(line[: remark.start()], delimiter)) > 1:
            return cells
    return _split(line, delimiter)


def _split(line: str, delimiter: str) -> list[str]:
    line = re.sub(r"(?<=\d) ?%(?! ?\w\w*[^\W\d])", "", line) if "%" in line else line
    if delimiter == " ":
        return line.replace('"', " ").split()
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:  # The line has a cell of enormous length, and so is no row of numbers.
        return [line]
    cells = [cell.strip(" \t'\"") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def with_plain_complex(line: str) -> str:
    """Rewrite "(a + b j)" and its like as "a+bi", which no delimiter cuts."""
    line, count = _LOOSE_COMPLEX.subn(r"\1\2i", line)
    return line.replace("(", "") if count else line


def is_number(cell: str) -> bool:
    return bool(_REAL.fullmatch(cell) or GROUPED.fullmatch(cell) or _COMPLEX.fullmatch(cell))


def count_numbers(cells: list[str]) -> int:
    return sum(map(is_number, cells))


def is_row(cells: list[str], delimiter: str) -> bool:
    """Return whether the cells hold two numbers. Between spaces, most words must be numbers."""
    return count_numbers(cells) > (max(len(cells) / 2, 1) if delimiter == " " else 1)


def find_delimiter(lines: list[str]) -> str:
    """Return the delimiter that cuts a sample of the lines most cleanly into numbers."""
    sample = [line[:5000] for line in lines[:300] + lines[300 :: len(lines) // 300 + 1]]
    rows = {
        delimiter: [[cell for cell in cells_of(line, delimiter) if cell] for line in sample]
        for delimiter in _DELIMITERS
    }

    def score(delimiter: str) -> float:
        # Cut at its commas, "400,5 250,25" would seem to hold the number 5 250.
        return sum(
            count_numbers(row) / len(row)
            for line, row in zip(sample, rows[delimiter], strict=True)
            if is_row(row, delimiter)
            and not (delimiter == "," and re.fullmatch(r"\s*\d+,\d+(?: \d+,\d+)+\s*", line))
        )

    def words(delimiter: str) -> int:
        pairs = zip(rows[delimiter], rows[" "], strict=True)
        return sum(len(row) - count_numbers(row) for row, spaced in pairs if is_row(spaced, " "))

    best = max(_DELIMITERS, key=score)
    # Spaces would cut a further number out of a label such as "rods 2".
    return "\t" if best == " " and score("\t") and words("\t") <= words(" ") else best


def number_in(cell: str) -> float | complex:
    """Return the number in a cell, or NaN. A lone point or comma is taken for the decimal mark."""
    if match := _REAL.fullmatch(cell):
        return float(f"{match[1].replace(',', '.')}e{match[2] or match[3] or 0}")
    if match := GROUPED.fullmatch(cell):
        return number_in(cell.replace(match[1], ""))
    if match := _COMPLEX.fullmatch(cell):
        return complex(*map(number_in, match.groups()))
    return float("nan")
