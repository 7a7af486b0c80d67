"""Fits, to synthetic spectra from Mie's series or from the package itself."""

import subprocess
import time

import numpy as np
import pytest
from helpers import LAPQHT, command, radial, succeed, write
from independent import mie

import lapqht_fem as lq
from lapqht_fem.reports import outcome
from lapqht_fem.store.journal import Journal

WAVELENGTHS = np.linspace(700, 400, 151)
SHELL = """
[geometry]
shape = "sphere"
radius_nm = 20
coatings = [{ thickness_nm = 5, material = { plasma_ev = 9.0, damping_ev = 0.15, core_permittivity = 4 } }]
[material]
refractive_index = 1.45
[model]
functional = "local"
[source]
angle_deg = 0
[spectrum]
wavelengths_nm = [410, 690]
[fit]
data = "shell.txt"
data_unit = "nm"
column = "extinction_nm2"
vary = { coatings.1.thickness_nm = [1.5, 8] }
"""
ENERGIES = np.linspace(2.7, 3.8, 111)
SPHERE = radial(ENERGIES, electrons=138, rs_bohr=4.0, damping_ev=0.15)


def noisy(case, noise=0.01):
    values = lq.run(case)["absorption_nm2"]
    values = values + noise * values.max() * np.random.default_rng(0).normal(size=len(values))
    return {"data": lq.MeasuredSpectrum(values, ENERGIES), "column": "absorption_nm2"}


@pytest.mark.slow
def test_command_finds_a_shell_from_far_off_and_resumes_when_killed(tmp_path):
    def extinction(energy):
        series = mie.layered(energy, [20, 22.5], [1.45**2, mie.drude(energy, 9, 0.15, 4), 1])
        return np.pi * 22.5**2 * sum(mie.efficiencies(series, energy, 22.5))

    exact = np.array([extinction(1239.84198 / length) for length in WAVELENGTHS])
    counts = (
        3 * exact + 500 + 0.01 * 3 * exact.max() * np.random.default_rng(1).normal(size=len(exact))
    )
    lines = (
        f"{x:.2f}\t{y:.1f}".replace(".", ",") for x, y in zip(WAVELENGTHS, counts, strict=True)
    )
    write(tmp_path, "Synthetic data\n>>>Begin<<<\n" + "\n".join(lines), "shell.txt")
    words, out = (
        [*LAPQHT, "fit", write(tmp_path, SHELL), "--out", tmp_path / "out"],
        tmp_path / "out",
    )

    journal = Journal(out / "solved-spectra.jsonl")
    with subprocess.Popen(command(*words), stderr=subprocess.PIPE, text=True) as first:
        while len(journal.spectra()) < 4 and first.poll() is None:
            time.sleep(0.05)
        first.kill()
    done = succeed(*words, ranks=2)
    result = lq.load(out)
    fitted = result.summary["parameters"]["coatings.1.thickness_nm"]
    assert result.summary["spectra_reused"] >= 4 and not result.summary["warnings"]
    assert abs(fitted["value"] - 2.5) < 3 * fitted["uncertainty"] < 0.01
    assert abs(result.summary["scale"] - 3) < 3 * result.summary["scale_uncertainty"] < 0.1
    assert "coatings.1.thickness_nm" in done.stdout and "spectra" in done.stderr
    assert (
        result["wavelength_nm"][[0, -1]] == pytest.approx([690, 410]) and (out / "fit.png").exists()
    )
    best = lq.run(lq.read_case(out / "best.toml"))["extinction_nm2"]
    assert result.summary["scale"] * best + result.summary["offset"] == pytest.approx(
        result["fitted"][[0, -1]], rel=2e-3
    )


