"""Finds the headings of a table among the lines above its numbers."""

import contextlib
import csv
import functools
import itertools
import re
from collections.abc import Callable, Iterator

from .headings import unbracketed
from .unit_names import parse_unit

Understood = Callable[[str], bool]
_LABEL = re.compile(r"(?i)(?:columns?|variables|fields|header|format|names)\s*[:=]\s*")
_REMARK = re.compile(r"\s(?:#|//|!|%\s+[^\W\d]{2})")
_WORD = re.compile(r'"[^"]*"|[^\s(\[]*(?:\s*[(\[][^)\]]{0,99}[)\]]+)+\S*|\S+')
_FACTOR = re.compile(r"(?i)[x×*/]\s*\d|\de[+-]?\d|10\^")
_LINES_SEARCHED = 60
_MOST_WORDS = 14


def find_headings(
    preamble: list[str], delimiter: str, used: list[int], understood: Understood
) -> list[str]:
    """Return a heading for each position in a row, and more if the header is longer than the rows.

    The headings come from the nearest line that names a known column, with any lines of units joined
    on. `used` lists the positions of the columns that are not empty.
    """
    understood = functools.cache(understood)
    below: list[list[str]] = []
    fallback: list[str] = []
    lines = preamble[-_LINES_SEARCHED:][::-1]

    def are_units(cells: list[str]) -> bool:
        # A bare "A" is the ångström, unless it is a known name, as that of absorbance is.
        named = "a" in cells or ("A" in cells and understood("A"))
        return not named and all(parse_unit(unbracketed(cell)) for cell in cells)

    for index, line in enumerate(lines):
        if not re.search(r"[^\W_]", line):
            continue
        splits = list(_splits(line, delimiter, used, understood))
        best = max(splits, key=lambda split: _merit(split, understood), default=[])
        if best and are_units(best):
            below.insert(0, best)
        elif any(map(understood, best)):
            above = (
                s
                for text in lines[index + 1 : index + 2]
                for s in _splits(text, delimiter, used, understood)
            )
            return _joined(best, below or [*itertools.islice(filter(are_units, above), 1)])
        elif best and not re.search(r"[:=]", line):
            fallback = fallback or _joined(best, below)
            # Such a line under the names may be a factor, which must not be lost.
            if any(_FACTOR.search(cell) for cell in best):
                below.insert(0, best)
    return fallback or (below[0] if below else [""] * (used[-1] + 1))


def _merit(split: list[str], understood: Understood) -> tuple[int, int]:
    """Rank a split. One that is wholly understood is best, and of those the one with fewest headings."""
    known = [understood(heading) for heading in split if heading]
    return all(known), -len(known) if all(known) else sum(known)


def _joined(names: list[str], rows: list[list[str]]) -> list[str]:
    for row in rows:
        pairs = itertools.zip_longest(names, map(unbracketed, row), fillvalue="")
        names = [f"{name} ({unit})" if unit else name for name, unit in pairs]
    return names


def _splits(
    line: str, delimiter: str, used: list[int], understood: Understood
) -> Iterator[list[str]]:
    """Yield each way to cut a line into one heading for each position."""
    # What looks like a remark belongs to a heading such as "Sample #1" if more headings follow it.
    before = _REMARK.split(line, maxsplit=1)[0]
    if delimiter == " " or not len(_cut(before, delimiter)) <= used[-1] < len(
        _cut(line, delimiter)
    ):
        line = before
    if label := _LABEL.match(line.strip()):
        line = line.strip()[label.end() :]

    def placed(words: list[str]) -> list[str]:
        positions = dict(zip(used, words, strict=False))
        return [positions.get(i, "") for i in range(used[-1] + 1)] + words[len(used) :]

    cells = [line] if delimiter == " " else _cut(line, delimiter)
    if len(cells) > used[-1]:
        yield cells
    filled = [cell for cell in cells if cell]
    # A header that has the separator of the rows is cut nowhere else. Tabs may be mixed with spaces.
    separated = len(filled) >= (len(used) if delimiter == "\t" else 2)
    loose = [filled]
    if not separated:
        loose += [[cell for cell in _cut(line, mark) if cell] for mark in ";,"]
        loose += [re.split(r"\s{2,}|\t", line.strip()), _WORD.findall(line)]
    for words in sorted(loose, key=len):
        words = [_unquoted(word.strip(" ,;")) for word in words]
        # A longer header counts only if it clearly names a column that has no values.
        if len(words) == len(used) or (len(words) > len(used) and all(map(understood, words))):
            yield placed(words)
    words = _WORD.findall(line)
    if not separated and len(used) < len(words) <= _MOST_WORDS:
        cuts = itertools.combinations(range(1, len(words)), len(used) - 1)
        groupings = (
            [" ".join(words[a:b]) for a, b in itertools.pairwise([0, *c, None])] for c in cuts
        )
        whole = [grouping for grouping in groupings if all(map(understood, grouping))]
        yield from map(placed, whole if len(whole) == 1 else [])


def _cut(line: str, delimiter: str) -> list[str]:
    """Cut a line at each delimiter that stands outside brackets and quotes."""
    cells = re.split(rf"{re.escape(delimiter)}(?![^(\[]{{0,99}}[)\]])", line)
    if re.search(rf'(?:^|{re.escape(delimiter)})\s*"', line):
        with contextlib.suppress(csv.Error):  # A cell of enormous length is no heading.
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [_unquoted(cell.strip()) for cell in cells]


def _unquoted(cell: str) -> str:
    """Remove a pair of quotes. A single one stays, since in ε' and ε" it is part of the name."""
    return cell[1:-1] if len(cell) > 1 and cell[0] == cell[-1] and cell[0] in "'\"" else cell
