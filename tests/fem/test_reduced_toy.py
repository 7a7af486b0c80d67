"""The greedy reduced model on a damped chain of oscillators, against numpy's direct solves.

    [K − 1.7 (ω² + iγω) M_left − 0.6 (ω² + 2iγω) M_right] x = b(ω)

The classes here implement the protocols of `reduction.full_problem` with dense matrices, so these tests
need no mesh, DOLFINx or MUMPS.
"""

import itertools
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

from lapqht_fem.errors import ComputationError
from lapqht_fem.excitation.totals import TotalNames, Totals
from lapqht_fem.fem.solve.reduction.full_problem import Band, FullProblem
from lapqht_fem.fem.solve.reduction.greedy import GreedyModel
from lapqht_fem.fem.solve.reduction.projection import Projection

NAMES = TotalNames({"absorbed": (), "displacement": ()})
FEW_LINES = np.linspace(0.1, 0.5, 161)
MANY_LINES = np.linspace(0.1, 2.2, 401)


class Chain:
    """Random masses on random springs, of which the left and the right half have different factors."""

    comm = SimpleNamespace(bcast=lambda value: value)
    allreduce = staticmethod(np.array)

    def __init__(self, size=150, damping=0.02, skew=0.0, seed=0):
        """With a `skew`, each spring pulls harder one way, so that K is not symmetric."""
        rng = np.random.default_rng(seed)
        springs, masses = rng.uniform(2.5, 3.5, size + 1), rng.uniform(1.2, 1.6, size)
        coupling, left = np.diag(springs[1:-1], 1), np.arange(size) < size // 2
        stiffness = np.diag(springs[:-1] + springs[1:]) - coupling - coupling.T
        self.matrices = {
            "static": stiffness + skew * (coupling - coupling.T),
            "left": np.diag(masses * left),
            "right": np.diag(masses * ~left),
        }
        self.affine_terms = {
            "left": SimpleNamespace(factor=lambda w: -1.7 * (w**2 + 1j * damping * w)),
            "right": SimpleNamespace(factor=lambda w: -0.6 * (w**2 + 2j * damping * w)),
        }
        self.names, self.symmetric, self.damping = list(self.matrices), not skew, damping
        self.size = self.local_size = size

    def coefficients(self, omegas):
        factors = [term.factor(omegas) for term in self.affine_terms.values()]
        return np.column_stack([np.ones(len(omegas)), *factors])

    def matrix(self, coefficients):
        return sum(
            c * self.matrices[name] for c, name in zip(coefficients, self.names, strict=True)
        )

    def products(self, rows, terms, transposed=False):
        for index, name in enumerate(terms):
            matrix = self.matrices[name].T if transposed else self.matrices[name]
            yield slice(0, self.size), matrix @ (rows[index] if rows.ndim == 3 else rows).T

    def energies(self, omegas, norms):
        terms = self.affine_terms.items()
        return sum(abs(term.factor(omegas))[:, None] * norms[name] for name, term in terms) + 1e-300

    def random_load(self, weights, seed):
        variance = sum(weight * self.matrices[name].diagonal() for name, weight in weights.items())
        return np.sqrt(variance) * np.exp(
            2j * np.pi * np.random.default_rng(seed).random(self.size)
        )


class Forces:
    """Forces on three masses, mixed differently by each field, and one measured displacement."""

    sources = 1

    def __init__(self, chain, amplitudes=(2.5, 0.4), seed=1):
        rng = np.random.default_rng(seed)
        self.operator, self.load_basis, self.count = chain, self, len(amplitudes)
        self.support, self.vectors = rng.choice(chain.size, 3, False), rng.normal(size=(2, 3))
        self._mixtures = rng.normal(size=(self.count, 2)) * np.array(amplitudes)[:, None]
        self._probe = 0.3 * rng.normal(size=(chain.size, 1)) + 0j

    def weights(self, omegas):
        return np.column_stack([omegas, np.exp(3j * omegas)])[:, None] * self._mixtures

    def probe(self, rows):
        return rows @ self._probe

    def evaluate(self, omegas, overlaps, norms):
        terms = self.operator.affine_terms.items()
        absorbed = sum(-term.factor(omegas).imag[:, None] * norms[name] for name, term in terms)
        return Totals(NAMES, np.stack([absorbed, overlaps[..., 0]], axis=2))

    def relative_size(self, part, total, band=None):
        """Each output of each field is measured against its largest value in the band."""
        peaks = np.abs((band or total).values).max(axis=0)
        return (np.abs(part.values) / (peaks + 1e-300)).max(axis=2)


