"""One scene on one group of ranks: builds the operator of any sector on demand."""

import functools
from dataclasses import replace

import numpy as np

from ...model.backdrop import Backdrop
from ...model.media.medium import Points
from ...model.meridian import AIR
from ...model.scene import Scene
from ...model.sectors import Sector
from ...model.sources.source import Source
from ...model.waves.in_host import InHost
from ...model.waves.open_space import OpenSpace
from ...model.waves.over_stack import OverStack
from ...model.waves.stack_waves import Directions, StackDetectors
from ...parallel import Comm
from ...profiling import Stopwatch
from ...units import LIGHT_SPEED, Array
from ..forms.assembly import Discretisation
from ..forms.domain import Domain
from ..forms.loads import LoadForms
from ..forms.operator import Operator
from ..forms.sampling import Sampler
from ..forms.sites import Sites
from ..forms.spaces import kind_of
from ..mesh.layout import Layout
from .load_basis import LoadBasis
from .observables import Observables, Surroundings


class Problem:
    def __init__(self, scene: Scene, layout: Layout, comm: Comm, watch: Stopwatch) -> None:
        self.scene, self.layout, self._watch = scene, layout, watch
        with watch("mesh"):
            self._domain = Domain(comm, scene, layout)
        self._kinds: dict[str, tuple[Discretisation, LoadForms]] = {}
        self._lowered: dict[int, Problem] = {}
        self.sampler = Sampler(self._domain)
        self._sites, self.unknowns = Sites(self._domain), 0
        self.reach = layout.reach + max(map(abs, scene.source_foci), default=0)
        self.around: Surroundings
        if stack := scene.stack:
            bodies = layout.mesh.points[layout.mesh.cells[layout.mesh.regions < AIR]].reshape(-1, 2)
            places = np.concatenate([bodies @ [1, 1j], scene.source_foci])
            self.reach = float(np.abs(places - 1j * stack.top).max())
            self.around = OverStack(scene.sources, stack, self.reach, scene.heights)
        else:
            phase = self.reach * float(scene.wavenumber(scene.spectrum.band[1]))
            self.around = OpenSpace(scene.sources, scene.background, phase)
        if scene.host:
            self.around = InHost(scene.host, self.around)

    def lowered(self, degrees: int) -> "Problem":
        """The same with elements of a lower degree, for harmonics that matter little."""
        degree = self.scene.accuracy.degree - degrees
        if degrees and degree not in self._lowered:
            full = self.scene.accuracy
            accuracy = full._replace(
                degree=degree,
                load_tolerance=min(full.load_tolerance * 20**degrees, 1e-3),
                sweep_tolerance=2 * full.sweep_tolerance,
            )
            scene = replace(self.scene, accuracy=accuracy)
            self._lowered[degree] = Problem(scene, self.layout, self._domain.comm, self._watch)
            self._lowered[degree].around = self.around
        return self._lowered[degree] if degrees else self

    def forms(self, sector: Sector) -> tuple[Discretisation, LoadForms]:
        kind = kind_of(sector)
        if kind not in self._kinds:
            discretisation = Discretisation(self._domain, kind, self._watch)
            self._kinds[kind] = discretisation, LoadForms(discretisation, self._sites)
        return self._kinds[kind]

    def operator(self, sector: Sector) -> Operator:
        operator = Operator(self.forms(sector)[0], sector)
        self.unknowns = max(self.unknowns, operator.size)
        return operator

    def observables(self, operator: Operator, omegas: Array) -> Observables:
        return Observables(operator, self.forms(operator.sector)[1], self.around, omegas)

    def pattern(self, observables: Observables, solutions: Array, omega: float) -> Array:
        """Over a substrate: what one sector sends towards each of `directions`."""
        operator, omegas = observables.operator, np.array([omega])
        detectors = StackDetectors(self.directions, "ps", None)
        far = LoadBasis(observables.forms, operator, detectors, omegas, observables.drives)
        overlaps = operator.total(solutions[:, far.support] @ far.vectors.T)
        return observables.amplitudes(far, omegas, overlaps[None])[0]

    def backdrop(
        self, source: Source | None, omega: float, amplitudes: Array | None
    ) -> Backdrop | None:
        if not (box := self.layout.box):
            return None
        rho, z = self.layout.mesh.points.T
        levels = z[
            (np.abs(rho - box.width) < 1e-7) & (z > box.bottom - 1e-7) & (z < box.top + 1e-7)
        ]
        return Backdrop.of(self.directions, source, omega, levels, amplitudes)

    @functools.cached_property
    def directions(self) -> Directions:
        assert self.scene.stack
        return Directions.for_patterns(self.scene.stack, self.scene.heights)

    def extinction_bound(self, sectors: list[Sector], omegas: Array) -> Array:
        """The most that these sectors can remove from a plane wave: every medium on resonance.

        It is infinite where it does not apply: for a medium without loss, or a large particle.
        """
        scene, domain, total = self.scene, self._domain, np.zeros(len(omegas))
        plain = not any(inertia.on for f in domain.fillings for inertia in f.inertias.values())
        if scene.stack or scene.source.uniform_field is None or not plain:
            return total + np.inf
        wavenumbers = scene.wavenumber(np.geomspace(omegas[0], omegas[-1], 3))
        losses = [
            np.min(
                [-i.factor(omegas).imag for i in f.inertias.values() if i.acts == "value"], axis=0
            )
            for f in domain.fillings
        ]
        if len(scene.sources) > 1 or wavenumbers[-1] * self.layout.reach > 1 or np.min(losses) <= 0:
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
            volumes /= sum(
                inertia.weight(at)
                for inertia in filling.inertias.values()
                if inertia.acts == "value"
            )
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
