"""The error estimate against true errors, and what a run does to meet its tolerance."""

import json

import numpy as np
import pytest
from helpers import DRUDE_SODIUM, LAPQHT, SMALL_DIMER, make_case, sphere, succeed, write
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from independent import mie
from pytest import approx
from random_structures import column_error, trial
from substrate_cases import on_stack

import lapqht_fem as lq
from lapqht_fem.errors import collected_warnings
from lapqht_fem.observables.estimate import Estimate

BAND = np.linspace(2.6, 4.0, 29)
BALL = make_case(lq.Sphere(radius_nm=25), BAND, functional="local", **DRUDE_SODIUM)


def error_against_mie(result):
    band = result["energy_ev"]
    series = [mie.layered(e, [25], [mie.drude(e, *DRUDE_SODIUM.values()), 1]) for e in band]
    exact = np.array([mie.efficiencies(one, e, 25) for one, e in zip(series, band, strict=True)])
    found = np.column_stack([result["absorption_efficiency"], result["scattering_efficiency"]])
    return (np.abs(found - exact).max(axis=0) / exact.max(axis=0)).max()


@pytest.mark.parametrize("tolerance", [1e-2, 1e-3, 1e-5])
def test_tolerance_is_met_against_mie_theory(tolerance):
    result = lq.run(BALL.replace(tolerance=tolerance))
    estimate = result.summary["error_estimate"]
    assert error_against_mie(result) < 3 * estimate and estimate <= tolerance
    assert not result.summary["warnings"]


def test_presets_are_names_for_tolerances():
    by_name, by_figure = (
        lq.run(BALL.replace(**k)) for k in ({"accuracy": "draft"}, {"tolerance": 0.01})
    )
    assert by_name["absorption_nm2"] == approx(by_figure["absorption_nm2"], rel=1e-9)


@pytest.mark.parametrize("energies", [BAND, BAND[6::5]], ids=["reduced", "direct"])
def test_mesh_that_is_too_coarse_is_refined_or_else_named(energies):
    coarse = BALL.replace(degree=2, size_factor=2.5, energies_ev=energies)
    with pytest.warns(lq.AccuracyWarning, match=r"the error estimate is [\d.]+%.*size_factor"):
        held = lq.run(coarse)
    assert 0.1 < error_against_mie(held) / held.summary["error_estimate"] < 3
    refined = lq.run(coarse.replace(tolerance=2e-3))
    assert refined.summary["refinements"] > 0
    assert error_against_mie(refined) < 3 * refined.summary["error_estimate"] <= 6e-3


@pytest.mark.parametrize("method", ["fem", "radial"])
def test_margin_that_is_too_narrow_is_named(method):
    case = sphere(np.linspace(3.0, 3.5, 11), electrons=138, method=method)
    case = case.replace(max_harmonic=0) if method == "fem" else case
    exact = lq.run(case)
    with pytest.warns(lq.AccuracyWarning, match="raise margin_bohr"):
        narrow = lq.run(case.replace(margin_bohr=15))
    causes = narrow.summary["error_sources"]
    assert max(causes, key=causes.get) == "margin"
    assert 0.1 < column_error(narrow, exact) / narrow.summary["error_estimate"] < 3


@pytest.mark.parametrize(
    "case",
    [
        sphere([4.0], electrons=20, source=lq.Dipole(z_nm=1.5)),
        make_case(lq.Dimer(electrons=138, gap_nm=0.1), [3.1, 4.5], max_harmonic=0),
    ],
    ids=["dipole", "neck"],
)
@pytest.mark.filterwarnings("ignore::lapqht_fem.AccuracyWarning")
def test_short_waves_in_a_tail_are_seen(case):
    result, fine = lq.run(case), lq.run(case.replace(degree=5, size_factor=0.6))
    assert column_error(result, fine) < 3 * result.summary["error_estimate"]


def test_error_of_coarse_layers_across_a_tail_is_covered():
    """Errors of opposite signs cancel in the lower degree's change, which alone misses this one."""
    case = sphere(np.linspace(2.8, 3.6, 41), max_harmonic=0)
    with pytest.warns(lq.AccuracyWarning, match="size_factor"):
        coarse = lq.run(case.replace(size_factor=1.3))
    fine = lq.run(case)
    assert column_error(coarse, fine) < 2 * coarse.summary["error_estimate"]


