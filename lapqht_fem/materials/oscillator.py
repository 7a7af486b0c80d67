"""One entry of the key `oscillators` of a material."""

from dataclasses import dataclass
from typing import ClassVar

from ..keys.checks import number
from ..keys.section import Section, key, written_keys
from ..units import HARTREE_EV
from .permittivity import Lorentz


@dataclass(frozen=True, kw_only=True)
class Oscillator(Section):
    """A Lorentz oscillator, which adds strength · E₀²/(E₀² − E² − i · width · E) to a permittivity."""

    section: ClassVar[str] = "material"

    energy_ev: float = key(number(1e-3, 1e3), doc="Its resonance energy E₀.", unset="required")
    strength: float = key(
        number(0, 1e3), doc="What it adds to the permittivity far below E₀.", unset="required"
    )
    width_ev: float = key(
        number(1e-5, 100), doc="The full width of its line at half maximum.", unset="required"
    )

    def check(self) -> None:
        self.require("energy_ev", "strength", "width_ev")

    def __repr__(self) -> str:
        return repr(written_keys(self))

    @property
    def term(self) -> Lorentz:
        """Its term in the permittivity, in atomic units."""
        return Lorentz(self.energy_ev / HARTREE_EV, self.strength, self.width_ev / HARTREE_EV)