@pytest.mark.slow
def test_mean_and_spread_of_an_ensemble_with_a_known_scale():
    data = noisy(SPHERE.replace(rs_bohr=4.1, **{"ensemble.rs_bohr": 0.08}))
    bounds = {"rs_bohr": [3.8, 4.4], "ensemble.rs_bohr": [0.03, 0.15]}
    result = lq.fit(SPHERE, **data, vary=bounds, scale=1, offset=0)
    for fitted, truth in zip(result.summary["parameters"].values(), (4.1, 0.08), strict=True):
        assert abs(fitted["value"] - truth) < 3 * fitted["uncertainty"] < 0.005
    assert "scale_uncertainty" not in result.summary and not result.summary["warnings"]


@pytest.mark.slow
def test_ensemble_whose_peak_is_half_out_of_the_range():
    """Spectra that are interpolated between members have the wrong slopes there."""
    data = noisy(SPHERE.replace(rs_bohr=4.0, **{"ensemble.rs_bohr": 0.12}))
    bounds = {"rs_bohr": [3.7, 4.4], "ensemble.rs_bohr": [0.03, 0.2]}
    result = lq.fit(SPHERE.replace(rs_bohr=4.3, energies_ev=[3.05, 3.8]), **data, vary=bounds)
    for fitted, truth in zip(result.summary["parameters"].values(), (4.0, 0.12), strict=True):
        assert abs(fitted["value"] - truth) < 3 * fitted["uncertainty"] < 0.01
    assert not result.summary["warnings"]


@pytest.mark.parametrize(
    ("truth", "vary", "message", "empty"),
    [
        (
            {"rs_bohr": 4.08},
            {"rs_bohr": [3.8, 4.05]},
            "rs_bohr is at its bound, 4.05",
            {"value", "uncertainty"},
        ),
        ({"damping_ev": 0.3}, {"rs_bohr": [3.8, 4.2]}, "far above the noise", set()),
        ({}, {"angle_deg": [10, 90]}, "do not determine angle_deg", {"value", "uncertainty"}),
        (
            {},
            {"rs_bohr": [3.8, 4.2], "kappa_per_bohr": [0.95, 1.15]},
            "cannot tell rs_bohr from kappa_per_bohr",
            {"value", "uncertainty"},
        ),
    ],
    ids=["bound", "residual", "no effect", "alike"],
)
def test_doubtful_fit_says_so_and_leaves_empty_what_does_not_hold(truth, vary, message, empty):
    with pytest.warns(lq.AccuracyWarning) as caught:
        result = lq.fit(SPHERE, **noisy(SPHERE.replace(**truth)), vary=vary)
    for one in result.summary["parameters"].values():
        assert {name for name, figure in one.items() if figure is None} == empty
    assert any(message in str(warning.message) for warning in caught)
    assert len(result.summary["combinations"]) == ("cannot tell" in message)


def test_cosmic_ray_is_named_with_its_spectrum_and_does_not_move_the_fit(tmp_path):
    values = noisy(SPHERE.replace(rs_bohr=4.1))["data"].values
    values[[70, 71]] += np.array([9, 4]) * values.max()
    data = lq.MeasuredSpectrum(values, ENERGIES, source="particle 7")
    with pytest.warns(lq.AccuracyWarning, match=r"particle 7: 2 outlying .*\(3\.4 eV\)"):
        lq.fit(SPHERE, tmp_path, data=data, column="absorption_nm2", vary={"rs_bohr": [3.8, 4.3]})
    result = lq.load(tmp_path)
    fitted = result.summary["parameters"]["rs_bohr"]
    assert abs(fitted["value"] - 4.1) < 3 * fitted["uncertainty"] < 0.003
    assert [row["energy_ev"] for row in result.summary["bad_rows"]] == pytest.approx([3.4, 3.41])
    assert np.flatnonzero(result["used"] == 0).tolist() == [70, 71]


@pytest.fixture
def lorentzian(monkeypatch):
    """Replaces the solver by one line, which is ten times narrower than the case's damping suggests."""

    def spectra(job):
        energies, rs = np.array(job.case.spectrum.energies_ev), job.case.material.rs
        line = 1 / (1 + ((energies - 13 / rs) / (job.case.material.damping_ev / 20)) ** 2)
        table = {"energy_ev": energies, "absorption_nm2": np.where(rs < 4.2, line, np.nan)}
        summary = {"case": {"solver": {}}, "warnings": [], "error_estimate": 0.0}
        return [lq.Result(summary | {"unknowns": 0, "factorisations": 0}, table)]

    monkeypatch.setattr("lapqht_fem.tasks.batches.compute_spectra", spectra)
    return {"column": "absorption_nm2", "vary": {"rs_bohr": [3.95, 4.05]}}


