"""One case on one group of ranks: builds the operator of any sector on demand."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..model.case import Case
from ..model.densities import Density
from ..model.meridian import AIR, MeridianMesh
from ..model.sectors import Sector
from ..model.sources import Dipole, PlaneWave
from ..profiling import Stopwatch
from ..units import LIGHT_SPEED, Array
from .assembly import Coefficients, Discretisation
from .domain import Domain
from .loads import LoadForms
from .observables import Observables
from .operator import Operator
from .sampling import Sampler
from .spaces import kind_of


class Problem:
    def __init__(
        self, case: Case, mesh: MeridianMesh, density: Density | None, comm: Any, watch: Stopwatch
    ) -> None:
        self.case, self.mesh, self._density, self._watch = case, mesh, density, watch
        with watch("mesh"):
            self._domain = Domain(comm, mesh, case.accuracy.degree)
        self._coefficients = Coefficients(case, self._domain, density)
        self._kinds: dict[str, tuple[Discretisation, LoadForms]] = {}
        self.sampler = Sampler(case, self._domain, density)
        self.reach = float(
            np.linalg.norm(mesh.points[mesh.cells[mesh.regions < AIR]], axis=-1).max()
        )
        self.unknowns = 0

    def forms(self, sector: Sector) -> tuple[Discretisation, LoadForms]:
        kind = kind_of(sector)
        if kind not in self._kinds:
            discretisation = Discretisation(self._coefficients, kind, self._watch)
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
        source = self.case.source
        reach = self.reach + (np.hypot(*source.position) if isinstance(source, Dipole) else 0)
        return Observables(self.operator(sector, later), self.forms(sector)[1], reach)

    def extinction_bound(self, sectors: list[Sector], omegas: Array) -> Array:
        """The most that these sectors can remove from a plane wave: all electrons on resonance.

        It is infinite where it does not apply: with a core, or if the particle is not small.
        """
        case, wave = self.case, self.case.source
        index = np.sqrt(case.material.background_permittivity)
        wavenumbers = np.geomspace(omegas[0], omegas[-1], 3) * index / LIGHT_SPEED
        if (
            case.has_bound_charge
            or not isinstance(wave, PlaneWave)
            or wavenumbers[-1] * self.reach > 1
        ):
            return np.full(len(omegas), np.inf)
        whole = self._domain.whole
        points, jacobians = self.mesh.map(whole.reference, np.flatnonzero(self.mesh.regions < AIR))
        rho, z = points.reshape(2, -1)
        electrons = rho * (np.abs(jacobians) * whole.weights).ravel()
        electrons *= self._density(rho, z) if self._density else case.material.density
        drives = [
            sum(
                s.weight * (np.abs(wave.harmonic(s, k, rho, z)) ** 2).sum(axis=0) @ electrons
                for s in sectors
            )
            for k in wavenumbers
        ]
        # For a small particle the drive is close to a power of k.
        log_k = np.log(omegas * index / LIGHT_SPEED)
        drive = np.exp(np.interp(log_k, np.log(wavenumbers), np.log(np.add(drives, 1e-300))))
        return 4 * np.pi * drive / (LIGHT_SPEED * index * case.material.damping(omegas))
