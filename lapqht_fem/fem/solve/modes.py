"""Complex eigenfrequencies, T(ω) x = 0, with SLEPc.

The band is cut into slices. In each, the wavenumber and any substrate are frozen at the slice's centre,
and the dispersion of the bodies, taken as linear in ω², is the eigenvalue. That problem has no modes
of the PML, nor of the substrate alone. Each mode is then moved to its own frequency.
"""

import functools
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from petsc4py import PETSc
from scipy.optimize import newton
from slepc4py import SLEPc

from ...errors import ComputationError
from ...model.sources.plane_wave import PlaneWave
from ...parallel import released
from ...units import HARTREE_EV, LIGHT_SPEED, Array
from ..forms.loads import LoadForms
from ..forms.operator import Operator
from .factorisation import Factorisation

MAX_MODES_IN_SLICE = 1000
_SLICE_RATIO, _NONLINEAR_SLICE_RATIO = 1.6, 1.2
_ACCURACY = 3e-5 / HARTREE_EV


class Mode(NamedTuple):
    omega: complex
    strength: float
    norm: complex
    """∫ (E·∂(ωε)/∂ω E − H·H) dV."""
    vector: Array


class ModeFinder:
    def __init__(self, operator: Operator, loads: LoadForms, reach: float) -> None:
        self._operator, self._loads, self._reach = operator, loads, reach
        bodies = operator.discretisation.domain.layout.names(operator.scene)
        own = {term: one for term, one in operator.inertias.items() if one.region in bodies}
        self._own = np.isin(operator.names, list(own))
        resonant = [one.factor for one in own.values() if one.resonant]
        self._eigenvalue = resonant[0] if resonant else lambda omega: -(omega**2)
        band = np.array(operator.scene.spectrum.band)
        change = np.array([np.divide(*one.factor(band)) for one in operator.inertias.values()])
        along = np.isclose(change, np.divide(*self._eigenvalue(band)), 1e-9)
        self._linear = (
            bool((np.isclose(change, 1, 1e-9) | along).all()) and not operator.scene.stack
        )
        """Whether, at a frozen wavenumber, the linear problem is the true one."""
        self._mass = 1.0 * self._own
        """The factors of the terms that make the mass M."""
        self._factors = Factorisation(operator)

    def find(self, wanted: Callable[[Array], bool], report: Callable[[float], None]) -> list[Mode]:
        """The modes of the case's band whose vectors are `wanted`, ascending."""
        omegas = self._operator.scene.spectrum.omegas
        low, high = omegas[0], omegas[-1]
        ratio = _SLICE_RATIO if self._linear else _NONLINEAR_SLICE_RATIO
        edges = np.geomspace(low, high, int(np.ceil(np.log(high / low) / np.log(ratio))) + 1)
        found: list[tuple[complex, Array]] = []
        with released(self._operator.comm, self._factors.close):
            for done, (start, stop) in enumerate(itertools.pairwise(edges)):
                with self._operator.watch("eigensolver"):
                    for omega, x in self._slice(start, stop, wanted):
                        if low <= omega.real <= high and self._is_new(omega, x, found):
                            found.append((omega, x))
                report((done + 1) / (len(edges) - 1))
        found.sort(key=lambda pair: pair[0].real)
        return [self._mode(omega, x) for omega, x in found]

    def _factor(self, omega: complex) -> Array:
        return self._operator.coefficients(np.array([omega]))[0]

    def _weighted(self, forms: Array, omega: complex) -> complex:
        return complex(self._factor(omega) @ forms)

    def _slopes(self, omega: complex) -> Array:
        step = 1e-5j * abs(omega)
        return (self._factor(omega + step) - self._factor(omega - step)) / (2 * step)

    def _slice(
        self, start: float, stop: float, wanted: Callable[[Array], bool]
    ) -> list[tuple[complex, Array]]:
        centre = np.sqrt((start**2 + stop**2) / 2)
        middle, *ends, above, below = self._eigenvalue(
            np.array([centre, start, stop, centre * (1 + 1e-5j), centre * (1 - 1e-5j)])
        )
        rates = self._slopes(centre) * self._own * 2e-5j * centre / (above - below)
        self._mass = rates * (np.abs(rates) > 1e-9 * np.abs(rates).max())
        # Retardation moves and broadens the modes of a large particle, so the disc grows with it.
        retardation = min((centre * self._reach / LIGHT_SPEED) ** 2, 0.4)
        radius = (1.1 if self._linear else 2.5) * np.abs(np.real(ends) - middle).max()
        self._factors.factorise(centre)
        modes = []
        for eigenvalue, x in self._dominant(1 / max(radius, retardation * abs(middle))):
            if self._linear:
                guess = _root(self._eigenvalue, middle - 1 / eigenvalue, centre)
            else:
                # One step of Newton's, in which what was frozen has its say.
                forms = self._forms(x)
                guess = centre - self._factor(centre) @ forms / (self._slopes(centre) @ forms)
            near = abs(np.log(max(guess.real, 1e-9) / np.clip(guess.real, start, stop)))
            if near < (0.01 + retardation if self._linear else 0.03) and wanted(x):
                modes.append(self._refine(x, guess, centre))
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
        return self._factors.solve(self._operator.apply(self._mass, x[None]))[0]

    def _forms(self, x: Array) -> Array:
        """xᵀAx for each term."""
        images = self._operator.images(x[None], self._operator.names)
        return self._operator.total(np.array([x[span] @ image[:, 0] for span, image in images]))

    def _refine(self, x: Array, omega: complex, frozen_at: complex) -> tuple[complex, Array]:
        """The root of xᵀT(ω)x, with new factorisations only while retardation calls for them."""
        for _ in range(20):
            forms, previous = self._forms(x), omega
            omega = _root(functools.partial(self._weighted, forms), 0, omega)
            staleness = min(abs(1 - (frozen_at / omega) ** 2) * 3, 1) if self._linear else 1
            if abs(omega - previous) * staleness < _ACCURACY:
                return omega, x
            self._factors.factorise(frozen_at := omega)
            for _ in range(2):
                x = self._inverse_iteration(x)
                x /= np.sqrt(self._operator.total(np.vdot(x, x)))
        raise ComputationError(f"the mode near {omega.real * HARTREE_EV:.4g} eV did not converge")

    def _is_new(self, omega: complex, x: Array, found: list[tuple[complex, Array]]) -> bool:
        """Slices overlap, so a mode near their common edge is met twice."""
        operator = self._operator

        def product(a: Array, b: Array) -> float:
            return abs(complex(operator.total(np.vdot(a, operator.apply(self._mass, b[None])[0]))))

        close = (y for other, y in found if abs(other - omega) < 30 * _ACCURACY)
        return all(product(x, y) ** 2 < 0.5 * product(x, x) * product(y, y) for y in close)

    def _mode(self, omega: complex, x: Array) -> Mode:
        """Its strength is f in α = f/(|ω_k|² − ω² − iΓω), for a field along z (m = 0) or x (m = 1)."""
        operator, sector, stack = self._operator, self._operator.sector, self._operator.scene.stack
        slope, moment = self._slopes(omega) @ self._forms(x), 0j
        if sector.m <= 1:
            wave, top = PlaneWave(angle_deg=0 if sector.m else 90), stack.top if stack else -np.inf
            load = self._loads.assemble(
                operator, lambda site: wave.harmonic(sector, 0, site.rho, site.z) * (site.z > top)
            )
            moment = complex(operator.total(load @ x))
        strength = float((-2 * omega.real * sector.weight * moment**2 / slope).real) + 0.0
        return Mode(omega, strength, -4 * np.pi * omega * sector.weight * slope, x)


def _root(function: Callable[[Any], Any], value: complex, guess: complex) -> complex:
    root, status = newton(
        lambda omega: function(omega) - value,
        complex(guess),
        tol=1e-9,
        maxiter=100,
        full_output=True,
        disp=False,
    )
    if not status.converged:
        raise ComputationError(f"no eigenfrequency lies near {guess.real * HARTREE_EV:.4g} eV")
    return complex(root)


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