def test_data_with_a_dip_for_a_peak_are_refused(lorentzian):
    data = lq.MeasuredSpectrum(-1 / (1 + ((ENERGIES - 3.25) / 0.1) ** 2), ENERGIES)
    with pytest.raises(lq.InputError, match="no positive scale"):
        lq.fit(SPHERE.replace(damping_ev=2.0), data=data, **lorentzian)


def test_line_that_is_narrower_than_expected_gets_more_energies(lorentzian):
    energies = np.linspace(2.7, 3.8, 500)
    data = lq.MeasuredSpectrum(1 / (1 + ((energies - 13 / 4.013) / 0.0075) ** 2), energies)
    summary = lq.fit(SPHERE, data=data, **lorentzian).summary
    assert summary["parameters"]["rs_bohr"]["value"] == pytest.approx(4.013, abs=1e-4)
    assert summary["residual_rms"] < 1e-3 and not summary["warnings"]


def test_structure_whose_spectrum_is_empty_is_passed_over(lorentzian):
    data = lq.MeasuredSpectrum(1 / (1 + ((ENERGIES - 13 / 3.9) / 0.1) ** 2), ENERGIES)
    keys = lorentzian | {"data": data, "vary": {"rs_bohr": [3.7, 4.5]}}
    with pytest.warns(lq.AccuracyWarning, match="passed over: .* has no value"):
        summary = lq.fit(SPHERE.replace(damping_ev=2.0), **keys).summary
    assert summary["parameters"]["rs_bohr"]["value"] == pytest.approx(3.9, abs=1e-3)


def test_minimum_among_structures_that_fail_is_left_empty_in_every_output(lorentzian, tmp_path):
    data = lq.MeasuredSpectrum(1 / (1 + ((ENERGIES - 13 / 4.27) / 0.1) ** 2), ENERGIES)
    keys = lorentzian | {"data": data, "vary": {"rs_bohr": [3.7, 4.5]}}
    case = lq.Case(**SPHERE.sections, fit=lq.Fit(**keys))
    with pytest.warns(lq.AccuracyWarning) as caught:
        result = lq.fit(lq.Sweep(case, damping_ev=[2.0]), tmp_path)
    assert any("had not settled" in str(warning.message) for warning in caught)
    assert np.isnan([result["fitted_rs_bohr"], result["uncertainty_of_rs_bohr"]]).all()
    assert all("None" not in outcome(one) for one in (result, *result.cases.values()))


CATHODOLUMINESCENCE = lq.Case(
    lq.Sphere(radius_nm=5),
    lq.Spectrum(wavelengths_nm=np.linspace(300, 460, 41)),
    lq.Model(functional="local"),
    lq.Material(plasma_ev=5.9, damping_ev=0.6),
    lq.Electron(energy_kev=30, rho_nm=15),
    lq.Solver(accuracy="draft", max_harmonic=0),
)


def test_cathodoluminescence_per_nm_is_converted():
    true = lq.run(CATHODOLUMINESCENCE)
    # The signal of a pixel is the probability per eV times the pixel's width in eV.
    widths = 1239.842 / (true["wavelength_nm"] - 0.5) - 1239.842 / (true["wavelength_nm"] + 0.5)
    data = lq.MeasuredSpectrum(true["emission_per_ev"] * widths, None, true["wavelength_nm"])
    keys = {"data": data, "column": "emission_per_ev", "vary": {"plasma_ev": [5.7, 6.2]}}
    summary = lq.fit(CATHODOLUMINESCENCE, **keys, data_per="nm").summary
    assert summary["parameters"]["plasma_ev"]["value"] == pytest.approx(5.9, abs=0.003)
    assert summary["scale"] == pytest.approx(1, abs=0.01)


