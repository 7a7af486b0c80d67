"""Files of the refractiveindex.info database: tables and nine formulas, with wavelengths in µm."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from ..errors import InputError
from ..units import Array
from .optical_curves import Curve
from .optical_headings import Name
from .spectral_axes import wavelengths_to_ev
from .text import read_text

_FORMULA_ROWS = 2001
_COEFFICIENTS = {1: 17, 2: 17, 3: 17, 4: 17, 5: 11, 6: 11, 7: 6, 8: 4, 9: 6}
_TABULATED: dict[str, tuple[Name, ...]] = {"n": ("n",), "k": ("k",), "nk": ("n", "k")}


def database_curves(path: Path) -> dict[Name, Curve]:
    curves: dict[Name, Curve] = {}
    try:
        # Every scalar stays a string, so that a lone coefficient reads like a list of them.
        loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
        for entry in yaml.load(read_text(path), loader)["DATA"]:
            for name, curve in _entry(str(path), entry).items():
                if name in curves:
                    raise InputError(f"{path} gives {name} twice: keep one entry for each")
                curves[name] = curve
    except InputError:
        raise
    except (yaml.YAMLError, LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"{path} is not a refractiveindex.info file with tables or formulas under DATA "
            f"({type(error).__name__}: {error})"
        ) from None
    return curves


def _entry(source: str, entry: dict[str, Any]) -> dict[Name, Curve]:
    """The curves of n and k in one entry of the file's DATA, whether it is a table or a formula."""
    kind, _, variant = " ".join(entry["type"].lower().split()).partition(" ")
    if kind == "tabulated" and variant in _TABULATED:
        names = _TABULATED[variant]
        rows = [line.split() for line in entry["data"].splitlines() if line.strip()]
        for row in (row for row in rows if len(row) != 1 + len(names)):
            raise InputError(
                f"{source}: the row {' '.join(row)!r:.60} must hold a wavelength and "
                + " and ".join(names)
            )
        wavelengths, *columns = np.array(rows, float).T
    elif kind == "formula" and variant.isdigit() and int(variant) in _COEFFICIENTS:
        low, high = np.array((entry.get("wavelength_range") or entry["range"]).split(), float)
        if not 0 < low < high:
            raise InputError(f"{source}: wavelength_range must be two ascending, positive numbers")
        names, wavelengths = ("n",), np.geomspace(low, high, _FORMULA_ROWS)
        coefficients = np.array(entry["coefficients"].split(), float)
        wavelengths, *columns = _sampled(source, int(variant), coefficients, wavelengths)
    else:
        raise InputError(f'{source} holds "{entry["type"]}", which is not a linear index n or k')
    energies = wavelengths_to_ev(source, 1e3 * wavelengths)
    return {name: Curve(energies, values) for name, values in zip(names, columns, strict=True)}


def _sampled(source: str, formula: int, given: Array, wavelengths: Array) -> tuple[Array, Array]:
    """The longest stretch on which n is real and smooth: a stated range may run into a pole."""
    if not 0 < len(given) <= _COEFFICIENTS[formula]:
        raise InputError(
            f"{source}: formula {formula} takes 1 to {_COEFFICIENTS[formula]} coefficients, "
            f"not {len(given)}"
        )
    with np.errstate(all="ignore"):
        n = _index(formula, np.pad(given, (0, 17 - len(given))), wavelengths)
        smooth = (n[1:] > 0) & (np.abs(np.diff(n)) < 0.01 * n[1:])
    ends = np.flatnonzero(np.r_[True, ~smooth, True])
    longest = int(np.argmax(np.diff(ends)))
    rows = slice(ends[longest], ends[longest + 1])
    if len(n[rows]) < 2:
        raise InputError(f"{source}: formula {formula} gives no real index within its range")
    return wavelengths[rows], n[rows]


def _index(formula: int, c: Array, wavelength: Array) -> Array:
    """As the database's "Dispersion formulas" defines them, with C1 as c[0]."""
    square = wavelength**2

    def series(term: Callable[[float], Array], start: int = 1) -> Array:
        pairs = c[start:].reshape(-1, 2)
        return sum((weight * term(value) for weight, value in pairs if weight), 0 * square)

    def powers(start: int) -> Array:
        return series(lambda exponent: wavelength**exponent, start)

    match formula:
        case 1:
            return np.sqrt(1 + c[0] + series(lambda pole: square / (square - pole**2)))
        case 2:
            return np.sqrt(1 + c[0] + series(lambda pole: square / (square - pole)))
        case 3:
            return np.sqrt(c[0] + powers(1))
        case 4:
            poles = (a * wavelength**b / (square - d**e) for a, b, d, e in (c[1:5], c[5:9]) if a)
            return np.sqrt(c[0] + sum(poles) + powers(9))
        case 5:
            return c[0] + powers(1)
        case 6:
            return 1 + c[0] + series(lambda pole: 1 / (pole - 1 / square))
        case 7:
            inverse = 1 / (square - 0.028)
            return c[0] + c[1] * inverse + c[2] * inverse**2 + np.polyval([*c[5:2:-1], 0], square)
        case 8:
            ratio = c[0] + c[1] * square / (square - c[2]) + c[3] * square
            return np.sqrt((1 + 2 * ratio) / (1 - ratio))
    shifted = wavelength - c[4]
    return np.sqrt(c[0] + c[1] / (square - c[2]) + c[3] * shifted / (shifted**2 + c[5]))
