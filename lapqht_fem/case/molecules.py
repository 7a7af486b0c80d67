"""The [molecules] section."""

from dataclasses import dataclass
from typing import ClassVar

from ..keys.checks import choice, number
from ..keys.descriptions import with_keys_documented
from ..keys.section import Section, key
from ..units import BOHR_NM, HARTREE_EV, PHOTON_EV_NM

_DISTANCE_NM = _RADIUS_NM = 1.0


@with_keys_documented
@dataclass(frozen=True, kw_only=True)
class Molecules(Section):
    """A sheet of molecules, whose mean intensity and Raman enhancement are added to a spectrum.

    The molecules only probe the field. To let them act on it, make them a layer of a material with
    `oscillators`.

    Examples:
        >>> import lapqht_fem as lq
        >>> lq.Molecules(place="gap", radius_nm=5, raman_shift_per_cm=1585)
        Molecules(place='gap', radius_nm=5.0, raman_shift_per_cm=1585.0)
    """

    section: ClassVar[str] = "molecules"

    place: str = key(
        choice("surface", "gap"),
        "surface",
        doc='"surface" is a sheet at `distance_nm` outside the bodies and their coatings. "gap" is the '
        "plane midway across the gap, within `radius_nm` of the axis.",
    )
    distance_nm: float | None = key(
        number(0.05, 100),
        doc='For "surface": the distance of the molecules from the nearest body.',
        unset=f"{_DISTANCE_NM:g}",
    )
    radius_nm: float | None = key(
        number(0.01, 1000),
        doc="The radius of the disc that the molecules cover.",
        unset=f'{_RADIUS_NM:g} for "gap"',
    )
    alignment: str = key(
        choice("normal", "random"),
        "normal",
        doc='The axis n of each molecule: "normal" to the sheet, or "random", for the mean over all '
        "directions.",
    )
    raman_shift_per_cm: float = key(
        number(-20000, 20000),
        0.0,
        doc="The wavenumber of the vibration. A negative one gives the anti-Stokes line, and 0 gives "
        "the fourth power of the field.",
    )

    def check(self) -> None:
        if self.place == "gap":
            self.refuse_unused(["distance_nm"], 'applies only to place = "surface"')
        else:
            self.refuse_unused(["radius_nm"], 'applies only to place = "gap"')

    @property
    def distance(self) -> float | None:
        """Their distance from the bodies in bohr, or None if they lie in the gap."""
        return None if self.place == "gap" else (self.distance_nm or _DISTANCE_NM) / BOHR_NM

    @property
    def radius(self) -> float:
        """The radius in bohr of their disc, if they lie in the gap."""
        return (self.radius_nm or _RADIUS_NM) / BOHR_NM

    @property
    def stokes_shift(self) -> float:
        """The frequency of the vibration in hartree."""
        return self.raman_shift_per_cm * 1e-7 * PHOTON_EV_NM / HARTREE_EV
