"""Reads the numbers of a column, with one decimal mark for the whole column."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..units import Array
from .cells import DOUBTFUL, GROUPED, is_number, number_in
from .sheets import Options

_OTHER = {".": ",", ",": "."}
_COUNTS = re.compile(r"(?i)count|cps|intens|signal")


class Column(NamedTuple):
    heading: str
    """The heading, with any row of units joined on. It is empty if the file has no header."""
    values: Array | None
    """The numbers, with NaN for a cell that holds none. It is None if no cell holds a number."""
    cells: Sequence[str] = ()
    doubt: str = ""
    """Why the values are only a guess. It is raised as an error if the column is used."""

    def real(self, source: str) -> Array:
        """Return the values, and refuse any that are complex or in doubt."""
        if self.values is None or np.iscomplexobj(self.values):
            raise InputError(f'{source}: the column "{self.heading}" must hold real numbers')
        if self.doubt:
            raise InputError(f"{source} {self.doubt}")
        return self.values


class Notation(NamedTuple):
    """What the rest of a table tells about the numbers of one column."""

    options: Options
    delimiter: str
    marks: set[str]
    """The decimal marks that some cell of the table proves."""

    def column(self, heading: str, cells: Sequence[str]) -> Column:
        """Return the column that these cells make."""
        values = np.array([number_in(cell) for cell in cells])
        if np.isnan(values).all():
            return Column(heading, None, cells)
        # Each of these dictionaries gives an example of a mark.
        doubtful = {match[1]: cell for cell in cells if (match := DOUBTFUL.fullmatch(cell))}
        proven = proven_marks(cells)
        given, key = self.options.decimal_mark, self.options.key("decimal_mark")
        if given and _OTHER[given] in proven:
            doubt = f'has the number {proven[_OTHER[given]]!r}, but {key} is "{given}"'
            return Column(heading, values, cells, doubt)
        seen = proven if given or any(map(GROUPED.fullmatch, cells)) else doubtful | proven
        if len(seen) > 1:
            doubt = f"mixes decimal marks in one column, as in {seen['.']!r} and {seen[',']!r}"
            return Column(heading, values, cells, f"{doubt}: use one")
        for mark, example in doubtful.items():
            marked = np.array([mark in cell and bool(DOUBTFUL.fullmatch(cell)) for cell in cells])
            decimal = (
                given or next(iter(proven), None) or self._decide(heading, mark, values, marked)
            )
            if decimal is None:
                doubt = f"has numbers such as {example!r}, whose mark may separate decimals or "
                return Column(heading, values, cells, f'{doubt}thousands: set {key} to "." or ","')
            if decimal != mark:
                values[marked] = np.round(1000 * values[marked])
        return Column(heading, values, cells)

    def _decide(self, heading: str, mark: str, values: Array, marked: Array) -> str | None:
        """Return the decimal mark of a column in which no cell proves it, or None if it is in doubt.

        `values` takes the mark for a decimal mark. The cells that are not `marked` are whole numbers.
        """
        known = np.isfinite(values) & (values != 0)
        size, marked = np.log10(np.abs(values[known])), marked[known]
        other_proven = _OTHER[mark] in self.marks
        proven = mark in self.marks or (mark, self.delimiter) == (".", ",")
        if marked.all():
            # A spreadsheet puts semicolons between cells if it writes decimal commas.
            foreign = (mark == ",") != (self.delimiter == ";")
            suspect = (
                other_proven or mark == self.delimiter or (foreign and _COUNTS.search(heading))
            )
            return mark if proven or not suspect else None
        # From a whole number to its marked neighbour, 978 to 1.005 is a fall of three decades.
        fall = np.median((np.diff(size) * -np.diff(marked.astype(int)))[np.diff(marked)])
        if proven:
            return mark if fall < 2 else None
        if fall >= 2 or (other_proven and abs(fall) > 0.3):
            return _OTHER[mark]
        return mark if abs(fall) <= 0.3 and marked.mean() >= 0.5 and not other_proven else None


def proven_marks(cells: Sequence[str]) -> dict[str, str]:
    """Return each decimal mark that some cell proves, such as 0,5 or 1,071.19, with that cell."""

    def proves(cell: str, mark: str) -> bool:
        if _OTHER[mark] in cell and (grouped := GROUPED.fullmatch(cell)):
            return grouped[1] == _OTHER[mark]
        if mark not in cell or DOUBTFUL.fullmatch(cell):
            return False
        return grouped[1] != mark if (grouped := GROUPED.fullmatch(cell)) else is_number(cell)

    found = {mark: next((cell for cell in cells if proves(cell, mark)), "") for mark in ".,"}
    return {mark: cell for mark, cell in found.items() if cell}
