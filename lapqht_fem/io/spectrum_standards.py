"""Reads the two standard formats of spectra: JCAMP-DX, and the EMSA format of electron microscopes.

Both can pack several points into a line, and can give the axis by its ends or by its step.
"""

import re

import numpy as np

from ..errors import InputError
from ..units import Array
from .cells import is_number, number_in
from .columns import Column
from .sheets import Sheet
from .spectrum_columns import Trace
from .spectrum_headings import settings_in

_JCAMP_DATA = re.compile(r'(?i)[\s"]*##\s*(?:xy[ _]?data|xy[ _]?points|peak[ _]?table)\s*=')
_JCAMP_END = re.compile(r'(?i)[\s"]*##\s*end\s*=')
_EMSA_DATA = re.compile(r'(?i)[\s"]*#+\s*spectrum\b')
_LABEL = re.compile(r'[\s"]*#')


def standard_traces(sheet: Sheet) -> list[Trace]:
    """Return the spectra of a JCAMP-DX or an EMSA file, or none if the file is in neither format."""
    lines, traces, start = sheet.lines, [], 0
    for index, line in enumerate(lines):
        if _JCAMP_END.match(line) or re.match(r'(?i)[\s"]*##\s*title\s*=', line):
            start = index
        elif re.match(r'(?i)[\s"]*##\s*ntuples\s*=', line):
            raise InputError(
                f"{sheet.source} holds NTUPLES: export one spectrum, as x and y columns"
            )
        elif (jcamp := _JCAMP_DATA.match(line)) or _EMSA_DATA.match(line):
            # Each block of a JCAMP-DX file has its own header. In it, $$ begins a comment.
            settings = settings_in([text.split("$$")[0] for text in lines[start : index + 1]])
            end = next((i for i in range(index + 1, len(lines)) if _LABEL.match(lines[i])), None)
            data = [text.split("$$")[0] for text in lines[index + 1 : end]]
            if jcamp:
                x, y = _jcamp(sheet.source, settings, "++" in line, data)
            elif "xperchan" in settings:
                x, y = _emsa(sheet.source, settings, data)
            else:
                continue
            trace = Trace(sheet, Column("", x), Column(settings.get("title", ""), y), settings)
            traces.append((trace, "peak" in line.lower()))
    # A table of peaks may accompany a spectrum.
    return [trace for trace, peaks in traces if not peaks] or [trace for trace, _ in traces]


def _setting(source: str, settings: dict[str, str], name: str, default: str = "") -> float:
    if not is_number(text := (settings.get(name) or default).split(" ")[0]):
        raise InputError(f"{source} needs a number for {name.upper()} in its header")
    return number_in(text).real


def _numbers(source: str, cells: list[str], count: float) -> Array:
    """Return the numbers in the cells, of which there must be `count`. A "?" is a missing value."""
    if len(cells) != count or not all(cell == "?" or is_number(cell) for cell in cells):
        raise InputError(
            f"{source} does not hold its NPOINTS as plain numbers: export it as x and y columns"
        )
    return np.array([number_in(cell).real for cell in cells])


def _pairs(source: str, settings: dict[str, str], data: list[str]) -> Array:
    """Return x and y, of shape (2, points), from lines that hold one or more pairs each."""
    cells = re.findall(r'[^\s,;"]+', text := "\n".join(data))
    if len(cells) > 2.5 * _setting(source, settings, "npoints", str(len(cells))):
        # Against the standards, some programs write decimal commas: "176,36, 32822,795".
        cells = [cell.rstrip(",") for cell in re.findall(r'[^\s;"]+', text)]
    return _numbers(source, cells, len(cells) // 2 * 2).reshape(-1, 2).T


def _jcamp(source: str, settings: dict[str, str], packed: bool, data: list[str]) -> list[Array]:
    """Return x and y of one block. Its lines hold pairs or, if `packed`, one x and then several y."""
    y_factor = _setting(source, settings, "yfactor", "1")
    if packed:
        # A sign may take the place of the space between two numbers.
        rows = (re.findall(r'[+-]?(?:[^\s,;"+-]|(?<=\d[Ee])[+-])+', line)[1:] for line in data)
        count = _setting(source, settings, "npoints")
        y = _numbers(source, [cell for row in rows for cell in row], count)
        ends = (_setting(source, settings, name) for name in ("firstx", "lastx"))
        return [np.linspace(next(ends), next(ends), len(y)), y * y_factor]
    x, y = _pairs(source, settings, data)
    x_factor = _setting(source, settings, "xfactor", "1")
    if x_factor != 1 and "firstx" in settings and len(x):
        first = _setting(source, settings, "firstx")
        if not np.isclose(x[[0, -1]] * x_factor, first, rtol=0.01, atol=abs(x_factor)).any():
            raise InputError(
                f"{source}: its first x, times XFACTOR, is not its FIRSTX of {first:g}"
            )
    return [x * x_factor, y * y_factor]


def _emsa(source: str, settings: dict[str, str], data: list[str]) -> list[Array]:
    if settings.get("datatype", "").upper() == "XY":
        return list(_pairs(source, settings, data))
    cells = re.findall(r'[^\s,;"]+', "\n".join(data))
    y = _numbers(source, cells, _setting(source, settings, "npoints"))
    start, step = (_setting(source, settings, name) for name in ("offset", "xperchan"))
    return [start + step * np.arange(len(y)), y]
