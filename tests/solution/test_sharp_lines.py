"""Lines that the first mesh moves by many widths, against Mie theory."""

import numpy as np
import pytest
from helpers import make_case
from independent import mie
from pytest import approx

import lapqht_fem as lq

RADIUS, EPS = 100, 64
LINE_EV, HALF_WIDTH_EV = 1.416957627, 1.7e-05
"""The magnetic mode with l = 3, whose Q is about 41,000."""
ACROSS = LINE_EV + HALF_WIDTH_EV * np.linspace(-3, 3, 7)
AROUND = LINE_EV + np.linspace(-0.0105, 0.0095, 11)
"""Energies that miss the line by dozens of widths."""


def ball(energies, loss=0.0, **keys):
    shape, keys = lq.Sphere(radius_nm=RADIUS), {"tolerance": 0.01} | keys
    return make_case(
        shape, energies, functional="local", permittivity=[EPS, loss], angle_deg=0, **keys
    )


def exact(energies, loss=0.0):
    """The efficiencies of absorption and of scattering."""
    series = [mie.layered(e, [RADIUS], [complex(EPS, loss), 1]) for e in energies]
    return np.transpose(
        [mie.efficiencies(one, e, RADIUS) for one, e in zip(series, energies, strict=True)]
    )


def assert_within_estimate(result):
    expected = exact(result["energy_ev"])[1]
    assert expected.max() > 5 * exact([LINE_EV + 100 * HALF_WIDTH_EV])[1][0]
    error = np.abs(result["scattering_efficiency"] - expected).max() / expected.max()
    assert error < 3 * result.summary["error_estimate"] <= 0.03


@pytest.mark.parametrize("energies", [ACROSS, [LINE_EV]], ids=["reduced", "direct"])
def test_line_that_the_mesh_moves_out_of_the_band_is_found(energies):
    assert_within_estimate(lq.run(ball(energies)))


def test_kept_solution_judges_the_energies_that_it_is_asked_for():
    with lq.solve(ball(AROUND)) as solution:
        assert_within_estimate(solution.spectrum(ACROSS))


def test_line_on_a_mesh_that_is_held_coarse_is_left_empty():
    case = ball([*AROUND[[0, 1, -1]], LINE_EV], tolerance=None, size_factor=1.01)
    with pytest.warns(lq.AccuracyWarning, match="no value is given for scattering_efficiency"):
        result = lq.run(case)
    found, expected = result["scattering_efficiency"], exact(result["energy_ev"])[1]
    assert np.isnan(found).tolist() == [False, False, True, False]
    assert np.nanmax(np.abs(found - expected)) < 3 * result.summary["error_estimate"] * found[1]


def test_peak_between_the_energies_has_its_full_height():
    summary = lq.run(ball(AROUND, loss=1e-3)).summary
    top = exact(LINE_EV + HALF_WIDTH_EV * np.linspace(-0.1, 0.1, 5), loss=1e-3)[0].max()
    assert summary["peak_efficiency"] == approx(top, rel=0.01)


def test_spectrum_that_is_wholly_inaccurate_is_empty_and_keeps_its_estimate():
    case = ball([LINE_EV], loss=1e-5, tolerance=None, size_factor=1.01)
    with pytest.warns(lq.AccuracyWarning, match="no value is given for"):
        result = lq.run(case)
    assert np.isnan(result["scattering_efficiency"]).all()
    assert result.summary["error_estimate"] > 0.3
    with pytest.raises(lq.ComputationError, match=r"no spectrum.*holds the mesh coarse"):
        lq.converge(case)
