"""Reads a spectrum as the software of a spectrometer exports it."""

from collections import Counter
from pathlib import Path

import numpy as np

from ..case.measured_spectrum import MeasuredSpectrum
from ..errors import InputError, collected_warnings, warn
from ..units import BOHR_NM
from .axis_values import repeats_throughout
from .blocks import FEWEST_ROWS, Block, find_blocks, refuse_split_numbers
from .cells import count_numbers
from .columns import Column
from .sheets import Options, read_sheets
from .spectral_axes import given_unit
from .spectrum_columns import AXIS_KEY, Trace, is_blank, is_called, listed, spectra_of
from .spectrum_headings import axis_named, settings_in, stated_axis
from .spectrum_rows import columns_of
from .spectrum_standards import standard_traces
from .unit_names import Unit

_UNIT_KEY = "[fit] data_unit (unit, in Python)"


def read_spectrum(
    path: str | Path,
    unit: str | None = None,
    column: int | str | None = None,
    axis: int | str | None = None,
    sheet: int | str | None = None,
    decimal_mark: str | None = None,
) -> MeasuredSpectrum:
    """Reads a spectrum from a text file or a workbook, as a spectrometer saves it.

    If the file can be read in more than one way, the error names the argument that settles it. Rows
    at zero or negative energy, as beside the zero-loss peak of EELS, are left out.

    Args:
        path: The path of a text table, a JCAMP-DX or EMSA file, or an .xlsx workbook.
        unit: The unit of the axis, such as "nm" or "eV". It is never guessed. Default: the unit that
            the file states.
        column: The heading of a spectrum, or its number among the file's spectra, from 1. Default:
            the only spectrum.
        axis: The heading of the column of wavelengths or energies, or its number among all columns,
            from 1. "column" is the first column, and "row" is the first row. Default: what the file
            shows.
        sheet: The name of a sheet of a workbook, or its number from 1. Default: all sheets.
        decimal_mark: "." or ",", if numbers such as 1,234 can be read in two ways. Default: what
            each column shows.

    Examples:
        >>> from pathlib import Path
        >>> import lapqht_fem as lq
        >>> _ = Path("rods.csv").write_text("Rods, batch 2\\nWavelength (nm);Abs\\n700;0,9\\n600;0,2")
        >>> lq.read_spectrum("rods.csv").values
        array([0.9, 0.2])
    """
    given, options = given_unit(unit, _UNIT_KEY), Options("[fit] data", sheet, decimal_mark)
    traces = [
        one for one in _file_traces(Path(path), options, given, axis) if not is_blank(one.signal)
    ]
    return _spectrum(str(path), _chosen(str(path), traces, column, options), given)


def read_spectra(
    path: Path,
    unit: str | None,
    axis: int | str | None,
    sheet: int | str | None,
    decimal_mark: str | None,
) -> list[tuple[str, MeasuredSpectrum | InputError]]:
    """Return the name of every spectrum of a file, each with its rows or with the reason why it has none.

    The arguments are those of `read_spectrum`. A name is the spectrum's heading. Its sheet or its number is
    added where the heading alone does not tell it from the others.
    """
    given = given_unit(unit, _UNIT_KEY)
    traces = _file_traces(path, Options("[fit] data", sheet, decimal_mark), given, axis)
    has_sheets = len({trace.sheet.name for trace in traces}) > 1
    names = [f"{trace.sheet.name} " * has_sheets + trace.signal.heading for trace in traces]
    counts, spectra = Counter(names), list[tuple[str, MeasuredSpectrum | InputError]]()
    for number, (name, trace) in enumerate(zip(names, traces, strict=True), 1):
        name = name.strip() if counts[name] == 1 and name else f"{name} {number}".strip()
        try:
            if is_blank(trace.signal):
                raise InputError(f"its column in {path} has no values")
            with collected_warnings() as texts:
                spectrum = _spectrum(str(path), trace, given)
            spectrum.remarks = texts
            spectra.append((name, spectrum))
        except InputError as error:
            spectra.append((name, error))
    return spectra


def _file_traces(
    path: Path, options: Options, given: Unit | None, axis: int | str | None
) -> list[Trace]:
    """Return all spectra of a file, in its order."""
    sheets = read_sheets(path, options)
    traces = [trace for one in sheets for trace in standard_traces(one)]
    if traces and (axis, options.decimal_mark) != (None, None):
        key = options.key("decimal_mark" if axis is None else "axis")
        raise InputError(f"{key} does not apply to {path}, whose format settles it")
    if not traces:
        blocks = [block for one in sheets for block in find_blocks(one, options)]
        if not blocks:
            raise InputError(f"{path} holds no rows of two or more numbers")
        traces = _traces(blocks, given, axis)
    return traces


