"""Results that earlier releases stored still open, whole."""

import json
import shutil

import numpy as np
import pytest
from helpers import (
    DATA,
    sphere,
)
from numpy.testing import assert_array_equal
from pytest import approx

import lapqht_fem as lq
from lapqht_fem.cli import main


def test_newer_format_is_refused(tmp_path):
    shutil.copytree(DATA / "format-1" / "dimer", tmp_path, dirs_exist_ok=True)
    summary = json.loads((tmp_path / "summary.json").read_text())
    (tmp_path / "summary.json").write_text(json.dumps(summary | {"format_version": 99}))
    with pytest.raises(lq.InputError, match="upgrade"):
        lq.load(tmp_path)


@pytest.mark.parametrize("name", ["dimer", "sweep", "modes", "density", "convergence"])
def test_format_1_opens_whole(tmp_path, name):
    result = lq.load(DATA / "format-1" / name)
    stored = np.genfromtxt(
        next((DATA / "format-1" / name).glob("*.csv")), delimiter=",", names=True
    )
    for column, values in result.table.items():
        if values.dtype.kind in "fi":
            assert_array_equal(values, stored[column])
    for index, energy in enumerate(result.summary.get("field_energies_ev", [])):
        assert result.fields_at_index(index).energy_ev == energy
    assert main(["plot", str(DATA / "format-1" / name), "--out", str(tmp_path / "a.png")]) == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_format_1_fields_give_the_stored_gap_field():
    result = lq.load(DATA / "format-1" / "dimer")
    centre = np.linalg.norm(result.fields("lsp").electric_field([0, 0, 0]))
    assert centre == approx(result.summary["gap_field_centre"], rel=1e-6)


SPHERE = sphere({"start": 2.6, "stop": 3.6, "count": 11}, 20, method="radial")
SWEEP = lq.Sweep(SPHERE, electrons=[20, 40], functional=["PGSLN", "PGSL"])


@pytest.mark.parametrize("release", ["0.3.0", "0.8.0"])
def test_sweep_with_the_checksums_of_its_release_opens_whole(release):
    folder = DATA / "format-1-sweeps" / release
    result, stored = lq.load(folder), np.genfromtxt(folder / "sweep.csv", delimiter=",", names=True)
    assert list(result["status"]) == ["done"] * 4
    assert_array_equal(result["lsp_ev"], stored["lsp_ev"])


@pytest.mark.parametrize(
    ("sample", "compute", "subject"),
    [("format-1/convergence", lq.converge, SPHERE), ("format-1-sweeps/0.8.0", lq.run, SWEEP)],
)
def test_old_result_is_computed_again_and_kept(tmp_path, sample, compute, subject):
    shutil.copytree(old := DATA / sample, tmp_path, dirs_exist_ok=True)
    with pytest.warns(lq.AccuracyWarning, match="not reused"):
        new = compute(subject, tmp_path)
    for result in lq.load(tmp_path).cases.values() or [new]:
        assert result.summary["versions"]["lapqht_fem"] == lq.__version__
    (kept,) = tmp_path.glob("before-*")
    for path in old.rglob("*.[cj]s*"):
        assert (kept / path.relative_to(old)).read_bytes() == path.read_bytes()
    assert len(lq.load(kept).cases) == len(new.cases)


def test_result_of_the_former_default_model_is_another_case(tmp_path):
    shutil.copytree(DATA / "format-1" / "convergence", tmp_path, dirs_exist_ok=True)
    default = lq.Case(SPHERE.geometry, SPHERE.spectrum, solver=SPHERE.solver)
    with pytest.raises(lq.InputError, match=r'functional \("PGSLN" there, "PGSL" here\).*calibr'):
        lq.converge(default, tmp_path)


def test_stored_sample_opens():
    """It holds the second case of data/smuthi.csv."""
    result = lq.load(DATA / "format-1-substrate")
    fields = result.fields(2.3)
    assert result["scattering_up_nm2"][0] == approx(14.115, rel=0.02)
    assert np.abs(fields.electric_field([0, 0, -21])).max() > 1 and fields.far_field(150) > 0


def test_stored_fit_and_tmatrix_open():
    fit, sphere = (lq.load(DATA / "format-1-fits" / kind) for kind in ("fit", "tmatrix"))
    assert fit.summary["parameters"]["rs_bohr"]["value"] == approx(4.1, abs=1e-3)
    assert fit["measured"] - fit["fitted"] == approx(fit["residual"]) and fit.plot()
    assert lq.read_case(fit.attachment).material.rs_bohr == approx(4.1, abs=1e-3)
    # Rayleigh's (2i/3)(kR)³ (ε − 1)/(ε + 2).
    assert sphere.tmatrix[0, 0, 0] == approx(2j / 3 * (20 / 197.327) ** 3 / 2, rel=0.01)
    assert sphere.plot()
