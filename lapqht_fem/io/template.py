"""The file that `lapqht init` writes: the values of template.toml, under their keys' descriptions."""

import re
import textwrap
from importlib import resources

from ..case.fit import Fit
from ..case.model import Model
from ..case.shapes import SHAPES
from ..case.shapes.spheres import Dimer
from ..case.solver import Solver
from ..case.sources import SOURCES
from ..case.sources.plane_wave import PlaneWave
from ..case.spectrum import Spectrum
from ..case.substrate import Substrate
from ..keys.descriptions import described_keys
from ..materials.material import Material

_HEADING = """\
## A case for `lapqht run THIS_FILE --out FOLDER`. Only shape, a size and energies_ev are required.
## A list for any key, such as gap_nm or functional, makes a sweep. Paths are relative to this file.
## A line with one # is a further key, ready to be switched on.
"""
_SHOWN = (Dimer, Material, Model, Substrate, PlaneWave, Spectrum, Solver, Fit)


def commented_case() -> str:
    descriptions = {
        (kind.section, key.name): f"{key.meaning} {key.default}"
        for kind in _SHOWN
        for key in described_keys(kind)
    }
    descriptions["geometry", "shape"] = f"One of {', '.join(SHAPES)}. Each has keys of its own."
    descriptions["source", "kind"] = f"One of {', '.join(SOURCES)}. Each has keys of its own."
    descriptions["ensemble", "gap_nm"] = (
        "The standard deviation of this, or of any other numeric key. Columns are then means."
    )
    lines, section = [_HEADING], ""
    for line in (resources.files(__package__) / "template.toml").read_text("utf-8").splitlines():
        if heading := re.search(r"^(?:# )?\[(\w+)\]", line):
            section = heading[1]
        elif line:
            text = descriptions[section, line.removeprefix("# ").partition(" ")[0]].replace("`", "")
            lines += textwrap.wrap(text, 100, initial_indent="## ", subsequent_indent="## ")
        lines.append(line)
    return "\n".join(lines) + "\n"
