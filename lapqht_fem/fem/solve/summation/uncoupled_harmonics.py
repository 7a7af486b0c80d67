"""Sums the high harmonics that an emitter drives in a lying body, and that the substrate does not couple.

They radiate nothing, and add only to the absorption and the reaction. Their powers do not depend on the
azimuth of the emitter, so they are those of the free body with the emitter at the azimuth 0.
"""

import numpy as np

from ....errors import ComputationError
from ....excitation.lying_sources import DirectFields
from ....excitation.totals import SCATTERED, TotalNames, Totals
from ....geometry.sectors import Sector
from ....observables.observable_set import Measurements
from ....runtime.progress import Progress
from ....scene.settings import MAX_HARMONIC
from ....units import Array
from ...sector.meshed_scene import MeshedScene
from ...sector.sector_forms import SectorForms, total_names
from ..reduction.reduced import ReducedModel
from .harmonics import HarmonicSeries
from .sector_errors import CAUSES, SectorErrors


class UncoupledHarmonics:
    """The harmonics from `first` on, until their sum has converged. All methods are collective."""

    def __init__(
        self,
        meshed: MeshedScene,
        direct: DirectFields,
        measurements: Measurements,
        first: int,
        progress: Progress,
    ) -> None:
        """Prepare the sum. `measurements` must have no objective. No sector is solved until `extend`."""
        self._meshed, self._environment, self._progress = meshed, direct.environment, progress
        self._measurements, self._squares = measurements, direct.factors[:, None] ** 2
        self._names = total_names(
            self._environment, measurements, meshed.layout.names(meshed.scene)
        )
        self._series = HarmonicSeries(self._environment)
        self.models: dict[Sector, tuple[MeshedScene, ReducedModel[SectorForms]]] = {}
        """The reduced model of each sector, with the meshed scene of the degree that it uses."""
        self.last = first - 1
        """The highest m that has been solved, here or among the coupled harmonics."""

    def extend(self, omegas: Array, coupled: Totals) -> None:
        """Solve further harmonics until the rest is negligible beside these totals of the coupled ones.

        Raises:
            ComputationError: If the sum has not converged at `MAX_HARMONIC`.
        """
        excitation, series = self._environment.excitation, self._series
        total = self.partial_sums(omegas, coupled)[-1]
        while not self._has_converged():
            if self.last == MAX_HARMONIC:
                raise ComputationError(
                    f"the sum over harmonics has not converged at m = {MAX_HARMONIC}. Move the source "
                    "from the surface, or widen a beam with beam_radius_nm"
                )
            self.last, before = self.last + 1, total
            self._progress.stage(f"harmonic {self.last}")
            # The errors of a lower degree are not checked one by one, so the degree is one higher than
            # usual. A dipole within the body needs the full degree to cancel its action on itself.
            reduction = (
                0 if self._environment.drives.balls else series.degree_reduction(self.last) - 1
            )
            meshed = self._meshed.lowered(max(reduction, 0))
            meshed.expect(sectors := excitation.sectors(self.last, meshed.layout.mesh.mirror))
            for sector in sectors:
                own = meshed.operator(sector), meshed.load_forms(sector), self._environment
                forms = SectorForms(*own, self._measurements, (), meshed.scene.frequencies.every)
                self.models[sector] = meshed, (model := ReducedModel(forms, self._progress.report))
                total = total + model.totals(omegas, total)
                model.release()
            added = total - before
            series.add(float(self._measurements.relative_size(added, total).max()), added)

    def _has_converged(self) -> bool:
        """Return whether the harmonics beyond the last one may be left out."""
        environment = self._environment
        further = (Sector(self.last + step) for step in (1, 2))
        if environment.excitation.last_harmonic is not None:
            return True
        if not any(np.any(environment.drives.drives(sector)) for sector in further):
            return True
        # The first harmonics here show no trend, and those of a beam through the axis fall very slowly.
        return self._series.has_trend and self._series.converged(self.last)

    def partial_sums(self, omegas: Array, coupled: Totals) -> list[Totals]:
        """Return the totals before each sector and after the last, for direct fields of full strength."""
        sums = [Totals(self._names, coupled.over(self._names).values / self._squares)]
        for _, model in self.models.values():
            sums.append(sums[-1] + model.totals(omegas, sums[-1]))
            model.release()
        return sums

    def _scaled(self, totals: Totals, names: TotalNames) -> Totals:
        """Return some totals for the true strength of the direct fields, without any light."""
        scaled = Totals(self._names, totals.values * self._squares).over(names)
        scaled[SCATTERED][...] = 0
        return scaled

    def totals(self, omegas: Array, coupled: Totals) -> Totals:
        """Return what these harmonics add to the totals of the `coupled` ones."""
        sums = self.partial_sums(omegas, coupled)
        return self._scaled(sums[-1] - sums[0], coupled.names)

    def errors(self, omegas: Array, coupled: Totals) -> tuple[SectorErrors, Totals]:
        """Return the errors of `totals`, and what the harmonics beyond the last are likely to add.

        The indicators add up to the share that these harmonics have in the error of the mesh.
        """
        sums, cells = self.partial_sums(omegas, coupled), len(self._meshed.layout.mesh.cells)
        changes = np.zeros((len(CAUSES), *sums[0].values.shape), complex)
        indicators = np.zeros((cells, 3))
        for (_, model), others in zip(self.models.values(), sums, strict=False):
            own = model.errors(omegas, others)
            model.release()
            changes += own.changes.values
            by_mesh = Totals(self._names, own.changes.values[CAUSES.index("mesh")])
            share = self._measurements.peak_share(by_mesh, sums[-1]).max()
            indicators += share / (own.indicators.sum() + 1e-300) * own.indicators
        period = self._environment.excitation.harmonic_period
        latest = sum(sector.m > self.last - period for sector in self.models)
        rest = (sums[-1] - sums[-1 - latest]).values * self._series.remainder
        return (
            SectorErrors(self._scaled(Totals(self._names, changes), coupled.names), indicators),
            self._scaled(Totals(self._names, rest), coupled.names),
        )

    def close(self) -> None:
        """Release and drop the models of all sectors."""
        for _, model in self.models.values():
            model.release()
        self.models.clear()
