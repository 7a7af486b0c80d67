"""Means over particles that differ."""

import numpy as np
import pytest
from helpers import LAPQHT, RADIAL_SPHERE, make_case, radial, succeed, write
from hypothesis import given
from hypothesis import strategies as st
from independent import mie
from scipy.special import voigt_profile
from scipy.stats import truncnorm

import lapqht_fem as lq
from lapqht_fem.numerics.normal_lattice import NormalLattice
from lapqht_fem.store.results import Result
from lapqht_fem.tasks.ensemble_mean import ensemble_mean

ENERGIES = np.linspace(2.6, 4.2, 81)
SPHERE = make_case(
    lq.Sphere(radius_nm=0.4), ENERGIES, functional="local", plasma_ev=5.9, damping_ev=0.1
)
SPHERE = SPHERE.replace(max_harmonic=0)


def absorption(radius, plasma):
    """Quasistatic, which the sphere is small enough for."""
    eps = mie.drude(ENERGIES, plasma, 0.1)
    return 4 * np.pi * ENERGIES / 197.327 * radius**3 * ((eps - 1) / (eps + 2)).imag


@given(st.floats(-3.6, -0.3))
def test_lattice_has_the_moments_of_a_normal_distribution_that_is_cut_off(cut):
    lattice = NormalLattice(5.0, 2.0, 5 + 2 * cut, 12.4)
    for power in (1, 2, 3):
        found = lattice.weights(lattice.points(1)) @ lattice.points(1) ** power
        assert found == pytest.approx(truncnorm(cut, 3.7, 5, 2).moment(power), rel=1e-7)
    assert set(lattice.points(0)) <= set(lattice.points(1))


def test_spread_of_many_linewidths_is_smooth_and_is_the_true_mean():
    result = lq.run(SPHERE.replace(**{"ensemble.plasma_ev": 0.2}))
    x = np.linspace(-4.5, 4.5, 61)
    expected = np.average([absorption(0.4, 5.9 + 0.2 * u) for u in x], 0, np.exp(-x * x / 2))
    assert result["absorption_nm2"] == pytest.approx(expected, abs=1e-3 * expected.max())
    assert result.summary["ensemble_error_estimate"] < 1e-3


def test_columns_are_means_by_number_of_two_keys():
    case = SPHERE.replace(
        energies_ev=[2.6], **{"ensemble.radius_nm": 0.03, "ensemble.plasma_ev": 0.02}
    )
    x, w = np.polynomial.hermite_e.hermegauss(4)
    members = [[absorption(0.4 + 0.03 * u, 5.9 + 0.02 * v)[0] for u in x] for v in x]
    assert lq.run(case)["absorption_nm2"] == pytest.approx(
        [w @ members @ w / w.sum() ** 2], rel=1e-3
    )


class Formula:
    """Stands in for the solver, with a spectrum that is a formula of the radius and plasma energy."""

    ranks = 1

    def __init__(self, formula, error=0.0):
        self.formula, self.error, self.solved = formula, error, set()

    def outcomes(self, cases):
        points = [(case.geometry.radius_nm, case.material.plasma_ev) for case in cases]
        self.solved |= set(points)
        summary = {"warnings": [], "error_estimate": self.error, "case": {}}
        return [Result(summary, {"y": np.atleast_1d(self.formula(*x))}) for x in points]


def averaged(formula, tolerance=1e-3, error=0.0, **spreads):
    keys = {f"ensemble.{key}": spread for key, spread in spreads.items()}
    case = SPHERE.replace(radius_nm=10.0, tolerance=tolerance, **keys)
    return ensemble_mean(case, batches := Formula(formula, error)), len(batches.solved)


@pytest.mark.parametrize(
    ("place", "width", "tolerance"),
    [
        *((place, 0.4, 1e-3) for place in (0, 0.2165, 0.433, 0.6, 1.1, 2.4)),
        (0.3, 1.0, 2e-5),
        (4.3, 0.1, 1e-3),
        (1.0, 30.0, 1e-3),
    ],
)
def test_estimate_covers_the_error_at_one_energy_wherever_the_resonance_lies(
    place, width, tolerance
):
    """The mean of a Lorentzian is Voigt's profile. Both numbers are in standard deviations."""

    def line(radius, plasma):
        return width / np.pi / ((radius - 10 - place) ** 2 + width**2)

    result, _ = averaged(line, tolerance, radius_nm=1.0)
    error = abs(result["y"][0] / voigt_profile(place, 1, width) - 1)
    assert error <= result.summary["ensemble_error_estimate"] <= tolerance


def test_errors_of_two_keys_and_of_the_members_add_up_to_the_tolerance():
    def line(radius, plasma):
        return 1 / np.pi / ((radius - 10.3 + 10 * (plasma - 5.9)) ** 2 + 1)

    result, count = averaged(line, error=4e-4, radius_nm=0.8, plasma_ev=0.01)
    error = abs(result["y"][0] / voigt_profile(0.3, np.hypot(0.8, 0.1), 1) - 1)
    assert error + 4e-4 <= result.summary["error_estimate"] <= 1e-3
    # The narrow key keeps its three points.
    assert count < 130


