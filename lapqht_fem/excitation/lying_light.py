"""The light that falls on a lying body.

A lying body is not symmetric about the normal of its substrate, so every azimuth counts on its own. The
lenses are aplanatic: the radial part of E in a pupil is the ray's p wave, and the rest is its s wave.
"""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..geometry.sectors import parities
from ..units import LIGHT_SPEED, Array
from .cylindrical_waves import Amounts
from .focus import FocusedField
from .lying_detectors import azimuths
from .lying_sources import LyingSources, Symmetry
from .lying_stack import LyingStack
from .pupil import Pupil, incidence_on

_POLARISERS = (0.0, math.pi / 3, 2 * math.pi / 3)
"""The angles α of a polariser that are solved. They give all others, as a + b cos 2α + c sin 2α."""


class Ray(NamedTuple):
    """One coherent plane wave. Its direction is `theta` and `phi`, as in `LyingStack.from_afar`."""

    theta: float | tuple[Pupil, int]
    """The angle itself, or a pupil and a place in its rule, whose angles change with the frequency."""
    phi: float
    polarisation: float
    """The angle of E from p towards s."""

    @property
    def from_below(self) -> bool:
        """Whether it comes up through the substrate."""
        return (
            self.theta[0].from_below if isinstance(self.theta, tuple) else math.cos(self.theta) > 0
        )


class Beam(NamedTuple):
    """One focused beam, which is a coherent sum of plane waves. Its powers are fractions of its own."""

    field: FocusedField
    """The beam as it is for y = 0."""
    y: float
    """The position of its focus along y."""
    azimuths: int
    """The number of plane waves in each of its cones."""

    @property
    def from_below(self) -> bool:
        """Whether it comes up through the substrate."""
        return self.field.from_below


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
    places, angles = range(pupil.order * (1 + pupil.split)), azimuths(phase).tolist()
    return {
        Ray((pupil, place), phi, angle - phi): share / (len(places) * len(angles))
        for place in places
        for phi in angles
        for angle, share in shares.items()
    }


