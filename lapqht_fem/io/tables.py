"""Columns of numbers with their headings, from CSV and its many relatives."""

import csv
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..units import Array
from .text import read_text

_DELIMITERS = (";", "\t", "|", ",", " ")
# A spreadsheet's #N/A or #DIV/0! is a spoilt value, not a comment.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]{3,5}[!?])|%|(?<![A-Z0])!|//")
# Fortran writes D for E, and drops the letter from a three-digit exponent.
_NUMBER = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+))(?:[edED]([+-]?\d+)|(?<=\d{4})([+-]\d{3}))?")
_HEADING = re.compile(r'"[^"]*"|[^\s(\[]*(?:\s*[(\[][^)\]]*[)\]]+)+\S*|\S+')


class Table(NamedTuple):
    headings: list[str]
    """In lower case, with any row of units joined on. Empty strings if the file has none."""
    columns: Array
    preamble: list[str]
    line: int


def read_tables(path: Path) -> list[Table]:
    """One table for each block of rows that has a header of its own."""
    lines = unicodedata.normalize("NFKC", read_text(path)).replace("\u2212", "-").split("\n")
    delimiter = _delimiter(lines)
    blocks: list[tuple[list[str], dict[int, list[str]]]] = [([], {})]
    doubtful = None
    for number, line in enumerate(lines, 1):
        cells = _cells(line, delimiter)
        rows = blocks[-1][1]
        if _is_row(cells, delimiter):
            if doubtful:
                raise InputError(doubtful)
            rows[number] = cells
        elif cells or not rows:
            # A line with a number is a title if a header follows, and otherwise a spoilt row.
            spoilt = (
                any(map(_NUMBER.match, cells)) if rows else len(cells) == 2 == _numbers(cells) + 1
            )
            if line.strip(f' \t"{delimiter}'):
                text = f"{path}, line {number}: cannot read {line.strip()[:60]!r} as numbers"
                doubtful = text if spoilt else None
            if doubtful and rows:
                raise InputError(doubtful)
            blocks += [([], {})] if rows else []
            blocks[-1][0].append(line)
    if not blocks[0][1]:
        raise InputError(f"{path} holds no rows of two or more numbers")
    if len(blocks[0][1]) == 1 and blocks[1:] and blocks[1][1]:
        del blocks[0]
    return [_table(path, preamble, rows, delimiter) for preamble, rows in blocks if rows]


def _cells(line: str, delimiter: str) -> list[str]:
    line = _COMMENT.split(line, maxsplit=1)[0]
    if delimiter == " ":
        return line.replace('"', " ").split()
    quoted = '"' in line and len(line) < csv.field_size_limit()
    reader = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
    cells = next(reader) if quoted else line.split(delimiter)
    cells = [cell.strip(" \t'\"") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _numbers(cells: list[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)


def _is_row(cells: list[str], delimiter: str) -> bool:
    return _numbers(cells) > (max(len(cells) / 2, 1) if delimiter == " " else 1)


def _delimiter(lines: list[str]) -> str:
    sample = lines[:300] + lines[300 :: len(lines) // 300 + 1]

    def score(delimiter: str) -> float:
        rows = ([cell for cell in _cells(line, delimiter) if cell] for line in sample)
        return sum(_numbers(row) / len(row) for row in rows if _is_row(row, delimiter))

    return max(_DELIMITERS, key=score)


def _table(path: Path, preamble: list[str], rows: dict[int, list[str]], delimiter: str) -> Table:
    width = max(map(len, rows.values()))
    used = [i for i in range(width) if any(cells[i : i + 1] > [""] for cells in rows.values())]
    numeric = [i for i in used if any(_NUMBER.match("".join(c[i : i + 1])) for c in rows.values())]
    values = []
    marks: dict[str, tuple[int, str]] = {}
    for number, cells in rows.items():
        row = []
        for cell in (cells[i] if i < len(cells) else "" for i in numeric):
            if not (match := _NUMBER.fullmatch(cell)):
                problem = f"{cell[:30]!r} is not a number" if cell else "a value is missing"
                raise InputError(f"{path}, line {number}: {problem}")
            marks |= {mark: (number, cell) for mark in ".," if mark in cell and mark not in marks}
            row.append(float(f"{match[1].replace(',', '.')}e{match[2] or match[3] or 0}"))
        values.append(row)
    if len(marks) > 1:
        raise InputError(
            f"{path} mixes decimal marks, as in {marks['.'][1]!r} on line {marks['.'][0]} and "
            f"{marks[','][1]!r} on line {marks[','][0]}: use one, and no thousands separator"
        )
    preamble = [line.lower().strip("\n #%!/") for line in preamble if line.strip(' \t,;"')]
    headings = dict(zip(used, _headings(preamble, delimiter, used), strict=True))
    return Table([headings[i] for i in numeric], np.array(values).T, preamble, min(rows))


def _headings(preamble: list[str], delimiter: str, used: list[int]) -> list[str]:
    """From the nearest line that has a word for each column, and a line of names above units."""
    found: list[list[str]] = []
    for line in reversed(preamble):
        delimited = _cells(line, delimiter) if delimiter != " " else []
        splits = [[cell for cell in delimited if cell], *(_cells(line, d) for d in ";,")]
        splits += [re.split(r"\s{2,}|\t", line.strip()), _HEADING.findall(line)]
        if used[0] == 0 and delimited[:1] == [""] and len(delimited) == len(used):
            splits.insert(0, delimited)
        words = next((split for split in splits if len(split) == len(used)), None)
        if words and re.search(r"[^\W\d_]", line) and not re.search(r"[:=]", line):
            found.insert(0, words)
            if len(found) == 2 or not all(map(_is_unit, words)):
                break
    return [" ".join(parts) for parts in zip(*found, strict=True)] if found else [""] * len(used)


def _is_unit(word: str) -> bool:
    unit = r"(1|e|electrons)?/?(bohr|a0|a\.?u\.?|å|angstrom|[nμuc]?m|m?ev|thz)?\^?-?[13]?"
    return bool(re.fullmatch(unit, word.strip("()[] ")))
