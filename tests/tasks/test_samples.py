"""Fits of whole samples: all the spectra of a file, the spectra that are kept, and the chemist's
figures."""

import csv

import numpy as np
import pytest
from colloids import CASE, FIT, plate
from helpers import LAPQHT, succeed, write
from pytest import approx

import lapqht_fem as lq
from lapqht_fem.io.case_writer import case_text

ENERGIES = np.linspace(1.5, 3.0, 151)
ROD = lq.Case(
    lq.Rod(radius_nm=10, length_nm=50),
    lq.Spectrum(energies_ev=ENERGIES),
    lq.Model(functional="local"),
    lq.Material(plasma_ev=9, damping_ev=0.15),
    lq.PlaneWave(angle_deg="random"),
)
LENGTHS = {"column": "extinction_nm2", "data_column": "all", "vary": {"length_nm": [35, 90]}}


def line(energies, radius, length):
    """A line whose place depends on the aspect ratio alone, and whose height is the volume."""
    peak = 3.8 / np.sqrt(length / radius / 2) if length > 2 * radius else 2.9
    return radius**2 * length / (1 + ((energies - peak) / 0.08) ** 2)


@pytest.fixture
def solved(monkeypatch):
    """Replaces the solver by `line`, and lists the lengths that it is asked for."""
    lengths = []

    def spectra(job):
        shape, energies = job.case.geometry, np.array(job.case.spectrum.energies_ev)
        lengths.append(getattr(shape, "length", 0))
        values = line(energies, shape.radius_nm, lengths[-1] or 2 * shape.radius_nm)
        summary = {"case": {"solver": {}}, "warnings": [], "error_estimate": 0.0}
        table = {"energy_ev": energies, "extinction_nm2": values}
        return [lq.Result(summary | {"unknowns": 0, "factorisations": 0}, table)]

    monkeypatch.setattr("lapqht_fem.tasks.batches.compute_spectra", spectra)
    return lengths


def noisy(values, seed=0):
    return np.random.default_rng(seed).normal(values / values.max(), 0.005)


def sample(path, columns):
    rows = zip(ENERGIES, *columns.values(), strict=True)
    lines = [",".join(map(str, row)) for row in [("Energy (eV)", *columns), *rows]]
    path.write_text("\n".join(lines))
    return path


def rods(path, *lengths, **others):
    return sample(path, {f"rod {x}": noisy(line(ENERGIES, 10, x), x) for x in lengths} | others)


def test_bad_spectra_are_named_and_spoil_no_others(solved, tmp_path):
    bad = {"=blank": np.zeros(151), "empty": [""] * 151, "saturated": ["OVRFLW"] * 151}
    data = rods(tmp_path / "rods.csv", 70, 44, 58, **bad)
    with pytest.warns(lq.AccuracyWarning) as caught:
        lq.fit(ROD, tmp_path / "out", data=data, **LENGTHS)
    assert [name for name in bad if any(name in str(one.message) for one in caught)] == list(bad)
    result = lq.load(tmp_path / "out")
    errors = result["fitted_length_nm"] - [70, 44, 58, 0, 0, 0]
    assert (np.abs(errors[:3]) < 3 * result["uncertainty_of_length_nm"][:3]).all()
    assert np.isnan(errors[3:]).all() and np.nansum(result["spectra_solved"]) == len(solved)
    rows = list(csv.DictReader((tmp_path / "out/sweep.csv").read_text().splitlines()))
    assert [row["name"] for row in rows] == [
        "rod 70",
        "rod 44",
        "rod 58",
        "'=blank",
        "empty",
        "saturated",
    ]
    assert [row["status"] for row in rows] == ["done"] * 3 + ["refused"] * 3
    assert "same value in every row" in rows[3]["warnings"] and not rows[0]["warnings"]
    assert len(result.plot().axes) == 4


def test_further_spectra_use_those_that_were_solved_for_the_same_case_only(solved, tmp_path):
    first, further = rods(tmp_path / "a.csv", 42, 55, 68, 80), rods(tmp_path / "b.csv", 50, 62)
    lq.fit(ROD, tmp_path / "out", data=first, **LENGTHS)
    count = len(solved)
    result = lq.fit(ROD, tmp_path / "out", overwrite=True, data=further, **LENGTHS)
    assert len(solved) <= count + 1 and (result["spectra_reused"] == count).all()
    assert result["fitted_length_nm"] == approx([50, 62], abs=0.05)
    wider = lq.fit(
        ROD.replace(radius_nm=11), tmp_path / "out", overwrite=True, data=further, **LENGTHS
    )
    assert not wider["spectra_reused"].any()
    assert wider["fitted_length_nm"] == approx([55, 68.2], abs=0.05)


def test_particle_beyond_the_bounds_has_no_size_and_lost_rows_are_in_the_table(solved, tmp_path):
    short = [*noisy(line(ENERGIES, 10, 60))[:120], *[""] * 31]
    with pytest.warns(lq.AccuracyWarning):
        result = lq.fit(ROD, data=rods(tmp_path / "a.csv", 92, 100, 115, short=short), **LENGTHS)
    assert result["fitted_length_nm"] == approx([np.nan] * 3 + [60], abs=0.05, nan_ok=True)
    assert "no value in 31 of its 151 rows" in result["warnings"][3]