class LyingLight(LyingSources):
    """The rays and beams of some sources. A ray has unit irradiance, and a beam has unit power."""

    def __init__(
        self,
        substrate: LyingStack,
        sources: Sequence[Mapping[Light, float]],
        extent: float,
        aperture: float | None,
        objective: Mapping[Light, float] | None = None,
    ) -> None:
        """Collect the light of the `sources`, and any rays that come from an `objective`.

        `extent` is the greater of the body's radius and half its length, in bohr.
        """
        every = [*sources, objective or {}]
        self.fields = list(dict.fromkeys(one for source in every for one in source))
        """The coherent fields. Any beams come before any rays."""
        weights = np.array([[source.get(one, 0.0) for one in self.fields] for source in every])
        super().__init__(substrate, weights[:-1], extent, aperture)
        self.objective = weights[-1] if objective else None
        """The weights of the rays from the objective, which belong to no source."""
        self._beams = [one for one in self.fields if isinstance(one, Beam)]
        self._rays = [one for one in self.fields if isinstance(one, Ray)]

    def incident(self, omega: float, returning: bool = False) -> Amounts:
        parts = [self._of_beams(self._beams, omega, returning)] if self._beams else []
        parts += [self._of_rays(self._rays, omega, returning)] if self._rays else []
        return Amounts(np.concatenate(parts, axis=-1)[None], self.substrate.waves.points)

    def combinations(self, omegas: Array, mirror: bool, least: float) -> dict[Symmetry, Array]:
        """Return the few combinations of the rays that the body can tell apart, for each symmetry."""
        products = {parity: np.zeros((2, self.count, self.count), complex) for parity in (1, -1)}
        for omega in omegas.tolist():
            amounts = self.incident(omega).values[0]
            parts = self.substrate.waves.by_parity(amounts, amounts[..., ::-1, :])
            for product, own in zip(products.values(), parts, strict=True):
                rows = own.reshape(2, -1, self.count)
                product += rows.conj().swapaxes(1, 2) @ rows
        products[0], found = products[1] + products[-1], {}
        smallest = least**2 * np.abs(products[0]).max()
        for parity in parities(mirror):
            for family, (squares, vectors) in enumerate(map(np.linalg.eigh, products[parity])):
                if squares[-1] > smallest:
                    found[Symmetry(family, parity)] = vectors[:, squares > smallest]
        return found

    def _indices(self, omega: float) -> Array:
        """Return the refractive index of the half-space that each field comes from."""
        index = functools.cache(functools.partial(self.substrate.stack.multilayer.index, omega))
        return np.array([index(not one.from_below) for one in self.fields])

    def normalisation(self, omega: float) -> Array:
        indices, k0 = self._indices(omega), np.array([omega / LIGHT_SPEED])
        for place, beam in enumerate(self._beams):
            indices[place] *= beam.field.power_unit(k0, indices[[place]])[0]
        return np.asarray(indices**-0.5)

    def peak_amplitudes(self, omega: float) -> Array:
        """Return E₀ of each field as it is scaled here: its greatest |E| in a uniform medium."""
        peaks, indices = self.normalisation(omega), self._indices(omega)
        for place, beam in enumerate(self._beams):
            peaks[place] *= beam.field.peak_amplitude(indices[[place]])[0]
        return peaks

    def plane_waves(self, omega: float, index: int) -> tuple[Array, Array, Array]:
        """Return θ and φ of the plane waves of one field, and their amplitudes (p and s, waves)."""
        if isinstance(light := self.fields[index], Beam):
            theta, phi, amplitudes = self._in_beams([light], omega)
            return theta, phi, amplitudes[:, 0]
        return self._in_rays([light], omega)

    def _in_rays(self, rays: Sequence[Ray], omega: float) -> tuple[Array, Array, Array]:
        """Return θ and φ of some rays, and their amplitudes with shape (p and s, rays)."""
        stack = self.substrate.stack

        @functools.cache
        def cone(angle: float | tuple[Pupil, int]) -> tuple[float, float]:
            """Return θ and the amplitude. The weights of a pupil are put into the amplitudes."""
            if not isinstance(angle, tuple):
                return angle, incidence_on(stack, omega, math.cos(angle) > 0).index ** -0.5
            (pupil, place), incidence = angle, incidence_on(stack, omega, angle[0].from_below)
            theta, weights = pupil.rule(incidence)
            return theta[place], np.sqrt(weights[place] / weights.mean() / incidence.index)

        theta, amplitudes, phi, turn = np.array([(*cone(ray.theta), *ray[1:]) for ray in rays]).T
        # A wave from below gets the phase that it has under a standing body, which shows in its fields.
        k = stack.multilayer.index(omega, False) * omega / LIGHT_SPEED
        phases = np.where(turn, 1, -1) * np.exp(1j * k * np.cos(theta) * stack.slabs[0].top)
        amplitudes = amplitudes * np.where(np.cos(theta) > 0, phases, 1)
        return theta, phi, amplitudes * np.array([np.cos(turn), np.sin(turn)])

    def _of_rays(self, rays: Sequence[Ray], omega: float, conjugate: bool) -> Array:
        """Return the amounts of the waves in some rays, or in their complex conjugates."""
        theta, phi, amplitudes = self._in_rays(rays, omega)
        amounts, shares = self.substrate.from_afar(omega, theta, phi, conjugate)
        mixed = (amounts * (amplitudes.conj() if conjugate else amplitudes)).sum(axis=3)
        return np.asarray(mixed[:, :, :, None] * shares.swapaxes(1, 2)[:, None])

    def _in_beams(self, beams: Sequence[Beam], omega: float) -> tuple[Array, Array, Array]:
        """Return θ and φ of the waves that some beams share, and amplitudes (p and s, beams, waves)."""
        stack, (first, _, count) = self.substrate.stack, beams[0]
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
        theta, phi = np.broadcast_arrays(theta, phi)
        return theta.ravel(), phi.ravel(), mixing

    def _of_beams(self, beams: Sequence[Beam], omega: float, conjugate: bool) -> Array:
        """Return the amounts of the waves in some beams, or in their complex conjugates."""
        theta, phi, mixing = self._in_beams(beams, omega)
        amounts, shares = self.substrate.from_afar(omega, theta, phi, conjugate)
        waves = amounts[:, :, :, None] * shares.swapaxes(1, 2)[:, None, :, None]
        return np.tensordot(waves, mixing.conj() if conjugate else mixing, ((4, 5), (0, 2)))
