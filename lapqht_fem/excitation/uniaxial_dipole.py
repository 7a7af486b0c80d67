"""A point dipole in a medium whose permittivity along z is a times that in the plane.

    ε E = ∇∇·(p g_e) + k² A,        A = a g_e p_t + g_e p_z + ρ̂ρ̂·p u + φ̂φ̂·p (g_o − a g_e − u)

Here g = exp(ikR)/R, with R_o = r for the ordinary wave and R_e² = aρ² + z² for the extraordinary, and
u = (exp(ikR_o) − exp(ikR_e))/(ikρ²). ε and k are those in the plane. See Chen, Theory of
Electromagnetic Waves (1983), ch. 9.
"""

from dataclasses import dataclass, field

import numpy as np

from ..units import Array
from .dipole import DipoleField


@dataclass(frozen=True)
class UniaxialDipoleField(DipoleField):
    anisotropy: float = field(kw_only=True)
    """a, which must be positive."""

    @property
    def height_scale(self) -> float:
        return min(1.0, self.anisotropy**-0.5)

    def _rows(self, moment: Array, k: float, offset: Array, split: bool) -> Array:
        a, (ordinary, extraordinary) = self.anisotropy, distances(offset, self.anisotropy)
        metric = np.array([[a], [a], [1.0]])
        along = moment @ (metric * offset) / extraordinary**2
        wave, static = np.exp(1j * k * extraordinary), 1.0 if split else 0.0
        near = (wave * (1 - 1j * k * extraordinary) - static) / extraordinary**3
        far = k**2 * wave / extraordinary
        rows = metric * ((3 * near - far) * along * offset + np.outer(moment, far - near))
        # R_o − R_e, over ρ². Written so, nothing cancels on the dipole's own axis.
        lead = (1 - a) / (ordinary + extraordinary)
        half_phase = k * lead * (offset[:2] ** 2).sum(axis=0) / 2
        u = wave * lead * np.exp(1j * half_phase) * np.sinc(half_phase / np.pi)
        rest = np.exp(1j * k * ordinary) / ordinary - a * wave / extraordinary - u
        rows[:2] += k**2 * radial_and_azimuthal(moment, offset, u, rest)
        return np.concatenate([rows, [static * along / extraordinary]])

    def _current(self, moment: Array, k: float, offset: Array) -> Array:
        a, R, z = self.anisotropy, np.array(distances(offset, self.anisotropy)), offset[2]
        g = np.exp(1j * k * R) / R
        # Of each g: its derivative by R, over R.
        slope_o, slope_e = (1j * k * R - 1) * g / R**2
        square = (offset[:2] ** 2).sum(axis=0)
        on_axis = square < 1e-8 * z**2
        u = z * np.where(on_axis, slope_o * (1 - a) / 2, (g[0] - g[1]) / (square + 1e-300))
        own = a * slope_e * (moment[:2, None] * z - moment[2] * offset[:2])
        return np.asarray(
            own + radial_and_azimuthal(moment, offset, u, z * (slope_o - a * slope_e) - u)
        )


def in_uniform_medium(dipole: DipoleField, anisotropy: float) -> DipoleField:
    """The dipole as it radiates where ε along z is this many times that in the plane."""
    if anisotropy == 1:
        return dipole
    return UniaxialDipoleField(dipole.position, dipole.moment, dipole.turned, anisotropy=anisotropy)


def distances(offset: Array, anisotropy: float) -> tuple[Array, Array]:
    """R_o and R_e."""
    square = (offset[:2] ** 2).sum(axis=0)
    return np.sqrt(square + offset[2] ** 2), np.sqrt(anisotropy * square + offset[2] ** 2)


def radial_and_azimuthal(moment: Array, offset: Array, radial: Array, azimuthal: Array) -> Array:
    """(ρ̂ρ̂ `radial` + φ̂φ̂ `azimuthal`)·p, in x and y. On the axis the two are equal."""
    outwards = offset[:2] * (moment[:2] @ offset[:2]) / ((offset[:2] ** 2).sum(axis=0) + 1e-300)
    return np.asarray(np.outer(moment[:2], azimuthal) + (radial - azimuthal) * outwards)