def test_member_that_fails_does_not_spoil_the_others_of_its_scan(monkeypatch):
    """Positions of a beam are solved together, and the survey tries some that fail."""
    energies, scans = np.linspace(2.8, 4.0, 30), []

    def spectra(job):
        places = [case.source.rho_nm for case in job.scan or [job.case]]
        scans.append(places)
        if min(places) < 12:
            raise lq.ComputationError("the beam is too near")
        grid = np.array(job.case.spectrum.energies_ev)
        summary = {"case": {"solver": {}}, "warnings": [], "error_estimate": 0.0}
        summary |= {"unknowns": 0, "factorisations": 0}
        return [lq.Result(dict(summary), {"loss_per_ev": np.exp(-grid * x / 10)}) for x in places]

    monkeypatch.setattr("lapqht_fem.tasks.batches.compute_spectra", spectra)
    data = lq.MeasuredSpectrum(np.exp(-energies * 1.8), energies)
    with pytest.warns(lq.AccuracyWarning, match="passed over: the beam is too near") as caught:
        found = lq.fit(
            CATHODOLUMINESCENCE, data=data, column="loss_per_ev", vary={"rho_nm": [8, 30]}, offset=0
        )
    failed = {x for scan in scans for x in scan if x < 12}
    assert any(min(scan) < 12 < max(scan) for scan in scans)
    assert f": {len(failed)} structure(s)" in str(caught[0].message)
    assert found.summary["parameters"]["rho_nm"]["value"] == pytest.approx(18, abs=0.05)


@pytest.mark.parametrize(
    "axis",
    [
        {"wavelengths_nm": 1239.842 / np.linspace(2.8, 4.0, 20)},
        {"energies_ev": (1239.842 / np.linspace(300, 460, 20)).round(3)},
    ],
    ids=["labelled in nm", "pixels of a grating"],
)
def test_cathodoluminescence_that_may_be_per_nm_is_refused(axis):
    data, vary = lq.MeasuredSpectrum(np.arange(20), **axis), {"plasma_ev": [5.7, 6.2]}
    with pytest.raises(lq.InputError, match='data_per = "nm"'):
        lq.fit(CATHODOLUMINESCENCE, data=data, column="emission_per_ev", vary=vary)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"column": "absorbtion_nm2"}, "did you mean 'absorption_nm2'"),
        ({"column": "scattering_collected_nm2"}, "for this case"),
        ({"vary": {"rs": [3, 5]}}, "no key 'rs'"),
        ({"vary": {"rs_bohr": [5, 3]}}, "two bounds for rs_bohr"),
        ({"vary": {"rs_bohr": [4.5, 5]}}, "the case starts it at 4"),
        ({"data": lq.MeasuredSpectrum(range(9), np.arange(9) + 400)}, "0 rows within .* data_unit"),
        ({"vary": {"rs_bohr": [3, 5], "material.rs_bohr": [3, 6]}}, "names one key twice"),
        ({"vary": {"ensemble.rs_bohr": [0, 1], "ensemble.material.rs_bohr": [0, 1]}}, "twice"),
        ({"data_per": "nm"}, "data_per applies only"),
        ({"data": "absent.txt"}, "cannot be read"),
    ],
)
def test_bad_fit_is_refused(keys, message):
    good = {
        "data": lq.MeasuredSpectrum(ENERGIES, ENERGIES),
        "column": "absorption_nm2",
        "vary": {"rs_bohr": [3, 5]},
    }
    with pytest.raises(lq.InputError, match=message):
        lq.fit(SPHERE, **good | keys)


def test_run_ignores_the_fit(tmp_path):
    section = lq.Fit(data="absent.txt", column="absorption_nm2", vary={"rs_bohr": [3, 5]})
    result = lq.run(lq.Case(**SPHERE.sections, fit=section), tmp_path)
    assert result.summary["fingerprint"] == lq.run(SPHERE).summary["fingerprint"]
