"""The TD-LDA of spheres, also with a core and a host."""

import numpy as np
import pytest
from helpers import (
    DATA,
    SILVER_LIKE,
    SODIUM_PLASMA_EV,
    TDLDA,
    make_case,
    spectral_error,
    sphere,
)
from numpy.testing import assert_allclose
from pytest import approx

import lapqht_fem as lq


def test_tdlda_fit_matches_the_supplement():
    energies = np.linspace(1, 3.727, 110)
    result = lq.run(sphere(energies, method="tdlda", broadening_ev=0.1))
    fit = lq.analysis.fit_oscillator(
        energies, result["absorption_nm2"], 3.727, base_width_ev=0.2, plasma_ev=SODIUM_PLASMA_EV
    )
    assert fit.energy_ev == approx(3.21699, abs=5e-3)
    assert fit.strength_electrons * lq.analysis.ATOMIC_STRENGTH_PER_ELECTRON == approx(
        149.897, rel=0.02
    )


def test_tdlda_obeys_the_sum_rule():
    energies = np.r_[np.linspace(0.02, 8, 100), np.geomspace(8.2, 200, 40)]
    result = lq.run(sphere(energies, electrons=8, method="tdlda", broadening_ev=0.3))
    total = lq.analysis.integrated_absorption(energies, result["absorption_nm2"])[-1]
    assert total == approx(8, rel=0.01)


def test_silver_like_sphere_in_silica():
    energies, expected = np.loadtxt(DATA / "tdlda-silver-sphere.csv", delimiter=",", skiprows=1).T
    case = sphere(energies, 832, background_permittivity=2.1, **SILVER_LIKE, **TDLDA)
    assert spectral_error(lq.run(case), expected) < 0.01


def test_lossy_coating_absorbs_as_under_qht_where_the_electrons_only_screen():
    """The radial solver of QHT has electrostatics of its own, on splines."""
    coated = lq.Sphere(electrons=1074, coatings=[{"thickness_nm": 3, "material": [2.0, 1.0]}])
    case = make_case(coated, [0.1], background_permittivity=1.5)
    fluid = lq.run(case.replace(method="radial", damping_ev=0.002, density="kohn-sham"))
    result = lq.run(case.replace(method="tdlda", broadening_ev=0.001))
    assert_allclose(result["absorption_nm2"], fluid["absorption_nm2"], rtol=5e-3)


def test_narrow_lines_above_the_work_function_are_left_empty():
    rod = lq.Rod(radius_nm=0.35, length_nm=1.2)
    case = make_case(rod, [2.0, 4.0], method="tdlda", broadening_ev=0.06, accuracy="draft")
    with pytest.warns(lq.AccuracyWarning, match="belongs to the box"):
        result = lq.run(case)
    below, above = result["absorption_nm2"]
    assert below > 0 and np.isnan(above)
    assert not any("at 4 eV, where" in text for text in result.summary["warnings"])


def test_basis_is_enlarged_until_the_sum_rule_holds():
    rod = lq.Rod(radius_nm=0.35, length_nm=1.2)
    result = lq.run(make_case(rod, [1.0], size_factor=2.5, accuracy="draft", **TDLDA))
    assert abs(result.summary["sum_rule_error"]) < 0.01