class DenseInverse:
    def __init__(self, chain):
        self._chain, self.shift, self.shifts = chain, None, []

    def factorise(self, omega, coefficients):
        self._factors, self.shift = scipy.linalg.lu_factor(self._chain.matrix(coefficients)), omega
        self.shifts.append(omega)

    def solve(self, loads, transposed=False):
        return scipy.linalg.lu_solve(self._factors, loads.T, trans=int(transposed)).T


def problem_of(forces, omegas):
    chain = forces.operator
    band = Band(omegas, (omegas[0], omegas[-1]), lambda w: np.full(len(w), chain.damping / 2))
    return FullProblem(forces, DenseInverse(chain), chain.random_load, band)


def no_others(forces, omegas):
    return Totals.zeros(NAMES, len(omegas), forces.count)


def direct_totals(forces, omegas):
    """Solve the full problem at each frequency. The absorption comes from the work of the forces."""
    chain, values = forces.operator, []
    for coefficients, weights in zip(
        chain.coefficients(omegas), forces.weights(omegas), strict=True
    ):
        matrix, loads = chain.matrix(coefficients), np.zeros((forces.count, chain.size), complex)
        loads[:, forces.support] = weights @ forces.vectors
        x = np.linalg.solve(matrix, loads.T).T
        # A skew stiffness exchanges energy too, and that is not part of the absorption.
        work = (x.conj() * (x @ chain.matrices["static"].T - loads)).sum(axis=1).imag
        values.append(np.column_stack([work, forces.probe(x)[:, 0]]))
    return Totals(NAMES, np.array(values))


def true_error(forces, omegas, totals):
    exact = direct_totals(forces, omegas)
    return forces.relative_size(totals - exact, exact).max()


def reduce(forces, omegas, tolerance, **keys):
    """Return the converged model, its outputs and its error estimate."""
    model = GreedyModel(problem_of(forces, omegas), tolerance, **keys)
    return model, *model.totals(omegas, no_others(forces, omegas))


def test_greedy_method_loads_no_finite_element_library():
    code = "import sys, lapqht_fem.fem.solve.reduction.greedy; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True, timeout=60).split()
    assert not {"dolfinx", "ufl", "basix", "petsc4py", "mpi4py", "gmsh"} & set(loaded)


@pytest.mark.parametrize("skew", [0, 0.002])
def test_projection_on_the_whole_space_is_exact(skew):
    forces, omegas = Forces(Chain(size=12, skew=skew)), FEW_LINES[::40]
    projection, rng = Projection(forces), np.random.default_rng(2)
    added = [projection.extend(rng.normal(size=(4, 12, 2)) @ [1, 1j]) for _ in range(3)]
    assert added == [8, 4, 0]
    found = projection.totals(omegas, projection.solve(omegas))
    assert_allclose(found.values, direct_totals(forces, omegas).values, rtol=1e-9)


@pytest.mark.parametrize("skew", [0, 0.002])
@pytest.mark.parametrize("tolerance", [1e-3, 1e-6])
def test_outputs_meet_the_tolerance_over_the_band(tolerance, skew):
    forces = Forces(Chain(skew=skew))
    model, totals, estimate = reduce(forces, FEW_LINES, tolerance)
    assert estimate <= tolerance and true_error(forces, FEW_LINES, totals) <= tolerance
    assert len(model.sub_bands) == 1
    assert model.history[-1].basis_size < 2 * forces.operator.size / 3


