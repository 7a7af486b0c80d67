"""Complex eigenfrequencies, T(ω) x = 0, with SLEPc.

The band is cut into slices. In each, the wavenumber is frozen at the slice's centre and the
free electrons' dispersion is the eigenvalue. That problem is linear and has no modes of the PML.
Each mode is then moved to its own wavenumber.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from petsc4py import PETSc
from scipy.optimize import newton
from slepc4py import SLEPc

from ...errors import ComputationError
from ...model.sources.plane_wave import PlaneWave
from ...parallel import released
from ...units import HARTREE_EV, LIGHT_SPEED, Array
from ..forms.loads import LoadForms
from ..forms.operator import Operator, multiply
from .factorisation import Factorisation

MAX_MODES_IN_SLICE = 1000
_SLICE_RATIO = 1.6
_ACCURACY = 3e-5 / HARTREE_EV


class Mode(NamedTuple):
    omega: complex
    strength: float
    vector: Array


class ModeFinder:
    def __init__(self, operator: Operator, loads: LoadForms, reach: float) -> None:
        self._operator, self._loads, self._reach = operator, loads, reach
        self._resonant = [
            operator.names.index(t) for t, one in operator.inertias.items() if one.resonant
        ]
        self._index = self._resonant[0]
        # All these factors are −ω² times a constant, but for their dampings.
        factors = np.abs(self._factor(operator.scene.spectrum.band[1]))
        terms = list(operator.terms.values())
        parts = [factors[i] / factors[self._index] * terms[i] for i in self._resonant]
        self._mass = sum(parts[1:], parts[0])
        band = np.array(operator.scene.spectrum.band)
        change = np.array([np.divide(*one.factor(band)) for one in operator.inertias.values()])
        first = np.divide(*operator.coefficients(band)[:, self._index])
        self._linear = bool((np.isclose(change, 1, 1e-9) | np.isclose(change, first, 1e-9)).all())
        """Whether, at a frozen wavenumber, the linear problem is the true one."""
        self._factors = Factorisation(operator)

    def find(self, wanted: Callable[[Array], bool], report: Callable[[float], None]) -> list[Mode]:
        """The modes of the case's band whose vectors are `wanted`, ascending."""
        omegas = self._operator.scene.spectrum.omegas
        low, high = omegas[0], omegas[-1]
        edges = np.geomspace(low, high, int(np.ceil(np.log(high / low) / np.log(_SLICE_RATIO))) + 1)
        found: list[tuple[complex, Array]] = []
        with released(self._operator.comm, self._factors.close):
            for done, (start, stop) in enumerate(itertools.pairwise(edges)):
                with self._operator.watch("eigensolver"):
                    for omega, x in self._slice(start, stop, wanted):
                        if low <= omega.real <= high and self._is_new(omega, x, found):
                            found.append((omega, x))
                report((done + 1) / (len(edges) - 1))
        found.sort(key=lambda pair: pair[0].real)
        return [Mode(omega, self._strength(omega, x), x) for omega, x in found]

    def _factor(self, omega: complex) -> Array:
        return self._operator.coefficients(np.array([omega]))[0]

    def _slice(
        self, start: float, stop: float, wanted: Callable[[Array], bool]
    ) -> list[tuple[complex, Array]]:
        centre = np.sqrt((start**2 + stop**2) / 2)
        middle = self._factor(centre)[self._index]
        ends = np.array([self._factor(omega)[self._index].real for omega in (start, stop)])
        # Retardation moves and broadens the modes of a large particle, so the disc grows with it.
        retardation = min((centre * self._reach / LIGHT_SPEED) ** 2, 0.4)
        radius = max(1.1 * np.abs(ends - middle).max(), retardation * abs(middle))
        self._factors.factorise(centre)
        modes = []
        for eigenvalue, x in self._dominant(1 / radius):
            frozen = self._root(
                np.eye(len(self._operator.terms))[self._index], middle - 1 / eigenvalue, centre
            )
            near = abs(np.log(max(frozen.real, 1e-9) / np.clip(frozen.real, start, stop)))
            if near < 0.01 + retardation and wanted(x):
                modes.append(self._refine(x, frozen, centre))
        return modes

    def _dominant(self, smallest: float) -> list[tuple[complex, Array]]:
        """All eigenpairs of T(σ)⁻¹M whose eigenvalue is at least `smallest` in modulus."""
        operator, count = self._operator, 24
        sizes = (operator.local_size, operator.size)
        shell = PETSc.Mat().createPython((sizes, sizes), self, comm=operator.comm)
        shell.setUp()
        with released(operator.comm, shell.destroy):
            while count < 3 * MAX_MODES_IN_SLICE:
                pairs = _krylov_schur(shell, count, smallest)
                if pairs is not None:
                    return pairs
                count *= 3
        raise ComputationError("the eigensolver did not find every mode: narrow energies_ev")

    def mult(self, matrix: PETSc.Mat, vector: PETSc.Vec, result: PETSc.Vec) -> None:
        """PETSc's callback for the shell matrix."""
        result.array[:] = self._inverse_iteration(vector.array_r)

    def _inverse_iteration(self, x: Array) -> Array:
        return self._factors.solve(multiply(self._mass, self._operator.gather(x)))

    def _forms(self, x: Array) -> Array:
        """xᵀAx for each term."""
        whole = self._operator.gather(x)
        return self._operator.total(
            np.array([x @ multiply(term, whole) for term in self._operator.terms.values()])
        )

    def _refine(self, x: Array, omega: complex, frozen_at: complex) -> tuple[complex, Array]:
        """The root of xᵀT(ω)x, with new factorisations only while retardation calls for them."""
        for _ in range(20):
            forms, previous = self._forms(x), omega
            omega = self._root(forms, 0, omega)
            staleness = min(abs(1 - (frozen_at / omega) ** 2) * 3, 1) if self._linear else 1
            if abs(omega - previous) * staleness < _ACCURACY:
                return omega, x
            self._factors.factorise(frozen_at := omega)
            for _ in range(2):
                x = self._inverse_iteration(x)
                x /= np.sqrt(self._operator.total(np.vdot(x, x)))
        raise ComputationError(f"the mode near {omega.real * HARTREE_EV:.4g} eV did not converge")

    def _root(self, weights: Array, value: complex, guess: complex) -> complex:
        """The frequency at which the weighted factors of the terms add up to `value`."""
        root, status = newton(
            lambda omega: self._factor(omega) @ weights - value,
            complex(guess),
            tol=1e-9,
            maxiter=100,
            full_output=True,
            disp=False,
        )
        if not status.converged:
            raise ComputationError(f"no eigenfrequency lies near {guess.real * HARTREE_EV:.4g} eV")
        return complex(root)

    def _is_new(self, omega: complex, x: Array, found: list[tuple[complex, Array]]) -> bool:
        """Slices overlap, so a mode near their common edge is met twice."""
        operator = self._operator

        def product(a: Array, b: Array) -> float:
            return abs(
                complex(operator.total(np.vdot(a, multiply(self._mass, operator.gather(b)))))
            )

        close = (y for other, y in found if abs(other - omega) < 30 * _ACCURACY)
        return all(product(x, y) ** 2 < 0.5 * product(x, x) * product(y, y) for y in close)

    def _strength(self, omega: complex, x: Array) -> float:
        """f in α = f/(|ω_k|² − ω² − iΓω), for a uniform field along z (m = 0) or x (m = 1)."""
        operator, sector = self._operator, self._operator.sector
        if sector.m > 1:
            return 0.0
        wave = PlaneWave(angle_deg=0 if sector.m else 90)
        load = self._loads.assemble(
            operator, lambda site: wave.harmonic(sector, 0, site.rho, site.z)
        )
        moment = operator.total(load @ x)
        step = 1e-5j * abs(omega)
        slope = (
            (self._factor(omega + step) - self._factor(omega - step)) / (2 * step) @ self._forms(x)
        )
        return float((-2 * omega.real * sector.weight * moment**2 / slope).real) + 0.0