def test_data_that_cannot_be_absorbance_give_no_concentration():
    data = lq.MeasuredSpectrum(500 * noisy(line(ENERGIES, 10, 60)), ENERGIES)
    with pytest.raises(lq.InputError, match="mAU"):
        lq.fit(ROD, data=data, column="extinction_nm2", vary=LENGTHS["vary"], path_cm=1)


def test_file_of_the_user_is_not_taken_for_the_solved_spectra(solved, tmp_path):
    data, own = rods(tmp_path / "a.csv", 50), write(tmp_path, "mine", "solved-spectra.jsonl")
    with pytest.raises(lq.InputError, match="never replaced"):
        lq.fit(ROD, tmp_path, overwrite=True, data=data, **LENGTHS)
    assert own.read_text() == "mine"


@pytest.mark.parametrize("seed", [0, 3])
def test_keys_that_cannot_be_told_apart_give_their_combination(solved, seed):
    data = lq.MeasuredSpectrum(noisy(line(ENERGIES, 9, 54), seed), ENERGIES)
    vary = {"length_nm": [35, 90], "radius_nm": [6, 14]}
    with pytest.warns(lq.AccuracyWarning) as caught:
        found = lq.fit(ROD, data=data, column="extinction_nm2", vary=vary, path_cm=1).summary
    (one,) = found["combinations"]
    true = eval(one["expression"].replace("^", "**"), {"length_nm": 54, "radius_nm": 9})
    assert abs(one["value"] - true) < 3 * one["uncertainty"] < 0.5
    assert any(one["expression"] in str(warning.message) for warning in caught)
    assert found["concentration_per_ml"] is None
    assert all(one["value"] is None for one in found["parameters"].values())


def test_aspect_ratio_spread_share_of_spheres_and_concentration(solved):
    width = np.sqrt(np.log(1 + 0.1**2))
    x, w = np.polynomial.hermite_e.hermegauss(80)
    members = [line(ENERGIES, 10, 20 * max(3.2 * np.exp(width * u - width**2 / 2), 1)) for u in x]
    mean = 0.7 * np.average(members, 0, w) + 0.3 * line(ENERGIES, 12, 24)
    absorbance = 2e8 * 0.5 * mean * 1e-14 / np.log(10)
    data = lq.MeasuredSpectrum(noisy(absorbance) * absorbance.max(), ENERGIES)
    spread = {"deviation": 0.2, "distribution": "log-normal"}
    ensemble = lq.Ensemble(aspect_ratio=spread, spheres={"share": 0.1, "radius_nm": 12})
    case = lq.Case(**ROD.replace(aspect_ratio=2.5).sections, ensemble=ensemble)
    vary = {"aspect_ratio": [2, 4.5], "ensemble.aspect_ratio": [0.1, 0.6]}
    vary |= {"ensemble.spheres.share": [0, 0.8]}
    found = lq.fit(case, data=data, column="extinction_nm2", vary=vary, path_cm=0.5).summary
    for one, truth in zip(found["parameters"].values(), (3.2, 0.32, 0.3), strict=True):
        assert abs(one["value"] - truth) < 3 * one["uncertainty"] < 0.05 * truth
    assert found["concentration_per_ml"] == approx(2e8, rel=0.01)


@pytest.mark.parametrize(
    ("case", "keys", "message"),
    [
        (ROD.replace(angle_deg=90), {"path_cm": 1}, "point every way"),
        (ROD, {"path_cm": 1, "column": "absorption_nm2"}, "what absorbance measures"),
        (ROD, {"path_cm": 1, "scale": 2}, "it is the concentration"),
        (ROD.replace(energies_ev=[4, 5]), {}, "0 rows within"),
    ],
)
def test_bad_sample_is_refused(case, keys, message, tmp_path):
    with pytest.raises(lq.InputError, match=message):
        lq.fit(case, data=rods(tmp_path / "a.csv", 50, 60), **LENGTHS | keys)


@pytest.mark.slow
def test_command_sizes_gold_colloids_of_8_to_100_nm_on_two_ranks(tmp_path):
    radii = np.array([4, 7, 20, 50])
    numbers = plate(tmp_path / "plate.csv", radii)
    section = '[fit]\ndata = "plate.csv"\n' + "".join(
        f"{key} = {value!r}\n" for key, value in FIT.items() if key != "vary"
    )
    text = f"{case_text(CASE)}\n{section}vary = {{ radius_nm = [3, 60] }}\n"
    done = succeed(*LAPQHT, "fit", write(tmp_path, text), "--out", tmp_path / "out", ranks=2)
    result = lq.load(tmp_path / "out")
    assert result["fitted_radius_nm"] == approx(radii, rel=0.03)
    assert result["concentration_per_ml"] == approx(numbers, rel=0.1)
    assert "A4" in done.stdout and "concentration_per_ml" in done.stdout
