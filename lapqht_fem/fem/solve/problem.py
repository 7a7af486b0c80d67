"""One scene on one group of ranks: builds the operator of any sector on demand."""

from collections.abc import Sequence

import numpy as np

from ...model.media.medium import Points
from ...model.scene import Scene
from ...model.sectors import Sector
from ...parallel import Comm
from ...profiling import Stopwatch
from ...units import LIGHT_SPEED, Array
from ..forms.assembly import Discretisation
from ..forms.domain import Domain
from ..forms.loads import LoadForms
from ..forms.operator import Operator
from ..forms.sampling import Sampler
from ..forms.spaces import kind_of
from ..mesh.layout import Layout
from .observables import Observables


class Problem:
    def __init__(self, scene: Scene, layout: Layout, comm: Comm, watch: Stopwatch) -> None:
        self.scene, self.layout, self._watch = scene, layout, watch
        with watch("mesh"):
            self._domain = Domain(comm, scene, layout)
        self._kinds: dict[str, tuple[Discretisation, LoadForms]] = {}
        self.sampler = Sampler(self._domain)
        self.unknowns = 0

    def forms(self, sector: Sector) -> tuple[Discretisation, LoadForms]:
        kind = kind_of(sector)
        if kind not in self._kinds:
            discretisation = Discretisation(self._domain, kind, self._watch)
            self._kinds[kind] = discretisation, LoadForms(discretisation)
        return self._kinds[kind]

    def operator(self, sector: Sector, later: Sequence[Sector] = ()) -> Operator:
        """The assembly is kept only if one of the `later` sectors can use it."""
        discretisation = self.forms(sector)[0]
        discretisation.reused = any((s.m, kind_of(s)) == (sector.m, kind_of(sector)) for s in later)
        operator = Operator(discretisation, sector)
        self.unknowns = max(self.unknowns, operator.size)
        return operator

    def observables(self, sector: Sector, later: Sequence[Sector]) -> Observables:
        return Observables(self.operator(sector, later), self.forms(sector)[1])

    def extinction_bound(self, sectors: list[Sector], omegas: Array) -> Array:
        """The most that these sectors can remove from a plane wave: every medium on resonance.

        It is infinite where it does not apply: for a medium without loss, or a large particle.
        """
        scene, domain, total = self.scene, self._domain, np.zeros(len(omegas))
        wavenumbers = scene.wavenumber(np.geomspace(omegas[0], omegas[-1], 3))
        losses = [
            np.min([-i.factor(omegas).imag for i in f.inertias.values()], axis=0)
            for f in domain.fillings
        ]
        if (
            scene.source.uniform_field is None
            or wavenumbers[-1] * self.layout.reach > 1
            or np.min(losses) <= 0
        ):
            return total + np.inf
        for filling, loss in zip(domain.fillings, losses, strict=True):
            owners = self.layout.owners[filling.number]
            points, jacobians = self.layout.mesh.map(
                domain.whole.reference, np.flatnonzero(owners >= 0)
            )
            at = Points(
                points[0].ravel(), points[1].ravel(), domain.region_names(owners[owners >= 0])
            )
            volumes = at.rho * (np.abs(jacobians) * domain.whole.weights).ravel()
            volumes /= sum(inertia.weight(at) for inertia in filling.inertias.values())
            drives = [
                sum(self._intensity(sector, k, at) @ volumes for sector in sectors)
                for k in wavenumbers
            ]
            # For a small particle the drive is close to a power of k.
            log_k, log_drives = np.log(scene.wavenumber(omegas)), np.log(np.add(drives, 1e-300))
            total += np.exp(np.interp(log_k, np.log(wavenumbers), log_drives)) / loss
        return 4 * np.pi * omegas * total / (LIGHT_SPEED * scene.index)

    def _intensity(self, sector: Sector, k: float, at: Points) -> Array:
        field = self.scene.source.incident(sector, k, self.scene.background, at.rho, at.z, False)
        return np.asarray(sector.weight * (np.abs(field) ** 2).sum(axis=0))