@pytest.mark.parametrize("seed", range(3))
def test_estimate_bounds_the_true_error_after_every_round(seed):
    """The estimate measures the last round's change, so it is near the true error before that round."""
    forces, true = Forces(Chain(seed=seed)), 1.0
    model, exact = (
        GreedyModel(problem_of(forces, FEW_LINES), 1e-6),
        direct_totals(forces, FEW_LINES),
    )
    (sub_band,), errors = model.sub_bands, np.ones((len(FEW_LINES), forces.count))
    for _ in range(20):
        sub_band.enrich(FEW_LINES, errors)
        totals, errors = sub_band.estimate(FEW_LINES, no_others(forces, FEW_LINES))
        before, true = true, forces.relative_size(totals - exact, exact).max()
        assert true / 3 <= errors.max() <= 3 * before
        if errors.max() < 1e-6:
            break
    assert errors.max() < 1e-6


def test_history_shows_the_convergence():
    forces, progress = Forces(Chain()), []
    problem = problem_of(forces, FEW_LINES)
    model = GreedyModel(problem, 1e-6, progress.append)
    model.totals(FEW_LINES, no_others(forces, FEW_LINES))
    sub_bands, shifts, sizes, errors = zip(*model.history, strict=True)
    assert set(sub_bands) == {(0.1, 0.5)}
    assert list(dict.fromkeys(shifts)) == problem.inverse.shifts
    assert len(problem.inverse.shifts) <= 4
    assert all(0.1 <= shift.real <= 0.5 and shift.imag > 0 for shift in shifts)
    assert list(sizes) == sorted(sizes) and sizes[-1] == model.sub_bands[0].projection.size
    assert errors[0] > 0.1 and errors[-1] <= 1e-6
    assert len(progress) == len(errors) and progress[0] < 0.2 and progress[-1] == pytest.approx(1)


@pytest.mark.parametrize("seed", range(2))
def test_band_with_many_resonances_is_split_and_still_right(seed):
    """Both chains have a sub-band that seems to have converged straight after its split, but has not."""
    forces = Forces(Chain(size=300, damping=0.01, seed=seed))
    model, totals, estimate = reduce(forces, MANY_LINES, 1e-5)
    assert len(model.sub_bands) > 1
    assert estimate <= 1e-5 and true_error(forces, MANY_LINES, totals) <= 1e-5
    assert model.history[0].sub_band == (0.1, 2.2)
    assert any(b.basis_size < a.basis_size for a, b in itertools.pairwise(model.history))


def test_converged_model_serves_a_denser_grid_without_further_rounds():
    forces, omegas = Forces(Chain()), np.linspace(0.1, 0.5, 533)
    model, _, _ = reduce(forces, FEW_LINES, 1e-5)
    rounds = len(model.history)
    totals, _ = model.totals(omegas, no_others(forces, omegas))
    assert len(model.history) == rounds and true_error(forces, omegas, totals) <= 1e-5


def test_earlier_model_starts_one_for_other_loads_and_is_left_unchanged():
    chain = Chain()
    first, second = Forces(chain), Forces(chain, seed=5)
    earlier, before, _ = reduce(first, FEW_LINES, 1e-5)
    model, totals, _ = reduce(second, FEW_LINES, 1e-5, earlier=earlier)
    assert true_error(second, FEW_LINES, totals) <= 1e-5
    assert len(model.history) < len(reduce(second, FEW_LINES, 1e-5)[0].history)
    after, _ = earlier.totals(FEW_LINES, no_others(first, FEW_LINES))
    assert_allclose(after.values, before.values, rtol=1e-12)


def test_field_without_a_load_has_no_response_and_does_not_delay_the_other():
    forces = Forces(Chain(), amplitudes=(0, 2.5))
    _, totals, estimate = reduce(forces, FEW_LINES, 1e-5)
    assert not totals.values[:, 0].any()
    assert estimate <= 1e-5 and true_error(forces, FEW_LINES, totals) <= 1e-5


def test_model_that_may_not_grow_enough_says_so(monkeypatch):
    monkeypatch.setattr("lapqht_fem.fem.solve.reduction.greedy.MAX_VECTORS", 20)
    with pytest.raises(ComputationError, match="did not converge"):
        reduce(Forces(Chain()), FEW_LINES, 1e-6)
