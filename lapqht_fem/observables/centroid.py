"""Feibelman's d of a sphere: the centroid of its induced electrons, relative to the jellium edge R.

    d = ∫ n₁ (ê·r̂)(r − R) dV / ∫ n₁ (ê·r̂) dV,        for a uniform field along ê.

See Feibelman, Prog. Surf. Sci. 12, 287 (1982).
"""

import functools

import numpy as np

from ..excitation.excitation import Excitation
from ..excitation.waves import QuadraturePoints
from ..geometry.sectors import Sector
from ..scene.scene import Scene
from ..units import Array
from .observable import Moment, Observable, Readings

CHARGE, CHARGE_MOMENT = "dipolar charge", "its first moment"


def _charge_moments(scene: Scene, excitation: Excitation) -> list[Moment]:
    fields = [field.uniform_field for field in excitation.fields]
    edges = [solid.top for region, solid in scene.solids if region.medium.is_fluid]
    if not (edges and scene.spherical) or any(field is None for field in fields):
        return []
    x, y, z = np.transpose(np.array(fields))

    def density(power: int, sector: Sector, at: QuadraturePoints) -> Array | None:
        def rows(height: Array) -> Array:
            r = np.hypot(at.rho, height)
            angular = (at.rho if sector.m else height) / r
            return np.outer([0, 0, 0, 1], angular * (r - max(edges)) ** power)

        return sector.project(rows, at.z) if at.has_divergence and sector.m <= 1 else None

    def component(sector: Sector) -> Array:
        """Of ê, along the axis of this sector's dipole."""
        return np.asarray(x + y if sector.m else z)

    return [
        Moment(CHARGE, functools.partial(density, 0), component),
        Moment(CHARGE_MOMENT, functools.partial(density, 1), component, over=CHARGE),
    ]


def centroid(readings: Readings) -> Array | None:
    """Complex, in bohr."""
    charge = readings.moments.get(CHARGE)
    return None if charge is None or not charge.all() else readings.moments[CHARGE_MOMENT] / charge


CENTROID = (
    Observable(
        "re_d_bohr",
        "Re d",
        "bohr",
        "For a sphere or shell with an electron fluid: the centroid of n₁ beyond the outer edge.",
        lambda r: None if (d := centroid(r)) is None else d.real,
        _charge_moments,
    ),
    Observable(
        "im_d_bohr",
        "Im d",
        "bohr",
        "Its imaginary part.",
        lambda r: None if (d := centroid(r)) is None else d.imag,
        _charge_moments,
    ),
)