def test_mean_that_does_not_converge_is_refused(monkeypatch):
    monkeypatch.setattr("lapqht_fem.tasks.ensemble_mean.MOST_MEMBERS", 40)
    with pytest.raises(lq.ComputationError, match=r"more than 40 members .* Raise"):
        averaged(lambda radius, plasma: 1 / ((radius - 10) ** 2 + 1e-4), radius_nm=1.0)


@pytest.mark.parametrize("spread", [1e-300, 1e-9, 2e-9, 1e-6])
def test_spread_near_the_rounding_error_gives_the_single_case(spread):
    assert averaged(lambda radius, plasma: radius**3, radius_nm=spread)[0]["y"] == pytest.approx(
        1e3
    )


def test_value_that_a_member_leaves_empty_is_empty_in_the_mean():
    result, _ = averaged(lambda x, _: [x**2, np.nan if x > 11 else x], radius_nm=1.0)
    assert result["y"] == pytest.approx([101, np.nan], rel=1e-3, nan_ok=True)


def test_next_to_no_spread_gives_the_peak_of_the_single_case_on_a_coarse_grid():
    single = radial(np.linspace(2.4, 4.0, 6), electrons=138, rs_bohr=4.0, damping_ev=0.1)
    expected, found = (
        lq.run(case).summary for case in (single, single.replace(**{"ensemble.rs_bohr": 1e-5}))
    )
    assert found["lsp_ev"] == pytest.approx(expected["lsp_ev"], abs=1e-4)
    assert found["peak_efficiency"] == pytest.approx(expected["peak_efficiency"], rel=5e-4)


def test_members_that_cannot_exist_are_left_out_with_a_warning():
    rod = make_case(lq.Rod(radius_nm=4, length_nm=9), [2.0], functional="local", max_harmonic=0)
    with pytest.warns(lq.AccuracyWarning, match=r"15\.9% of the ensemble .* length_nm from 8 to"):
        result = lq.run(rod.replace(**{"ensemble.length_nm": 1.0}))
    assert result["absorption_nm2"] > lq.run(rod)["absorption_nm2"]


@pytest.mark.slow
def test_case_file_sweeps_a_spread_on_two_ranks(tmp_path):
    text = RADIAL_SPHERE + "[material]\nrs_bohr = 4\n[ensemble]\nmaterial.rs_bohr = [0, 0.05]\n"
    succeed(*LAPQHT, "run", write(tmp_path, text), "--out", tmp_path / "out", ranks=2)
    narrow, wide = lq.load(tmp_path / "out").cases.values()
    assert narrow["absorption_nm2"] == pytest.approx(
        lq.run(lq.read_case(write(tmp_path, RADIAL_SPHERE)))["absorption_nm2"]
    )
    assert wide["absorption_nm2"].max() < 0.9 * narrow["absorption_nm2"].max()


@pytest.mark.parametrize(
    ("spread", "message"),
    [
        ({"radius": 1}, "did you mean 'radius_nm'"),
        ({"radius_nm": -1}, "a standard deviation, must lie between 0"),
        ({"electrons": 5}, "has no mean"),
        ({"functional": 1}, "cannot vary smoothly"),
        ({"radius_nm": 0.1, "geometry.radius_nm": 0.01}, "names one key twice"),
        ({"size_factor": 0.1}, r"belongs to \[mesh\]"),
    ],
)
def test_key_that_cannot_spread_is_refused(spread, message):
    with pytest.raises(lq.InputError, match=message):
        SPHERE.replace(**{f"ensemble.{key}": value for key, value in spread.items()})


@pytest.mark.parametrize("compute", [lq.solve, lq.find_modes, lq.ground_state])
def test_an_ensemble_has_only_a_spectrum(compute):
    with pytest.raises(lq.InputError, match=r"\[ensemble\]"):
        compute(SPHERE.replace(**{"ensemble.radius_nm": 0.01}))


def test_log_normal_spread_has_the_stated_mean_and_deviation():
    spread = lq.Ensemble(radius_nm={"deviation": 3.0, "distribution": "log-normal"})
    case = lq.Case(**SPHERE.replace(radius_nm=10.0, tolerance=1e-4).sections, ensemble=spread)
    result = ensemble_mean(case, Formula(lambda radius, _: [radius, radius**2, radius**3]))
    assert result["y"] == pytest.approx([10, 109, 1000 * 1.09**3], abs=0.2)


def test_spheres_are_mixed_in_by_number():
    spheres = lq.Ensemble(spheres={"share": 0.25, "radius_nm": 0.6})
    rod = SPHERE.replace(shape="rod", aspect_ratio=1.5)
    mixed = lq.run(lq.Case(**rod.sections, ensemble=spheres))["absorption_nm2"]
    expected = 0.75 * lq.run(rod)["absorption_nm2"] + 0.25 * absorption(0.6, 5.9)
    assert mixed == pytest.approx(expected, abs=2e-3 * expected.max())


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"radius_nm": {"distribution": "log-normal"}}, "needs a deviation too"),
        ({"radius_nm": {"deviation": 1, "distribution": "lognormal"}}, "log-normal"),
        ({"spheres": {"share": 0.1}}, "both share and radius_nm"),
        ({"spheres": {"share": 10, "radius_nm": 5}}, "between 0 and 1"),
    ],
)
def test_bad_distribution_is_refused(keys, message):
    with pytest.raises(lq.InputError, match=message):
        lq.Ensemble(**keys)