def test_errors_of_the_pml_and_the_loads_are_measured():
    narrow, wide = (lq.run(BALL.replace(energies_ev=band)).summary for band in (BAND[:8], BAND))
    for cause in ("pml", "loads"):
        assert narrow["error_sources"][cause] != wide["error_sources"][cause]
        assert 0 < wide["error_sources"][cause] < 1e-4


def test_energy_that_the_pml_cannot_serve_is_left_empty():
    """An oxide film of little loss carries a backward wave at 0.93 eV, but not at 0.8 eV."""
    oxide = {"plasma_ev": 2.0, "damping_ev": 0.002, "core_permittivity": 3.9}
    stack = [0.8, 0.93], lq.Dipole(z_nm=15), [(50, oxide)], {"name": "Au"}, 10
    case = on_stack(lq.Sphere(radius_nm=5), *stack, permittivity=1).replace(tolerance=0.01)
    with pytest.warns(lq.AccuracyWarning, match="at 0.93 eV, no value .* PML") as caught:
        found = lq.run(case)["total_rate"]
    # A sphere of vacuum changes nothing, so Sommerfeld's integral is the solution.
    exact = lq.run(on_stack(lq.Nothing(), stack[0], lq.Dipole(z_nm=30), *stack[2:4]))["total_rate"]
    assert len(caught) == 1 and np.isnan(found[1]) and found[0] == approx(exact[0], rel=0.01)
    with pytest.raises(lq.ComputationError, match="PML cannot absorb"):
        lq.run(case.replace(energies_ev=[0.93]))


@given(arrays(float, (2, 3, 5), elements=st.floats(0, 1)))
def test_values_that_are_given_are_within_the_estimate_and_the_limit(drawn):
    errors, values = drawn[0] ** 4, (drawn[1] + 0.01) / (drawn[1] + 0.01).max(axis=1, keepdims=True)
    estimate = Estimate.of({"mesh": errors}, "abc", np.arange(1.0, 6), 0.3, values)
    table = dict(zip("abc", values, strict=True)) | {"energy_ev": np.arange(1.0, 6)}
    with collected_warnings():
        if estimate.useless:
            estimate.useless.apply(table)
    for name, own in zip("abc", errors, strict=True):
        if (given_rows := np.isfinite(table[name])).any():
            worst = own[given_rows].max() / table[name][given_rows].max()
            assert worst <= estimate.of_given_values.whole * (1 + 1e-9) + 1e-300 <= 0.3 + 1e-9


def test_modes_are_within_their_estimate():
    modes = lq.find_modes(BALL.replace(energies_ev=[2.8, 3.75]))
    exact = lq.find_modes(BALL.replace(energies_ev=[2.8, 3.75], tolerance=1e-5))
    error = np.abs(modes["energy_ev"] - exact["energy_ev"]).max()
    assert error < min(3 * modes.summary["error_estimate"] * exact["energy_ev"].max(), 1e-3)


def test_two_ranks_refine_as_one_does(tmp_path):
    text = SMALL_DIMER + "[mesh]\nsize_factor = 4\n"
    file = write(tmp_path, text.replace("[solver]\n", "[solver]\ntolerance = 0.001\n"))
    succeed(*LAPQHT, "run", file, "--out", tmp_path / "out", ranks=2)
    one, two = lq.run(lq.read_case(file)), lq.load(tmp_path / "out")
    assert two.summary["refinements"] > 0 and column_error(two, one) < 2e-3
    stored = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert stored["error_estimate"] <= 1e-3


@pytest.mark.parametrize("tolerance", [0, 1e-9, 0.5, "fine"])
def test_tolerance_out_of_range_is_refused(tolerance):
    with pytest.raises(lq.InputError, match="tolerance"):
        lq.Solver(tolerance=tolerance)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 5])
def test_random_case_is_within_three_estimates(seed):
    one = trial(seed)
    assert one.error < 3 * one.estimate <= 3e-3 and one.lsp_shift_ev < 1e-3, one.case
