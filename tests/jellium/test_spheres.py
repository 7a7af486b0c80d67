"""Kohn-Sham spheres and shells. The paper is Phys. Rev. X 11, 011049 (2021)."""

import numpy as np
import pytest
from helpers import (
    make_case,
    radial,
    sphere,
)
from pytest import approx

import lapqht_fem as lq
from lapqht_fem.jellium import kohn_sham, states


def electron_count(result):
    r = result["radius_bohr"]
    return 4 * np.pi * np.trapezoid(r**2 * result["density_per_bohr3"], r)


def test_kinetic_energies_match_the_paper():
    summary = lq.ground_state(sphere(None, density="kohn-sham")).summary
    assert summary["kinetic_energy_hartree"] == approx(72.4382, abs=2e-3)
    paper = {"TFvW": 77.2191, "PGS": 74.5726, "PGSL": 77.3438, "PGSLN": 74.9703}
    assert summary["functional_kinetic_energies_hartree"] == approx(paper, abs=2e-3)
    assert summary["levels_hartree"] == sorted(summary["levels_hartree"])


@pytest.mark.parametrize(("electrons", "rs"), [(2, 4), (9, 2.07), (77, 5.6), (500, 3), (5470, 4)])
def test_kohn_sham_converges_for_open_shells(electrons, rs):
    result = lq.ground_state(sphere(None, electrons, density="kohn-sham", rs_bohr=rs))
    assert electron_count(result) == approx(electrons, rel=1e-5)
    assert sum(result.summary["level_occupations"]) == approx(electrons)
    # The tail falls as the highest level dictates, a little faster for the centrifugal barrier.
    expected = 2 * np.sqrt(-2 * result.summary["levels_hartree"][-1])
    assert 0.99 < result.summary["decay_per_bohr"] / expected < 1.2


def test_kohn_sham_failure_is_an_error(monkeypatch):
    monkeypatch.setattr(kohn_sham, "MAX_NEWTON_STEPS", 1)
    with pytest.raises(lq.ComputationError, match="converge"):
        lq.ground_state(sphere(None, 41.5, density="kohn-sham"))


def test_sweep_computes_each_ground_state_once(monkeypatch):
    calls, solve = [], kohn_sham.solve_kohn_sham
    monkeypatch.setattr(states, "solved", {})
    monkeypatch.setattr(kohn_sham, "solve_kohn_sham", lambda *a: calls.append(a) or solve(*a))
    lq.run(
        lq.Sweep(radial([3], density="kohn-sham"), electrons=[8, 20], functional=["PGS", "PGSL"])
    )
    assert sorted(calls) == [(8, 4, ()), (20, 4, ())]


def test_kohn_sham_shell_keeps_its_electrons_and_its_sum_rule():
    shell, energies = (
        lq.Shell(radius_nm=1.3, inner_radius_nm=[0.9, 0.5]),
        np.linspace(0.05, 12, 120),
    )
    result = lq.run(make_case(shell, energies, method="tdlda", broadening_ev=0.2))
    total = lq.analysis.integrated_absorption(energies, result["absorption_nm2"])[-1]
    assert total == approx(result.summary["total_electrons"], rel=0.04)
