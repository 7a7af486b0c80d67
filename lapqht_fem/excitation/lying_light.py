"""The light that falls on a lying body, and the light that leaves it.

A lying body is not symmetric about the normal of its substrate, so every azimuth counts on its own. The
lenses are aplanatic: the radial part of E in a pupil is the ray's p wave, and the rest is its s wave.
"""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple, cast

import numpy as np

from ..planar.angles import angular_rule
from ..units import LIGHT_SPEED, Array
from .focus import FocusedField
from .lying_stack import LyingStack
from .plane_wave import highest_multipole
from .pupil import Pupil, incidence_on
from .totals import COLLECTED, DOWN, SCATTERED

COLLECTED_COS, COLLECTED_SIN = "collected, by cos 2α", "collected, by sin 2α"
"""An analyser at the angle α passes half of `COLLECTED`, plus these times cos 2α and sin 2α."""
_POLARISERS = (0.0, math.pi / 3, 2 * math.pi / 3)
"""The angles α of a polariser that are solved. They give all others, as a + b cos 2α + c sin 2α."""


class Ray(NamedTuple):
    """One coherent plane wave. Its direction is `theta` and `phi`, as in `LyingStack.from_afar`."""

    theta: float | tuple[Pupil, int]
    """The angle itself, or a pupil and a place in its rule, whose angles change with the frequency."""
    phi: float
    polarisation: float
    """The angle of E from p towards s."""


class Beam(NamedTuple):
    """One focused beam, which is a coherent sum of plane waves. Its powers are fractions of its own."""

    field: FocusedField
    """The beam as it is for y = 0."""
    y: float
    """The position of its focus along y."""
    azimuths: int
    """The number of plane waves in each of its cones."""


type Light = Ray | Beam


def plane_wave_rays(theta: float, phi: float, polarization: str) -> dict[Light, float]:
    """Return the rays of a plane wave, each with the weight of its power."""
    angles = {"p": [0.0], "s": [math.pi / 2]}.get(polarization, [0.0, math.pi / 2])
    return {Ray(theta, phi, angle): 1 / len(angles) for angle in angles}


def condenser_rays(pupil: Pupil, phase: float, polariser: float | None) -> dict[Light, float]:
    """Return the rays of a condenser for a body of the size kR = `phase`, each with its weight."""
    shares = {
        angle: 1 / 3 if polariser is None else (1 + 2 * math.cos(2 * (polariser - angle))) / 3
        for angle in _POLARISERS
    }
    places, azimuths = range(pupil.order * (1 + pupil.split)), _azimuths(phase).tolist()
    return {
        Ray((pupil, place), phi, angle - phi): share / (len(places) * len(azimuths))
        for place in places
        for phi in azimuths
        for angle, share in shares.items()
    }


