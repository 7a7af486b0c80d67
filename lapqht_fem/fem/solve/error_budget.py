"""The errors of all sectors, added up and put in terms of the columns of a result."""

import numpy as np

from ...excitation.environment import Environment
from ...excitation.totals import Totals
from ...observables.estimate import Estimate
from ...observables.observable_set import Measurements
from ...units import Array
from .sector_errors import CAUSES, SectorErrors


class ErrorSum:
    def __init__(self, environment: Environment, measurements: Measurements) -> None:
        self._environment, self._measurements = environment, measurements
        self._changes: Array | float = 0.0
        self._blames: list[tuple[Array, Array]] = []
        """For each sector, the greatest change that its mesh makes in each total, and where."""

    def add(self, errors: SectorErrors) -> None:
        self._changes = self._changes + errors.changes
        by_mesh = errors.changes[CAUSES.index("mesh")]
        greatest = np.abs(by_mesh.real).max(axis=0) + 1j * np.abs(by_mesh.imag).max(axis=0)
        self._blames.append((greatest[None], errors.blame / (errors.blame.sum() + 1e-300)))

    def mesh_share(self, errors: SectorErrors | None, total: Totals) -> float:
        """Roughly the error that the mesh leaves in one sector, or else in all so far."""
        changes = errors.changes if errors else self._changes
        if not isinstance(changes, np.ndarray):
            return 0.0
        return self._share(changes[CAUSES.index("mesh")], total)

    def _share(self, change: Array, total: Totals) -> float:
        part, whole = map(self._environment.excitation.pooled, (Totals(total.names, change), total))
        return float(self._measurements.peak_share(part, whole).max())

    def blame(self, total: Totals) -> Array:
        """Of each edge of each cell, for the error of the mesh in all sectors."""
        return np.sum(
            [self._share(change, total) * blame for change, blame in self._blames], axis=0
        )

    def estimates(self, total: Totals, rest: Array, load_error: float) -> list[Estimate]:
        """One for each source. `rest` is what further harmonics would add to the totals."""
        scene, omegas = self._environment.scene, self._environment.scene.frequencies.omegas
        changes = np.zeros((len(CAUSES) + 1, *total.values.shape), complex)
        changes[:-1], changes[-1] = self._changes, rest
        even = {"pml": float(np.exp(-2 * scene.accuracy.attenuation)), "loads": load_error}
        estimates = []
        for weights in self._environment.excitation.weights:
            errors, columns = self._measurements.errors(
                total, changes, weights, scene.accounts_for_all_power
            )
            causes = dict(zip((*CAUSES, "harmonics"), np.nan_to_num(errors, nan=1.0), strict=True))
            causes |= {cause: np.full(errors.shape[1:], error) for cause, error in even.items()}
            estimates.append(Estimate.of(causes, columns, omegas))
        return estimates
