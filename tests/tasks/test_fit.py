"""Fits, to synthetic spectra from Mie's series or from the package itself."""

import json
import subprocess
import time

import numpy as np
import pytest
from helpers import LAPQHT, command, radial, succeed, write
from independent import mie

import lapqht_fem as lq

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

    def kept():
        entries = (
            line for path in out.glob("*.jsonl") for line in path.read_text().split("\n")[:-1]
        )
        return [json.loads(line) for line in entries if line.startswith('{"spectrum"')]

    with subprocess.Popen(command(*words), stderr=subprocess.PIPE, text=True) as first:
        while len(kept()) < 4 and first.poll() is None:
            time.sleep(0.05)
        first.kill()
    (journal,) = out.glob("*.jsonl")
    # A count that no solve would give shows that the kept spectra are the ones that are used.
    journal.write_text(journal.read_text().replace('"factorisations": ', '"factorisations": 1000'))
    done = succeed(*words, ranks=2)
    result = lq.load(out)
    fitted = result.summary["parameters"]["coatings.1.thickness_nm"]
    assert result.summary["factorisations"] > 40_000 and not result.summary["warnings"]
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


def test_mean_and_spread_of_an_ensemble_with_a_known_scale():
    data = noisy(SPHERE.replace(rs_bohr=4.1, **{"ensemble.rs_bohr": 0.08}))
    bounds = {"rs_bohr": [3.8, 4.4], "ensemble.rs_bohr": [0.03, 0.15]}
    result = lq.fit(SPHERE, **data, vary=bounds, scale=1, offset=0)
    for fitted, truth in zip(result.summary["parameters"].values(), (4.1, 0.08), strict=True):
        assert abs(fitted["value"] - truth) < 3 * fitted["uncertainty"] < 0.005
    assert "scale_uncertainty" not in result.summary and not result.summary["warnings"]


def test_ensemble_whose_peak_is_half_out_of_the_range():
    """Spectra that are interpolated between members have the wrong slopes there."""
    data = noisy(SPHERE.replace(rs_bohr=4.0, **{"ensemble.rs_bohr": 0.12}))
    bounds = {"rs_bohr": [3.7, 4.4], "ensemble.rs_bohr": [0.03, 0.2]}
    result = lq.fit(SPHERE.replace(rs_bohr=4.3, energies_ev=[3.05, 3.8]), **data, vary=bounds)
    for fitted, truth in zip(result.summary["parameters"].values(), (4.0, 0.12), strict=True):
        assert abs(fitted["value"] - truth) < 3 * fitted["uncertainty"] < 0.01
    assert not result.summary["warnings"]


@pytest.mark.parametrize(
    ("truth", "vary", "message"),
    [
        ({"rs_bohr": 4.08}, {"rs_bohr": [3.8, 4.05]}, "rs_bohr is at its bound, 4.05"),
        ({"damping_ev": 0.3}, {"rs_bohr": [3.8, 4.2]}, "far above the noise"),
        ({}, {"angle_deg": [10, 90]}, "do not determine angle_deg"),
        (
            {},
            {"rs_bohr": [3.8, 4.2], "kappa_per_bohr": [0.95, 1.15]},
            "cannot tell rs_bohr from kappa_per_bohr",
        ),
    ],
    ids=["bound", "residual", "no effect", "alike"],
)
def test_doubtful_fit_says_so(truth, vary, message):
    with pytest.warns(lq.AccuracyWarning) as caught:
        result = lq.fit(SPHERE, **noisy(SPHERE.replace(**truth)), vary=vary)
    assert all(np.isfinite(one["uncertainty"]) for one in result.summary["parameters"].values())
    assert any(message in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"column": "absorbtion_nm2"}, "did you mean 'absorption_nm2'"),
        ({"column": "scattering_collected_nm2"}, "for this case"),
        ({"vary": {"rs": [3, 5]}}, "no key 'rs'"),
        ({"vary": {"rs_bohr": [5, 3]}}, "two bounds for rs_bohr"),
        ({"vary": {"rs_bohr": [4.5, 5]}}, "the case starts it at 4"),
        ({"data": lq.MeasuredSpectrum(range(9), np.arange(9) + 400)}, "0 rows within .* data_unit"),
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