def _azimuths(phase: float) -> Array:
    """Return azimuths whose mean is exact for the power that a body of the size kR = `phase` exchanges."""
    count = 4 * (highest_multipole(phase) // 2 + 1)
    return np.asarray(2 * np.pi * (np.arange(count) + 0.5) / count)


class LyingLight:
    """The rays of some sources, and the directions in which their scattered light is counted."""

    def __init__(
        self,
        substrate: LyingStack,
        sources: Sequence[Mapping[Light, float]],
        extent: float,
        aperture: float | None,
    ) -> None:
        """Collect the rays of the `sources`.

        `extent` is the greater of the body's radius and half its length, in bohr. `aperture` is the
        numerical aperture of an objective, or None.
        """
        self._substrate, self._extent, self._aperture = substrate, extent, aperture
        self.rays = list(dict.fromkeys(ray for source in sources for ray in source))
        """The coherent fields of all sources. They are all rays, or all beams."""
        self.weights = np.array([[source.get(ray, 0.0) for ray in self.rays] for source in sources])
        """The weight of each ray's power in each source, with shape (sources, rays)."""
        self.channels = [SCATTERED, DOWN] + [COLLECTED, COLLECTED_COS, COLLECTED_SIN] * bool(
            aperture
        )
        """The names of the scattered powers that are reported. Without an objective, none is collected."""

    def incident(self, omega: float, conjugate: bool = False) -> Array:
        """Return the amounts of the cylindrical waves in each ray or beam, or in its complex conjugate.

        A ray has unit irradiance, and a beam has unit power. The shape is (families, radiating harmonics,
        2 polarisations, Chebyshev points, rays).
        """
        if isinstance(self.rays[0], Ray):
            return self._of_rays(cast(list[Ray], self.rays), omega, conjugate)
        return self._of_beams(cast(list[Beam], self.rays), omega, conjugate)

    def _of_rays(self, rays: Sequence[Ray], omega: float, conjugate: bool) -> Array:
        """Return `incident` for some rays."""
        stack = self._substrate.stack

        @functools.cache
        def cone(angle: float | tuple[Pupil, int]) -> tuple[float, float]:
            """Return θ and the amplitude. The weights of a pupil are put into the amplitudes."""
            if not isinstance(angle, tuple):
                return angle, incidence_on(stack, omega, math.cos(angle) > 0).index ** -0.5
            (pupil, place), incidence = angle, incidence_on(stack, omega, angle[0].from_below)
            theta, weights = pupil.rule(incidence)
            return theta[place], np.sqrt(weights[place] / weights.mean() / incidence.index)

        theta, amplitudes, phi, turn = np.array([(*cone(ray.theta), *ray[1:]) for ray in rays]).T
        amounts, shares = self._substrate.from_afar(omega, theta, phi, conjugate)
        mixed = (amounts * amplitudes * np.array([np.cos(turn), np.sin(turn)])).sum(axis=3)
        return np.asarray(mixed[:, :, :, None] * shares.swapaxes(1, 2)[:, None])

    def _of_beams(self, beams: Sequence[Beam], omega: float, conjugate: bool) -> Array:
        """Return `incident` for some beams, which must share their pupil and their azimuths."""
        stack, (first, _, count) = self._substrate.stack, beams[0]
        incidence = incidence_on(stack, omega, first.from_below)
        theta, phi = first.cones(incidence)[0][:, None], 2 * np.pi * np.arange(count) / count
        along_x, along_y = (
            incidence.k * np.sin(theta) * np.array([np.cos(phi), np.sin(phi)])[:, None]
        )
        p, s = {"linear": (np.cos(phi), -np.sin(phi)), "radial": (1, 0), "azimuthal": (0, 1)}[
            first.polarization
        ]
        # A wave from below has its unit amplitude at the lowest interface.
        phase = incidence.k * np.cos(theta) * (stack.slabs[0].top if first.from_below else 0)
        unit = omega / LIGHT_SPEED / count / np.sqrt(incidence.index)
        amplitudes = np.array(
            [
                unit
                * field.cones(incidence)[1][:, None]
                * np.exp(1j * (phase - along_x * field.position[0] - along_y * y))
                for field, y, _ in beams
            ]
        )
        mixing = np.array([p * amplitudes, s * amplitudes]).reshape(2, len(beams), -1)
        directions = (own.ravel() for own in np.broadcast_arrays(theta, phi))
        amounts, shares = self._substrate.from_afar(
            omega, next(directions), next(directions), conjugate
        )
        waves = amounts[:, :, :, None] * shares.swapaxes(1, 2)[:, None, :, None]
        return np.tensordot(waves, mixing.conj() if conjugate else mixing, ((4, 5), (0, 2)))

    def detectors(self, omega: float) -> "LyingDetectors":
        """Return the detectors of one frequency."""
        stack, k0 = self._substrate.stack, omega / LIGHT_SPEED
        theta, weights = angular_rule(stack.local, omega, self._extent, self._aperture, [0.0])
        upper, lower = (stack.multilayer.index(omega, above) for above in (True, False))
        phi = _azimuths(max(upper, lower) * k0 * self._extent)
        weights = weights * np.where(theta < np.pi / 2, upper, lower) * k0**4 * 8 * np.pi / len(phi)
        phi = phi[: len(phi) // 4]
        theta, weights, phi = (
            np.repeat(theta, len(phi)),
            np.repeat(weights, len(phi)),
            np.tile(phi, len(theta)),
        )
        amounts, shares = self._substrate.from_afar(omega, np.pi - theta, phi)
        (p, s), cos, sin = np.moveaxis(amounts, 3, 0), np.cos(phi), np.sin(phi)
        amounts = np.sqrt(weights) * np.array([cos * p - sin * s, sin * p + cos * s])
        down = theta > np.pi / 2
        collected = ~down & (upper * np.sin(theta) < (self._aperture or 0))
        return LyingDetectors(amounts, shares, down, collected)


class LyingDetectors(NamedTuple):
    """The waves that count the scattered light of one frequency, by reciprocity.

    They cover one quadrant of azimuths. The parts of the light that are even and odd in x and in y give
    the other three.
    """

    amounts: Array
    """The amounts of the cylindrical waves, times the root of each direction's weight. The shape is (E
    along x and y in the pupil, families, radiating harmonics, 2 polarisations, directions)."""
    shares: Array
    """The weight of each Chebyshev point in each direction: (radiating harmonics, directions, points)."""
    down: Array
    """Whether each direction leads into the substrate."""
    collected: Array
    """Whether each direction leads into the objective."""

    def amplitudes(self, family: int, overlaps: Array) -> Array:
        """Return the far field of one family and parity, with shape (x and y, directions, fields).

        `overlaps` holds ∫ P·E dV with the cylindrical waves, with shape (radiating harmonics,
        2 polarisations, Chebyshev points, fields).
        """
        along = (self.shares[:, None] @ overlaps).reshape(-1, len(self.down), overlaps.shape[-1])
        amounts = self.amounts[:, family].reshape(2, len(along), -1)
        return np.asarray((amounts.transpose(2, 0, 1) @ along.swapaxes(0, 1)).swapaxes(0, 1))

    def powers(self, parts: Mapping[tuple[int, int], tuple[Array, Array]]) -> dict[str, Array]:
        """Return the power of each ray in each channel.

        `parts` holds, by family and parity, the `amplitudes` of some fields, and the matrix of shape
        (fields, rays) that combines those fields into the rays.
        """

        def product(first: Array, left: Array, second: Array, right: Array) -> Array:
            """Return Re Σ first* second over the directions, for each ray."""
            return np.asarray((left.conj() * (first.conj().T @ second @ right)).sum(axis=0).real)

        rays = next(iter(parts.values()))[1].shape[1]
        names = SCATTERED, DOWN, COLLECTED, COLLECTED_COS, COLLECTED_SIN
        found = {name: np.zeros(rays) for name in names}
        for (family, parity), (field, mixing) in parts.items():
            for name, own in ((SCATTERED, slice(None)), (DOWN, self.down)):
                both = np.concatenate(field[:, own])
                found[name] += product(both, mixing, both, mixing)
            x, y = (product(own, mixing, own, mixing) for own in field[:, self.collected])
            found[COLLECTED] += x + y
            found[COLLECTED_COS] += (x - y) / 2
            # Only light of the opposite symmetry has an E_y whose pattern matches this E_x.
            if opposite := parts.get((1 - family, -parity)):
                y_field = opposite[0][1, self.collected]
                found[COLLECTED_SIN] += product(
                    field[0, self.collected], mixing, y_field, opposite[1]
                )
        return found
