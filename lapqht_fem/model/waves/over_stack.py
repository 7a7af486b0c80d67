"""Sources and detectors over a substrate."""

import functools
from collections.abc import Sequence

import numpy as np

from ...units import LIGHT_SPEED, Array
from ..sectors import Sector
from ..sources.plane_wave import PlaneWave
from ..sources.source import Emitter, Source
from ..stack.stack import Solved, Stack
from .emitters import Emitters, Reference
from .stack_waves import KEPT_FREQUENCIES, Directions, StackDetectors, StackWaves
from .waves import Bare, Detectors, Waves


class OverStack:
    def __init__(
        self, sources: Sequence[Source], stack: Stack, reach: float, heights: Sequence[float]
    ) -> None:
        """`reach` is the distance from the top of the stack, on the axis, within which all else lies."""
        self._stack, self._aperture = stack, sources[0].aperture
        self._directions = Directions.for_totals(stack, reach, self._aperture, heights)
        self._waves = [source for source in sources if isinstance(source, PlaneWave)]
        self.drives: Waves = (
            StackWaves(
                stack,
                functools.lru_cache(KEPT_FREQUENCIES)(self._lit),
                lambda _: len(sources),
                self._waves[0].polarization,
            )
            if self._waves
            else Emitters([source for source in sources if isinstance(source, Emitter)], stack)
        )

    def _lit(self, omega: float, p: bool) -> Solved:
        return self._stack.chain.travelling(omega, np.array([w.theta for w in self._waves]), p)

    def detectors(self, sector: Sector) -> Detectors:
        return StackDetectors(self._directions, sector.polarizations, self._aperture)

    def incident_index(self, omegas: Array) -> Array:
        above = not self._waves or self._waves[0].side != "below"
        return np.array([self._stack.chain.index(omega, above) for omega in omegas.tolist()])

    def bare(self, source: Source, omegas: Array) -> Bare:
        """An emitter's own radiation and that of its image, less what it gives in the background."""
        scattered, reaction = np.zeros((3, len(omegas))), np.zeros(len(omegas), complex)
        if not isinstance(source, Emitter):
            return Bare(scattered, reaction)
        detectors = StackDetectors(self._directions, "ps", self._aperture)
        (rho, z), moment = source.position, source.direction
        # Averaged over the azimuth, the two components along the layers count alike.
        squares = np.array([moment[:2] @ moment[:2] / 2] * 2 + [moment[2] ** 2])
        for i, omega in enumerate(omegas.tolist()):
            index, reference = (
                self._stack.chain.index(omega, True),
                Reference.of(source, self._stack, omega),
            )
            rows = detectors.profiles(omega, np.arange(detectors.count(omega)), np.array([z]))[1]
            scattered[:, i] = (
                detectors.weights(omegas[[i]])[0] @ np.abs(rows[:, :3, 0]) ** 2 @ squares
            )
            scattered[:, i] *= 3 / (4 * index)
            here, k = np.array([[rho, 0, z]]), reference.wavenumber(omega)
            returned = sum(
                sign * image.field(k, reference.permittivity, here)[0] @ moment
                for sign, image in reference.images(source)
            )
            reaction[i] = 1.5 * returned / (index * (omega / LIGHT_SPEED) ** 3)
            reaction[i] += 1j * (np.sqrt(reference.permittivity) / index - 1)
        scattered[0] -= 1
        return Bare(scattered, reaction)
