"""The radial solver. The paper is Phys. Rev. X 11, 011049 (2021)."""

import numpy as np
import pytest
from helpers import HARTREE_EV, SODIUM_PLASMA_EV, radial, reference_rows
from independent import quasistatic
from numpy.testing import assert_allclose
from pytest import approx

import lapqht_fem as lq

pytestmark = pytest.mark.filterwarnings("ignore:above the critical")


@pytest.mark.parametrize(
    "row",
    reference_rows("sphere-1074-modes.csv"),
    ids=lambda r: f"{r['density']}-{r['functional']}",
)
@pytest.mark.filterwarnings("ignore:the error estimate")
def test_radial_solver_matches_the_reference(row):
    case = radial([2, 6], functional=row["functional"], density=row["density"], margin_bohr=25)
    modes = lq.find_modes(case)
    undamped = np.hypot(modes["energy_ev"], modes["linewidth_ev"] / 2)
    assert_allclose(undamped[:2], [row["lsp_ev"], row["next_mode_ev"]], atol=3e-4)
    assert modes["strength_electrons"][0] == approx(row["lsp_strength_electrons"], rel=1e-3)
    spectra = reference_rows("sphere-1074-efficiency.csv")[:49]
    result = lq.run(case.replace(energies_ev=[line["energy_ev"] for line in spectra] + [3.5]))
    assert result.summary["re_d_bohr"] == approx(row["re_d_bohr"], abs=0.01)
    assert result.summary["peak_efficiency"] == approx(row["peak_efficiency"], rel=1e-3)
    expected = [line[f"{row['density']}/{row['functional']}"] for line in spectra]
    assert_allclose(result["absorption_efficiency"][:-1], expected, rtol=0.01)


def test_multipoles_match_the_reference():
    cases = (radial([1, 4.2], margin_bohr=20, multipole=l) for l in range(1, 14, 2))
    lowest = [lq.find_modes(case)["energy_ev"][0] for case in cases]
    assert_allclose(
        lowest, quasistatic.lowest_modes(4 * np.cbrt(1074), range(1, 14, 2), margin=20), atol=1e-3
    )


@pytest.mark.parametrize("functional", ["TFvW", "PGSLN"])
def test_sum_rule(functional):
    case = radial([0.01, 1000], functional=functional, electrons=440, rs_bohr=3.3)
    assert lq.find_modes(case)["strength_electrons"].sum() == approx(440, rel=1e-3)
    result = lq.run(case.replace(energies_ev=np.geomspace(0.01, 300, 4000)))
    integral = lq.analysis.integrated_absorption(result["energy_ev"], result["absorption_nm2"])
    assert integral[-1] == approx(440, rel=1e-3)


def test_rigid_shift_feels_only_the_background():
    """Harmonic-potential theorem: Σ f ω² = (ω_p²/3) × the electrons inside the jellium edge."""
    case = radial([0.01, 1000], electrons=125, functional="TFvW", density="self-consistent")
    modes, density = lq.find_modes(case), lq.ground_state(case)
    r = np.linspace(0, 20, 2001)
    inside = 4 * np.pi * np.trapezoid(r**2 * np.interp(r, *density.table.values()), r)
    moment = modes["strength_electrons"] @ (modes["energy_ev"] ** 2 + 0.033**2)
    assert moment == approx(SODIUM_PLASMA_EV**2 / 3 * inside, rel=1e-4)
    assert inside < 0.97 * 125


@pytest.mark.parametrize("energy", [2.0, 3.3, 5.0])
def test_tail_exponent_of_pgsl(energy):
    result = lq.run(radial([energy], functional="PGSL", margin_bohr=60, field_energies_ev=[energy]))
    assert lq.analysis.tail_exponent(result.fields(energy), 55, 65) == approx(1.12, abs=0.01)


def test_only_the_laplacian_functional_forgets_the_margin():
    def change(functional):
        cases = (
            radial(np.linspace(1, 6, 200), functional=functional, margin_bohr=m) for m in (30, 200)
        )
        near, far = (lq.run(case)["absorption_nm2"] for case in cases)
        return np.abs(near / far - 1).max()

    assert change("PGSL") < 1e-3 < 0.5 < change("TFvW")


def test_mixed_boundary_lets_a_short_margin_stand_for_a_long_one():
    case = radial(np.linspace(3, 3.5, 20), density="kohn-sham")
    long, clamped, mixed = (
        lq.run(case.replace(**keys)).summary["lsp_ev"]
        for keys in ({}, {"margin_bohr": 12}, {"margin_bohr": 12, "boundary": "mixed"})
    )
    assert abs(mixed - long) < 1e-3 < 0.02 < clamped - long


def test_critical_frequency_warns():
    with pytest.warns(lq.AccuracyWarning, match="domain size"):
        summary = lq.run(radial([3, 5], functional="TFvW")).summary
    assert summary["critical_energy_ev"] == approx(1.05**2 / 8 * HARTREE_EV, rel=1e-6)
    assert lq.run(radial([3, 5], functional="PGSL")).summary["warnings"] == []
