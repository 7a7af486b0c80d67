"""Spectra as the software of spectrometers exports them."""

import itertools
import re
import unicodedata
from pathlib import Path

import numpy as np

from ..case.measured_spectrum import MeasuredSpectrum
from ..errors import InputError, warn
from ..units import BOHR_NM, Array
from .cells import NUMBER, cells_of, find_delimiter, number_in
from .numeric_blocks import numeric_blocks
from .spectral_axes import Axis, given_unit
from .spectrum_columns import Trace, axis_named, is_known_heading, traces_of, unit_in
from .spectrum_rows import as_columns, runs_along_rows
from .table_headers import find_headings
from .text import read_text
from .unit_names import Unit

_UNIT_KEY = "[fit] data_unit (unit, in read_spectrum)"
_COLUMN_KEY = "[fit] data_column (column, in read_spectrum)"
_SETTING = re.compile(
    r'[#\s"]*([^\W\d][\w \[\]-]*?)["\s]*(?:[:=;,\t|]|\s(?=\S+\s*$))[\s"]*(.*?)["\s;,|]*'
)
_AXIS_UNITS = (
    "xunits",
    "xunit",
    "xaxisunit",
    "xaxisunits",
    "axisunit[1]",
    "xlabel",
    "xaxis",
    "axistype[1]",
)
_MOST_LISTED = 8


def read_spectrum(
    path: str | Path, unit: str | None = None, column: int | str | None = None
) -> MeasuredSpectrum:
    """Reads a spectrum from a text file, as a spectrometer saves it.

    The data are the longest run of numeric rows, under any header and above any settings. Rows at
    zero or negative energy, as beside the zero-loss peak of EELS, are left out.

    Args:
        path: Of the file. Any separator, decimal mark and encoding will do.
        unit: That of its axis, such as "nm" or "eV". It is never guessed. Default: what the file says.
        column: If it holds several spectra: the heading of one, or its number among them, from 1.
            Default: None.

    Examples:
        >>> from pathlib import Path
        >>> import lapqht_fem as lq
        >>> _ = Path("rods.csv").write_text("Rods, batch 2\\nWavelength (nm);Abs\\n700;0,9\\n600;0,2")
        >>> lq.read_spectrum("rods.csv").values
        array([0.9, 0.2])
    """
    source, given = str(path), given_unit(unit, _UNIT_KEY)
    text = unicodedata.normalize("NFKC", read_text(Path(path), padded=True)).replace("\u2212", "-")
    lines = text.split("\n")
    settings = _settings(lines)
    trace = _chosen(
        source, _packed_traces(source, lines, settings) or _traces(source, lines), column
    )
    known = np.isfinite(trace.values)
    if gaps := int((~known).sum()):
        warn(f"{source} has no value in {gaps} of its {len(known)} rows, which are left out")
    return _spectrum(
        source, _axis(source, trace, settings, lines), trace.axis[known], trace.values[known], given
    )


def _settings(lines: list[str]) -> dict[str, str]:
    """Lines such as "XUNITS = nm", by their names in lower case and without spaces."""
    found = (
        _SETTING.fullmatch(line) for line in lines if len(line) < 200 and not line[:1].isdigit()
    )
    return {re.sub(r"[\s_-]", "", one[1]).lower(): one[2] for one in reversed(list(found)) if one}


def _traces(source: str, lines: list[str]) -> list[Trace]:
    delimiter, traces, start = find_delimiter(lines), [], 0
    for rows, places in numeric_blocks(source, lines, delimiter):
        if runs_along_rows(source, rows):
            cells = [cells_of(lines[place], delimiter) for place in places]
            rows, headings = as_columns(source, rows, cells)
        else:
            above = [
                line.lstrip(" #%!/")
                for line in lines[start : places[0]]
                if line.strip(' \t,;"#%!/')
            ]
            used = np.flatnonzero(np.isfinite(rows).any(axis=0)).tolist()
            headings = _headings(above, delimiter, used)
        traces += traces_of(source, rows, headings)
        start = places[-1] + 1
    # Of several blocks, often only the first has a header.
    return [one._replace(axis_heading=one.axis_heading or traces[0].axis_heading) for one in traces]


def _headings(above: list[str], delimiter: str, used: list[int]) -> list[str]:
    """Only the lines next to the numbers count: further up, "Wavelength 532 nm" is a laser's."""
    near = [
        line
        for line in above[-3:]
        if "=" not in line and not _settings([line]).keys() & _AXIS_UNITS
    ]
    headings = find_headings(near, delimiter, used, is_known_heading)
    if any(NUMBER.fullmatch(heading) for heading in headings[:2]):
        return []
    return _told_apart(headings, cells_of(near[-2], delimiter)) if near[1:] else headings


