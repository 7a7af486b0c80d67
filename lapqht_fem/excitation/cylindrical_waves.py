"""The regular cylindrical waves about the axis of a body that lies on a substrate.

The body is solved in its own frame (ξ, η, ζ) = (−z, y, x), whose axis is ζ. A wave of harmonic m varies as
exp(ihζ). With κ² = k² − h² and j_n = J_n(κρ)/κⁿ, there are two of them, which have

    (E_ρ + iE_φ, E_ρ − iE_φ, E_ζ) = (κ² j_(m+1), j_(m−1), 0)    and    (−2ih j_(m+1), 0, j_m)

The first is *transverse* and the second is *axial*. Unlike the TE and TM waves, they stay independent at
κ = 0. A plane wave with the field e has e₋(ik₋)^(m−1) of the first and e_ζ(ik₋)^m of the second, where
e₋ = e_ξ − ie_η, and likewise for k. Each wave is split into the parts that are even and odd in ζ.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ..geometry.sectors import Sector, parities
from ..materials.background import Background
from ..units import LIGHT_SPEED, Array
from .waves import QuadraturePoints, Waves

TRANSVERSE, AXIAL = 0, 1


class WaveKind(NamedTuple):
    """What distinguishes the waves of one harmonic, apart from their wavenumber h."""

    parity: int
    polarisation: int
    """`TRANSVERSE` or `AXIAL`."""


def wave_kinds(sector: Sector) -> list[WaveKind]:
    """Return the kinds of wave that drive a sector."""
    lone = TRANSVERSE if sector.azimuthal_only else AXIAL
    return [
        WaveKind(parity, polarisation)
        for parity in ([sector.parity] if sector.parity else parities(mirror=True))
        for polarisation in ((TRANSVERSE, AXIAL) if sector.m else (lone,))
    ]


class Amounts(NamedTuple):
    """The amounts of the cylindrical waves in some incident fields."""

    values: Array
    """The shape is (parities +1 and −1, families, harmonics, 2 polarisations, wavenumbers, fields). The
    first axis has the length 1 if both parities have the same amounts."""
    places: slice
    """The places of those wavenumbers among all of `CylindricalWaves`."""

    def of(self, family: int, m: int, kind: WaveKind) -> Array:
        """Return the amounts of one kind of wave, with shape (wavenumbers, fields)."""
        return np.asarray(self.values[-(kind.parity < 0), family, m, kind.polarisation])

    @property
    def harmonics(self) -> int:
        """The number of harmonics, from m = 0 on, that have any."""
        return int(self.values.shape[2])


class CylindricalWaves(Waves):
    """The waves at some wavenumbers h. The members run through all wavenumbers for each kind in turn.

    The wavenumbers are the nodes of an integral, followed by Chebyshev points between which the waves of
    light from afar are interpolated. Each wave is scaled to a size of about 1 at the body's surface.
    """

    def __init__(
        self, nodes: Array, light: float, length: float, radius: float, background: Background
    ) -> None:
        """`light` is the greatest |h| of light from afar. `length` and `radius` are the body's."""
        phase = light * length / 2
        # Their number is even, so that none lies at h = 0, where the odd waves vanish.
        points = chebyshev.chebpts1(2 * int(phase / 2 + 2 * np.cbrt(phase) + 2.5))
        self.wavenumbers = np.r_[nodes, light * points]
        self.nodes = slice(len(nodes))
        """The places of the integral's nodes among the wavenumbers."""
        self.points = slice(len(nodes), None)
        """The places of the Chebyshev points."""
        self._light, self._radius, self._background = light, radius, background
        self._to_series = np.linalg.inv(chebyshev.chebvander(points, len(points) - 1))
        self._latest = np.zeros(0), np.zeros(0)
        self._sizes: dict[int, Array] = {}

    def count_in(self, sector: Sector) -> int:
        """Return the number of members that drive a sector."""
        return len(wave_kinds(sector)) * len(self.wavenumbers)

    def squared_wavenumber(self, omegas: Array) -> Array:
        """Return k² of the background, through which alone the waves depend on the frequency."""
        # Each sector asks in turn for the same frequencies, and a table takes long to read.
        if not np.array_equal(omegas, self._latest[0]) or np.iscomplexobj(omegas):
            self._latest = omegas, (self._background.index(omegas) * omegas / LIGHT_SPEED) ** 2
        return self._latest[1]

    def sizes(self, m: int) -> Array:
        """Return the factor by which the waves of a harmonic have been divided, for each wavenumber."""
        if m not in self._sizes:
            static = -((self.wavenumbers.real * self._radius) ** 2)
            self._sizes[m] = _radial(m, static, np.ones(1))[:, 0]
        return self._sizes[m]

    def rows(self, sector: Sector, at: QuadraturePoints, k_squared: float, members: Array) -> Array:
        """Return the loads of some members for a given k², with shape (members, ρ φ z ψ, points)."""
        m, (kinds, places) = sector.m, np.divmod(members, len(self.wavenumbers))
        parity, polarisation = np.array(wave_kinds(sector))[kinds].T[:, :, None]
        h, rho = self.wavenumbers[places, None] * self._radius, at.rho / self._radius
        square, axial = k_squared * self._radius**2 - h**2, polarisation == AXIAL
        below, own, above = (_radial(abs(n), square[:, 0], rho) for n in (m - 1, m, m + 1))
        if m:
            plus = np.where(axial, -1j * h, square / (4 * m)) * above / (2 * m + 2)
            minus = np.where(axial, 0, below / 2)
            along, around = plus + minus, plus - minus
        else:
            along, around = axial * -0.5j * h * above, ~axial * above / 2
        wave = np.exp(1j * h * at.z / self._radius)
        cos, sin = (wave + 1 / wave) / 2, (wave - 1 / wave) / 2
        # A wave is even in ζ if its E_ρ and E_φ are, and its E_ζ is odd.
        across, lengthwise = np.where(parity > 0, [cos, sin], [sin, cos])
        rows = np.stack(
            [along * across, around * across, axial * own * lengthwise, 0 * own], axis=1
        )
        return np.asarray(rows / self.sizes(m)[places, None, None])

    def interpolation(self, wavenumbers: Array) -> Array:
        """Return the weights of the Chebyshev points at some real h, with shape (h, points)."""
        series = chebyshev.chebvander(wavenumbers / self._light, len(self._to_series) - 1)
        return np.asarray(series @ self._to_series)

    def by_parity(self, amounts: Array, opposite: Array) -> Array:
        """Return the amounts of the even and of the odd waves at h that stand for the waves at h and −h.

        `amounts` and `opposite` hold those at h and at −h, with shape (..., 2 polarisations, wavenumbers,
        fields). The result has a further first axis. The waves of one parity at h and −h are equal but
        for a sign, so only one combination of their amounts has any effect.
        """
        mirrored = opposite * np.array([1, -1])[:, None, None]
        return np.array([amounts + mirrored, amounts - mirrored])

    def expansion(self, last: int, field: Array, wave_vector: Array) -> Array:
        """Return the amounts of the waves that make up some plane waves, before the factor `sizes`.

        `field` and `wave_vector` have the Cartesian shape (3, ...), in the frame of the substrate. The
        result has the shape (families cos and sin, harmonics up to `last`, 2 polarisations, ...). The
        even and the odd part of a wave have the same amount.
        """
        (e_x, e_y, e_z), (_, k_y, k_z) = field, 0.5j * self._radius * wave_vector
        shape = np.broadcast_shapes(e_x.shape, k_y.shape)
        amounts = np.zeros((2, last + 1, 2, *shape), complex)
        for own, sign in zip(amounts, (-1, 1), strict=True):
            e, k, power = sign * 1j * e_y - e_z, sign * 1j * k_y - k_z, np.ones(())
            for m in range(1, last + 1):
                np.multiply(e, power, out=own[m, TRANSVERSE])
                power = power * k / m
                np.multiply(e_x, power, out=own[m, AXIAL])
        amounts[0], amounts[1] = amounts[0] + amounts[1], 1j * (amounts[0] - amounts[1])
        amounts[0, 0, AXIAL], amounts[1, 0, TRANSVERSE] = e_x, 2 * (e_y * k_z - e_z * k_y)
        return amounts


def _radial(n: int, squares: Array, rho: Array) -> Array:
    """Return 2ⁿ n! J_n(κρ)/κⁿ by its power series in κ², with shape (squares of κ, points)."""
    widest = max(float(rho.max(initial=0)), 1e-9)
    steps = np.arange(1, 12 + int(0.8 * widest * np.sqrt(np.abs(squares).max())))
    ratios = -0.25 * widest**2 * squares[:, None] / (steps * (steps + n))
    terms = np.cumprod(np.column_stack([np.ones(len(squares)), ratios]), axis=1)
    return np.asarray(terms @ np.vander((rho / widest) ** 2, len(steps) + 1, True).T * rho**n)
