"""[source] kind = "dipole"."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ...errors import InputError
from ...excitation.dipole import DipoleField
from ...excitation.incident import IncidentField
from ...keys.checks import choice, number, several
from ...keys.descriptions import with_keys_documented
from ...keys.section import key
from ...observables.observable_set import ObservableSet
from ...observables.rates import Rates
from ...units import BOHR_NM, Array
from .source import Arrow, Source, analyzer_key, aperture_key

_AXES = {"rho": (1.0, 0.0, 0.0), "phi": (0.0, 1.0, 0.0), "z": (0.0, 0.0, 1.0)}


def _orientation(value: Any) -> str | tuple[float, ...]:
    if isinstance(value, str):
        return str(choice(*_AXES)(value))
    vector = several(number(-1e6, 1e6), 3)(value)
    if len(vector) != 3 or not any(vector):
        raise InputError('must be "rho", "phi", "z" or a non-zero vector [rho, phi, z]')
    return tuple(vector)


@with_keys_documented
@dataclass(frozen=True, kw_only=True)
class Dipole(Source):
    """A point emitter, such as a molecule. The spectrum then holds its rates of decay.

    It lies at azimuth 0, where (ρ, φ, z) point along (x, y, z). It may be in an electron tail or in a
    lossless dielectric, and must keep 0.05 nm from every surface.

    Examples:
        >>> import lapqht_fem as lq
        >>> lq.Dipole(z_nm=12, orientation="rho")  # above a body, and parallel to its surface
        Dipole(z_nm=12.0, orientation='rho')
    """

    kind: ClassVar[str] = "dipole"
    observables: ClassVar[ObservableSet] = Rates()
    scan_keys: ClassVar[tuple[str, ...]] = ("rho_nm", "z_nm")

    rho_nm: float = key(number(0, 2000), 0.0, doc="Its distance from the axis.")
    z_nm: float = key(
        number(-20000, 20000), 0.0, doc="Its height above the centre of the structure."
    )
    orientation: str | tuple[float, ...] = key(
        _orientation,
        "z",
        doc='The direction of its moment: "z", "rho", "phi", or a vector [rho, phi, z].',
        whole=lambda parts: not any(isinstance(p, str | list) for p in parts),
    )
    numerical_aperture: float | None = aperture_key()
    analyzer_deg: float | None = analyzer_key()

    @property
    def position(self) -> tuple[float, float]:
        """(ρ, z) in bohr."""
        return self.rho_nm / BOHR_NM, self.z_nm / BOHR_NM

    @property
    def direction(self) -> Array:
        """The Cartesian unit vector of its moment."""
        named = isinstance(self.orientation, str)
        vector = np.array(_AXES[str(self.orientation)] if named else self.orientation)
        return vector / np.linalg.norm(vector)

    @property
    def incident_fields(self) -> dict[IncidentField, float]:
        return {DipoleField(self.position, tuple(self.direction)): 1.0}

    def arrows(self, size: float) -> list[Arrow]:
        x, _, z = self.direction
        return [Arrow("dipole", complex(*self.position), complex(x, z))]
