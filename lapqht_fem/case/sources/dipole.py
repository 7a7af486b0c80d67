"""[source] kind = "dipole"."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ...errors import InputError
from ...excitation.dipole import DipoleField
from ...excitation.incident import IncidentField
from ...geometry.sectors import in_body_frame, turned_about_axis
from ...keys.checks import choice, number, several
from ...keys.descriptions import with_keys_documented
from ...keys.section import key
from ...observables.observable_set import ObservableSet
from ...observables.rates import Rates
from ...units import BOHR_NM, Array
from .source import Arrow, Source, analyzer_key, aperture_key, lateral_key

_AXES = {"x": 0, "y": 1, "z": 2, "rho": 0, "phi": 1}


def _orientation(value: Any) -> str | tuple[float, ...]:
    if isinstance(value, str):
        return str(choice(*_AXES)(value))
    vector = several(number(-1e6, 1e6), 3)(value)
    if len(vector) != 3 or not any(vector):
        raise InputError('must be "x", "y", "z", "rho", "phi" or a non-zero vector [x, y, z]')
    return tuple(vector)


@with_keys_documented
@dataclass(frozen=True, kw_only=True)
class Dipole(Source):
    """A point emitter, such as a molecule. The spectrum then holds its rates of decay.

    `rho_nm` places it on the positive x axis, where (ρ, φ, z) point along (x, y, z). `x_nm` and `y_nm`
    place it anywhere. It may be in an electron tail or in a lossless dielectric, and must keep 0.05 nm
    from every surface.

    Examples:
        >>> import lapqht_fem as lq
        >>> lq.Dipole(z_nm=12, orientation="rho")  # above a body, and parallel to its surface
        Dipole(z_nm=12.0, orientation='rho')
    """

    kind: ClassVar[str] = "dipole"
    observables: ClassVar[ObservableSet] = Rates()
    scan_keys: ClassVar[tuple[str, ...]] = ("rho_nm", "x_nm", "y_nm", "z_nm")

    rho_nm: float = key(number(0, 2000), 0.0, doc="Its distance from the axis.")
    x_nm: float | None = lateral_key("x")
    y_nm: float | None = lateral_key("y")
    z_nm: float = key(
        number(-20000, 20000), 0.0, doc="Its height above the centre of the structure."
    )
    orientation: str | tuple[float, ...] = key(
        _orientation,
        "z",
        doc='The direction of its moment: "x", "y", "z", a vector [x, y, z], "rho" for away from the z '
        'axis, or "phi" for around it.',
        whole=lambda parts: not any(isinstance(p, str | list) for p in parts),
    )
    numerical_aperture: float | None = aperture_key()
    analyzer_deg: float | None = analyzer_key()

    def check(self) -> None:
        if self.x_nm is not None or self.y_nm is not None:
            self.refuse(["rho_nm"], "cannot be given together with x_nm or y_nm")

    @property
    def point(self) -> Array:
        """Return the dipole's position (x, y, z) in bohr."""
        return np.array([self.x_nm or self.rho_nm, self.y_nm or 0, self.z_nm]) / BOHR_NM

    @property
    def position(self) -> tuple[float, float]:
        """(ρ, z) in bohr."""
        return math.hypot(self.x_nm or self.rho_nm, self.y_nm or 0) / BOHR_NM, self.z_nm / BOHR_NM

    @property
    def azimuth(self) -> float:
        return math.atan2(self.y_nm or 0, self.x_nm or 0)

    @property
    def moment(self) -> Array:
        """The Cartesian unit vector of its moment."""
        if not isinstance(self.orientation, str):
            return np.asarray(np.divide(self.orientation, np.linalg.norm(self.orientation)))
        turn = self.azimuth * (self.orientation in ("rho", "phi"))
        return _turned(np.eye(3)[_AXES[self.orientation]], turn)

    @property
    def direction(self) -> Array:
        """The components (ρ, φ, z) of that vector."""
        return _turned(self.moment, -self.azimuth)

    @property
    def incident_fields(self) -> dict[IncidentField, float]:
        return {DipoleField(self.position, tuple(self.direction)): 1.0}

    def about_lying_axis(self) -> "Dipole":
        xi, eta, zeta = in_body_frame(
            np.array([self.x_nm or 0, self.y_nm or 0, self.z_nm])
        ).tolist()
        if (rho_nm := math.hypot(xi, eta)) > 2000:
            raise self.error(
                "y_nm and z_nm must place the dipole within 2000 nm of a lying body's axis"
            )
        moment = _turned(in_body_frame(self.moment), -math.atan2(eta, xi))
        return Dipole(rho_nm=rho_nm, z_nm=zeta, orientation=tuple(moment.tolist()))

    def arrows(self, size: float) -> list[Arrow]:
        (x, _, z), (along, _, up) = self.point, self.moment
        return [Arrow("dipole", complex(x, z), complex(along, up))]


def _turned(vector: Array, angle: float) -> Array:
    """Return a vector turned about z. A component that symmetry makes zero is exactly zero."""
    turned = turned_about_axis(vector, angle)
    return np.where(np.abs(turned) > 1e-14, turned, 0.0)