def _traces(blocks: list[Block], unit: Unit | None, axis: int | str | None) -> list[Trace]:
    """Return the spectra of the largest block, and of any other block that is a table of spectra."""
    sizes = [sum(map(count_numbers, block.rows)) for block in blocks]
    largest, traces = blocks[int(np.argmax(sizes))], list[Trace]()
    of_sheet = {b.sheet.name: b.sheet.lines for b in blocks}
    common = {name: settings_in(lines) for name, lines in of_sheet.items()}
    for block, size in zip(blocks, sizes, strict=True):
        if block is not largest and len(block.rows) < 2:
            continue
        same_width = len(block.used) == len(largest.used)
        alike = same_width and 4 * size >= max(sizes)
        certain = block is largest or (alike and size >= 2 * FEWEST_ROWS)
        settings = common[block.sheet.name] | settings_in(block.preamble)
        try:
            refuse_split_numbers(block)
            spectra = spectra_of(block.sheet.source, *columns_of(block, settings, unit, axis))
        except InputError:
            if certain:
                raise
            continue  # The block lists settings or results.
        for x, y in spectra:
            named = axis_named(x.heading)
            if certain or (named and alike) or ((named or same_width) and _is_scan(x)):
                # Of several blocks, often only the first has a header.
                heading = x.heading or (traces[0].axis.heading if traces else "")
                traces.append(Trace(block.sheet, x._replace(heading=heading), y, settings))
    return traces


def _is_scan(axis: Column) -> bool:
    """Return whether an axis has even steps. A list of peaks has wavelengths too, but uneven ones."""
    steps = np.abs(np.diff([] if axis.values is None else axis.values[np.isfinite(axis.values)]))
    return len(steps) + 1 >= FEWEST_ROWS and 0 < steps.max() < 1.5 * np.median(steps)


def _chosen(path: str, traces: list[Trace], column: int | str | None, options: Options) -> Trace:
    names = [trace.signal.heading for trace in traces]
    exact = [i for i, name in enumerate(names) if column in (name, name.split(" (")[0])]
    found = (
        [i for i in exact if names[i] == column]
        or exact
        or [
            i
            for i, name in enumerate(names)
            if column in (None, i + 1) or is_called(name, column or 0)
        ]
    )
    headed = [i for i, name in enumerate(names) if name.split(" (")[0] == str(column)]
    if len(found) == len(headed) == 1 and found != headed:
        raise InputError(
            f'{path} has a spectrum headed "{column}", which is not its spectrum number {column}: '
            f"set {options.key('column')} to a heading, in quotes, from "
            + listed(list(enumerate(names, 1)))
        )
    if len(found) == 1:
        return traces[found[0]]
    if len(sheets := dict.fromkeys(f'"{traces[i].sheet.name}"' for i in found)) > 1:
        raise InputError(
            f"{path} holds several spectra, on several sheets: set {options.key('sheet')} to one "
            f"of {', '.join(sheets)}"
        )
    problem = "holds several spectra" if column is None else f"has no one spectrum {column!r}"
    raise InputError(
        f"{path} {problem}: set {options.key('column')} to a number or a heading from "
        + listed([(i + 1, names[i]) for i in found or range(len(names))])
    )


def _spectrum(path: str, trace: Trace, given: Unit | None) -> MeasuredSpectrum:
    """Return the rows of a trace that have values, against photon energy."""
    source, axis = trace.sheet.source, stated_axis(trace.axis.heading, trace.settings)
    if axis.name == "shift":
        raise InputError(
            f"{source} has a shift from a laser line for its axis: export it in nm or eV"
        )
    x, values = trace.axis.real(source), trace.signal.real(source)
    known = np.isfinite(x) & np.isfinite(values)
    if (kept := known & (x > 0)).sum() < 2:
        raise InputError(f"{source} needs two or more values at a positive energy or wavelength")
    if len(np.unique(x[known])) < max(known.sum() / 3, 2):
        raise InputError(
            f"{source} has the same few values over and over for an axis, as a position in a map "
            f"would be: name the column of wavelengths or energies with {AXIS_KEY}"
        )
    if repeats_throughout(x[known]):
        raise InputError(
            f"{source} covers its wavelengths or energies more than once, and does not show which "
            "rows belong together: add a column that names the spectrum of each row, and choose one "
            "with [fit] data_column. If the axis was rounded, export it with more digits"
        )
    energies = axis.energies_ev(source, x[kept], given, _UNIT_KEY)
    if not known.all():
        warn(f"{source} has no value in {(~known).sum()} of its {len(x)} rows, which are left out")
    unit = axis.unit or given
    if not (unit and unit.dimension == "length"):
        return MeasuredSpectrum(values[kept], energies, source=path)
    # Rounding the factor lets wavelengths keep the digits that they were written with.
    wavelengths = x[kept] * float(f"{unit.scale * BOHR_NM:.12g}")
    if np.median(wavelengths) < 10:
        raise InputError(
            f"{source} would have wavelengths of about {np.median(wavelengths):.2g} nm: check "
            f"{_UNIT_KEY}, or set data_axis or data_decimal_mark"
        )
    return MeasuredSpectrum(values[kept], wavelengths_nm=wavelengths, source=path)
