"""Finds the modes of a lying body: the complex frequencies at which A(ω) = T − GᵀRG is singular.

The reduced models of `LyingSystem` are trained along the real axis, under waves that drive every mode. A
rational fit of the response there shows where the poles lie. Newton's iteration on the reduced A(ω) then
moves each pole to an eigenfrequency, and discards the poles that belong to the fit alone.
"""

import warnings
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.interpolate import AAA

from ...excitation.lying_sources import Symmetry
from ...materials.pole_fits import Validity, Variant
from ...scene.scene import LOWEST_Q
from ...units import Array
from ..solve.summation.coupled_sectors import CoupledSectors
from ..solve.summation.lying_system import LyingSystem
from .search import tables_about

_FAINTEST_POLE = 1e-4
"""A pole is followed if the height of its peak exceeds this part of the response at its frequency."""
_NOTABLE_POLE = 0.03
"""A pole whose peak exceeds this part of the response must lead to a mode."""
_MOST_STEPS = 12
_CONVERGED = 2e-7
"""Newton's iteration ends with a step below this part of the frequency."""
_STEP = 1e-5j
"""The relative step of the finite difference. It is imaginary, so that it stays within one sub-band."""


class LyingRoot(NamedTuple):
    """One eigenpair of the reduced problem of one symmetry."""

    omega: complex
    symmetry: Symmetry
    coordinates: Array
    """The eigenvector y, which has the coordinates of all sectors in turn."""
    slope: complex
    """yᵀA′y, with the weight of each sector."""
    system: CoupledSectors
    """The coupled system at `omega`."""


def weighted_matrix(system: CoupledSectors) -> Array:
    """Return A with the weight of each sector in its rows, which makes it symmetric."""
    weights = np.repeat(
        [p.sector.weight for p in system.parts], [len(p.matrix) for p in system.parts]
    )
    return np.asarray(weights[:, None] * system.matrix)


class LyingModeFinder:
    """The search for the modes of a trained system, and its results. All methods are collective."""

    def __init__(self, system: LyingSystem, validity: Validity, lowest_q: float) -> None:
        """Set the search up. No mode is sought whose quality factor is below `lowest_q`."""
        self._system, self._validity, self._lowest_q = system, validity, max(lowest_q, LOWEST_Q)
        self.roots: list[LyingRoot] = []
        self.unaccounted: list[float] = []
        """The frequencies of notable resonances for which no mode was found."""

    def search(self) -> None:
        """Follow the poles of the response of each symmetry."""
        system, omegas = self._system, self._system.trained
        responses: dict[Symmetry, list[Array]] = {symmetry: [] for symmetry in system.combinations}
        for problems in system.problems(omegas):
            for symmetry, (coupled, incident) in problems.items():
                pairs = zip(incident, coupled.solve(incident).overlaps, strict=True)
                responses[symmetry].append(
                    np.sum([(a * o).sum(axis=(0, 1)) for a, o in pairs], axis=0)
                )
        for symmetry, values in system.meshed.domain.comm.bcast(responses).items():
            poles = [pole for own in np.transpose(values) for pole in self._poles(omegas, own)]
            for height, pole in sorted(poles, key=lambda pair: -pair[0]):
                known = np.array([one.omega for one in self.roots if one.symmetry == symmetry])
                if (np.abs(known - pole) < -0.05 * pole.imag).any():
                    continue
                root = self._refined(symmetry, pole)
                if root and not (np.abs(known - root.omega) < 1e-4 * abs(pole)).any():
                    self.roots.append(root)
                    known = np.append(known, root.omega)
                is_inside = omegas[0] < pole.real + pole.imag and pole.real - pole.imag < omegas[-1]
                if (
                    height > _NOTABLE_POLE
                    and is_inside
                    and not (np.abs(known - pole) < -pole.imag).any()
                ):
                    self.unaccounted.append(pole.real)
        self.roots = [one for one in self.roots if omegas[0] <= one.omega.real <= omegas[-1]]

    def _is_sought(self, omegas: Array) -> Array:
        """Return whether each complex frequency is one of a mode that can be found."""
        is_sharp = (omegas.imag < 0) & (omegas.real > -2 * self._lowest_q * omegas.imag)
        return np.asarray(is_sharp & self._validity.holds(omegas))

    def _poles(self, omegas: Array, response: Array) -> list[tuple[float, complex]]:
        """Return the poles of a response in or near the band, each with the relative height of its peak."""
        with warnings.catch_warnings():
            # The fit warns when it reaches `max_terms`, but that limit is deliberate.
            warnings.simplefilter("ignore", RuntimeWarning)
            fit = AAA(omegas, response, rtol=1e-7, max_terms=len(omegas) // 2)
        poles = fit.poles()
        # The pole of a mode that loses next to nothing may fall on either side of the real axis.
        poles = poles.real - 1j * np.where(
            poles.imag < 1e-4 * poles.real, np.abs(poles.imag), -poles.imag
        )
        widths = np.maximum(np.abs(poles.imag), np.diff(omegas).max())
        heights = np.abs(fit.residues()) / widths / np.interp(poles.real, omegas, np.abs(response))
        near = np.abs(poles.real - poles.real.clip(omegas[0], omegas[-1])) < widths / 2
        kept = near & self._is_sought(poles) & (heights > _FAINTEST_POLE)
        return list(zip(heights[kept].tolist(), poles[kept].tolist(), strict=True))

    def systems(
        self,
        symmetry: Symmetry,
        omegas: list[complex],
        variant: Variant = "usual",
        share: float = 1.0,
        lift: float = 0.0,
    ) -> list[CoupledSectors]:
        """Return the systems at some frequencies, with tables continued about the line of the first."""
        with tables_about(omegas[0], variant):
            return [
                own[symmetry]
                for own in self._system.systems(np.array(omegas), [symmetry], share, lift)
            ]

    def _refined(self, symmetry: Symmetry, start: complex) -> LyingRoot | None:
        """Return the eigenpair to which inverse iteration leads from a pole, or None if it strays."""
        omega, y, comm = start, np.zeros(0), self._system.meshed.domain.comm
        for _ in range(_MOST_STEPS):
            here, beside = self.systems(symmetry, [omega, omega + _STEP * omega.real])
            matrix = weighted_matrix(here)
            slope = (weighted_matrix(beside) - matrix) / (_STEP * omega.real)
            repeats = 1 if len(y) == len(matrix) else 3
            y = y if repeats == 1 else np.ones(len(matrix))
            factors = scipy.linalg.lu_factor(matrix)
            for _ in range(repeats):
                y = scipy.linalg.lu_solve(factors, slope @ y)
                y /= np.linalg.norm(y)
            y, step = comm.bcast((y, complex(y @ matrix @ y / (y @ slope @ y))))
            if abs(step) < _CONVERGED * abs(omega):
                return LyingRoot(omega, symmetry, y, complex(y @ slope @ y), here)
            omega -= step
            omega = complex(omega.real, -abs(omega.imag))
            strays = abs(omega - start) > 3 * abs(start.imag) + 0.01 * start.real
            if strays or not self._is_sought(np.array([omega]))[0]:
                break
        return None

    def shift(
        self, root: LyingRoot, variant: Variant = "usual", share: float = 1.0, lift: float = 0.0
    ) -> complex:
        """Return how far a root moves, to first order, if its system is formed in another way."""
        (other,) = self.systems(root.symmetry, [root.omega], variant, share, lift)
        change = weighted_matrix(other) - weighted_matrix(root.system)
        return complex(-root.coordinates @ change @ root.coordinates / root.slope)
