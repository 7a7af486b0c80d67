"""Reads what the header of a spectrometer's file says: its settings, and the names of its columns."""

import functools
import re

from .blocks import Block
from .cells import cells_of, is_number
from .spectral_axes import Axis, parse_axis
from .table_headers import find_headings
from .unit_names import Unit, parse_unit

_AXIS_WORD = re.compile(r"(?i)wave|lambda|λ|energy|frequenc|wellenl|longueur")
_UNIT_WORD = re.compile(
    r"(?i)(?<![^\W\d_])(?<![/\d])(nm|nanomet(?:er|re)s?|[uµμ]m|microns?|micromet(?:er|re)s?|[mk]?ev|thz"
    r"|1/cm|cm\^?-1|å|angstroms?)(?![^\W\d_])"
)
_RELATIVE = re.compile(r"(?i)shift|raman|\brel\b")
_SIGNAL = re.compile(
    r"(?i)abs|intens|count|signal|scat|ext|trans|refl|sample|dark|refer|scope|value|data|^(?:%?[tr]|[ay]|od)\b"
)
COUNTER = re.compile(
    r"(?i)(?:(?:pixel|px|channel|index|point|frame|row|column|roi|cycle)s?|no|nr|#)"
    r"(?:[\s_]*(?:number|index|id|no|nr|#|[xy]))?\.?(?:\s*[(\[]\D*[)\]])?"
)
"""The heading of a column that may only count rows. "ROI 2" is the name of a spectrum."""
SAMPLE = re.compile(
    r"(?i)(?:sample|specimen|particle|replicate|rep|repeat|run|scan|series|spectrum|id)"
    r"(?:[\s_]*(?:number|index|id|no|nr|#))?\.?"
)
"""The heading of a column that may number the spectra of a long table."""
CONDITION = re.compile(
    r"(?i)(?:(?:sample |plate )?temp(?:erature|\.)?|(?:elapsed )?time(?:stamp)?|date|delay)"
    r"(?:\s*[(\[/,_]\s*\D{0,9})?|t ?°.*"
)
"""The heading of a column that records the conditions of a measurement."""
_SETTING = re.compile(
    r'[#\s"]*([^\W\d][\w \[\]-]*?)["\s]*(?:[:=;,\t|]|\s(?=\S+\s*$))[\s"]*(.*?)["\s;,|]*'
)
_AXIS_SETTINGS = (
    "xunits",
    "xunit",
    "xaxisunit",
    "xaxisunits",
    "axisunit[1]",
    "xlabel",
    "xaxis",
    "axistype[1]",
)


def settings_in(lines: list[str]) -> dict[str, str]:
    """Return lines such as "XUNITS = nm", by their names in lower case and without spaces."""
    texts = (line.rstrip("\t ,;") for line in reversed(lines) if not line[:1].isdigit())
    found = (_SETTING.fullmatch(text) for text in texts if len(text) < 200)
    settings = {re.sub(r"[\s_-]", "", one[1]).lower(): one[2] for one in found if one}
    # Some files state the unit on a line of its own.
    alone = (line.strip(' \t,;"#') for line in lines[:200])
    unit = next((word for word in alone if word.lower() in ("nm", "ev", "cm-1")), None)
    return settings | {"": unit} if unit else settings


def stated_axis(heading: str, settings: dict[str, str]) -> Axis:
    """Return what the heading of an axis says about it, with the unit from a setting if it has none."""
    axis = axis_named(heading) or Axis("axis", None)
    stated = [settings[name] for name in (*_AXIS_SETTINGS, "") if name in settings]
    unit = axis.unit or next(filter(None, map(unit_in, stated)), None)
    raman = "raman" in settings.get("datatype", "").lower()
    if (raman and not (unit and unit.dimension == "length")) or any(map(_RELATIVE.search, stated)):
        return Axis("shift", None)
    return axis._replace(unit=unit)


@functools.lru_cache(maxsize=100_000)
def axis_named(heading: str) -> Axis | None:
    """Return the spectral axis that a heading names. This is more lenient than for a material."""
    if _RELATIVE.search(heading):
        return Axis("shift", None)
    if axis := parse_axis(heading.strip(" .")):
        return axis
    word = _UNIT_WORD.search(heading)
    if _SIGNAL.search(heading) or not (_AXIS_WORD.search(heading) or re.match(r"(?i)x\b", heading)):
        return None
    return Axis("axis", parse_unit(word[1]) if word else None)


def unit_in(text: str) -> Unit | None:
    """Return the spectral unit in a text, if it names exactly one."""
    words = {word.lower(): word for word in _UNIT_WORD.findall(text)}
    return parse_unit(*words.values()) if len(words) == 1 else None


def names_values(heading: str) -> bool:
    """Return whether a heading names measured values, as "Abs", a well or a sample's number do."""
    return bool(_SIGNAL.search(heading) or re.fullmatch(r"[A-P]?[\d.,]+", heading))


def headings_of(block: Block) -> list[str]:
    """Return the headings of a block's columns, or none if it has no header."""
    delimiter, width = block.sheet.delimiter, len(block.rows[0])

    def is_header(line: str, near: bool) -> bool:
        # Away from the numbers, "Wavelength 532 nm" is a setting of a laser.
        cells = cells_of(line, delimiter)
        if len(cells) == width and "=" not in cells[0] and "=" not in cells:
            near = near or (delimiter != " " and width > 2 and not any(map(is_number, cells)))
        elif "=" in line:
            return False
        return near and not settings_in([line]).keys() & _AXIS_SETTINGS

    def known(heading: str) -> bool:
        return bool(axis_named(heading) or _SIGNAL.search(heading) or COUNTER.fullmatch(heading))

    above = block.preamble[-8:]
    lines = [line for i, line in enumerate(above) if is_header(line, i >= len(above) - 3)]
    headings = find_headings(lines, delimiter, block.used, known)
    if any(map(is_number, headings[: 1 if width > 2 else 2])):
        return []
    # A title above a row of units can pass for a row of names.
    nearest = cells_of(lines[-1], delimiter) if lines else []
    if 0 < len(nearest) <= width and axis_named(nearest[0]) and not axis_named(headings[0]):
        headings[0] = nearest[0]
    return _told_apart(headings, cells_of(lines[-2], delimiter)) if lines[1:] else headings


def _told_apart(headings: list[str], names: list[str]) -> list[str]:
    """Add the names from the line above to columns that are all headed alike, such as "Abs".

    A name may stand over its own column, or over that column's axis.
    """
    spectra = [i for i, heading in enumerate(headings) if heading and not axis_named(heading)]
    names = names + [""] * len(headings)
    own = {i: names[i] or (names[i - 1] if i and i - 1 not in spectra else "") for i in spectra}
    alike = len({headings[i] for i in spectra}) < len(spectra)
    if not (all(own.values()) and (alike or (axis_named(names[0]) and headings[1:] == ["A"]))):
        return headings
    return [
        f"{own[i]} ({heading.strip('[]')})" if i in own else heading
        for i, heading in enumerate(headings)
    ]