def _told_apart(headings: list[str], names: list[str]) -> list[str]:
    """Columns that are all headed "Abs" may be named a line higher, over themselves or their axes."""
    spectra = [i for i, heading in enumerate(headings) if heading and not axis_named(heading)]
    names = names + [""] * len(headings)
    own = {i: names[i] or (names[i - 1] if i and i - 1 not in spectra else "") for i in spectra}
    if len({headings[i] for i in spectra}) == len(spectra) or not all(own.values()):
        return headings
    return [
        f"{own[i]} ({heading.strip('[]')})" if i in own else heading
        for i, heading in enumerate(headings)
    ]


def _packed_traces(source: str, lines: list[str], settings: dict[str, str]) -> list[Trace]:
    """EMSA and JCAMP-DX may put several values on a row, and give the axis only by its ends or step."""
    emsa, jcamp = "xperchan" in settings, "++" in settings.get("xydata", "")
    if not (emsa or jcamp):
        return []

    def setting(name: str, default: float | None = None) -> float:
        value = number_in(settings[name].split(" ")[0]) if name in settings else default
        if not isinstance(value, float):
            raise InputError(f"{source} needs a number for {name.upper()} in its header")
        return value

    opening = re.compile(r'(?i)[\s"]*#+\s*(?:spectrum|xydata)\b')
    body = itertools.dropwhile(lambda line: not opening.match(line), lines)
    data = itertools.takewhile(
        lambda line: not line.lstrip(' "').startswith("#"), itertools.islice(body, 1, None)
    )
    rows = [cells for line in data if (cells := re.findall(r'[^\s,;"]+', line))]
    numbers = [number_in(cell) for row in rows for cell in row[1 if jcamp else 0 :]]
    if emsa and settings.get("datatype", "").upper() == "XY":
        pairs = setting("ncolumns", 1.0) > 1 and len(numbers) % 2 == 0 and None not in numbers
        return [Trace("", "", *np.reshape(np.array(numbers), (-1, 2)).T)] if pairs else []
    if None in numbers or len(numbers) != setting("npoints"):
        raise InputError(
            f"{source} does not hold its NPOINTS as plain numbers: export it as x and y columns"
        )
    values, count = np.array(numbers), len(numbers)
    if emsa:
        return [Trace("", "", setting("offset") + setting("xperchan") * np.arange(count), values)]
    axis = np.linspace(setting("firstx"), setting("lastx"), count)
    return [Trace("", "", axis, values * setting("yfactor", 1.0))]


def _chosen(source: str, traces: list[Trace], column: int | str | None) -> Trace:
    if column is None:
        found = traces
    elif isinstance(column, str):
        wanted = column.strip().lower()
        found = [
            one
            for one in traces
            if wanted in (one.heading.lower(), one.heading.lower().split(" (")[0])
        ]
    else:
        found = [one for number, one in enumerate(traces, 1) if number == column]
    if len(found) == 1:
        return found[0]
    listed = [
        f'{n} "{one.heading[:40]}"' if one.heading else str(n) for n, one in enumerate(traces, 1)
    ]
    choices = ", ".join(listed[:_MOST_LISTED]) + (", ..." if listed[_MOST_LISTED:] else "")
    problem = "holds several spectra" if column is None else f"has no one spectrum {column!r}"
    raise InputError(
        f"{source} {problem}: set {_COLUMN_KEY} to a number or a heading from {choices}"
    )


def _axis(source: str, trace: Trace, settings: dict[str, str], lines: list[str]) -> Axis:
    """From its heading, or else from a setting, or from a line that holds only a unit."""
    axis = axis_named(trace.axis_heading) or Axis("axis", None)
    stated = [settings[name] for name in _AXIS_UNITS if name in settings]
    if axis.name == "shift" or any(axis_named(text) == Axis("shift", None) for text in stated):
        raise InputError(
            f"{source} has a shift from a laser line for its axis: export it in nm or eV"
        )
    alone = (line.strip(' \t,;"#') for line in lines[:200])
    stated += [word for word in alone if word.lower() in ("nm", "ev", "cm-1")]
    return axis._replace(unit=axis.unit or next(filter(None, map(unit_in, stated)), None))


def _spectrum(
    source: str, axis: Axis, x: Array, values: Array, given: Unit | None
) -> MeasuredSpectrum:
    positive = x > 0
    if positive.sum() < 2:
        raise InputError(f"{source} needs two or more rows at a positive energy or wavelength")
    if len(np.unique(x)) < max(len(x) / 3, 2):
        raise InputError(
            f"{source} has the same few values over and over for an axis, as a position in a map "
            "would be: export one spectrum, with its wavelengths or energies first"
        )
    energies = axis.energies_ev(source, x[positive], given, _UNIT_KEY)
    unit = axis.unit or given
    if unit and unit.dimension == "length":
        # So that wavelengths keep the digits that they were written with.
        wavelengths = x[positive] * float(f"{unit.scale * BOHR_NM:.12g}")
        return MeasuredSpectrum(values[positive], wavelengths_nm=wavelengths, source=source)
    return MeasuredSpectrum(values[positive], energies, source=source)