def _krylov_schur(
    shell: PETSc.Mat, count: int, smallest: float
) -> list[tuple[complex, Array]] | None:
    """None if there are more than `count` eigenvalues above `smallest`."""
    complete = False

    def watch(
        _: SLEPc.EPS, restarts: int, converged: int, values: list[complex], errors: list[float]
    ) -> None:
        nonlocal complete
        # Waiting for those outside would mean resolving the endless cluster at ω = 0.
        bounds = np.abs(values[converged:]) * (1 + 2 * np.array(errors[converged:]))
        complete = restarts > 1 and bounds.size > 0 and bounds[0] < smallest

    def stop(
        _: SLEPc.EPS, restarts: int, limit: int, converged: int, wanted: int
    ) -> SLEPc.EPS.ConvergedReason:
        reasons = SLEPc.EPS.ConvergedReason
        done = complete or converged >= wanted or restarts >= limit
        return reasons.CONVERGED_USER if done else reasons.CONVERGED_ITERATING

    solver, vector = SLEPc.EPS().create(shell.comm), shell.createVecRight()
    with released(shell.comm, lambda: (solver.destroy(), vector.destroy())):
        solver.setOperators(shell)
        solver.setProblemType(SLEPc.EPS.ProblemType.NHEP)
        solver.setDimensions(count, count + max(count // 2, 8))
        solver.setTolerances(1e-9, 200)
        solver.setTrackAll(True)
        solver.setMonitor(watch)
        solver.setStoppingTest(stop)
        solver.solve()
        pairs = [
            (solver.getEigenpair(i, vector), vector.array.copy())
            for i in range(solver.getConverged())
        ]
    inside = [(value, x) for value, x in pairs if abs(value) >= smallest]
    return inside if complete or len(inside) < len(pairs) else None
