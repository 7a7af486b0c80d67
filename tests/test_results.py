import json
import shutil

import meshio
import multipoles
import numpy as np
import pytest
from helpers import DATA, HARTREE_EV, RADIAL_SPHERE, SMALL_DIMER, make_case, sphere, write
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

import lapqht_fem as lq
from lapqht_fem.cli import main

pytestmark = pytest.mark.filterwarnings("ignore:above the critical")


def radial(**keys):
    return sphere(np.linspace(2.8, 3.4, 7), 138, method="radial").replace(**keys)


def test_files_follow_the_interface(tmp_path):
    path = write(tmp_path, SMALL_DIMER + 'field_energies_ev = ["lsp"]\n')
    out = tmp_path / "out"
    assert main(["run", str(path), "--out", str(out)]) == 0
    names = {"spectrum.csv", "spectrum.png", "summary.json", "fields-0.npz", "fields-0.png"}
    assert {file.name for file in out.iterdir()} == names
    assert (out / "spectrum.csv").read_text().splitlines()[0] == (
        "energy_ev,absorption_nm2,absorption_efficiency,scattering_efficiency,extinction_efficiency"
        ",scattering_nm2,extinction_nm2"
    )
    stored, fresh = lq.load(out), lq.run(lq.read_case(path))
    assert_allclose(stored["absorption_nm2"], fresh["absorption_nm2"], rtol=1e-9)
    assert_allclose(stored["absorption_nm2"], stored["absorption_efficiency"] * 8 * np.pi)
    assert stored.summary["case"]["material"]["damping_ev"] == 0.066
    centre = np.linalg.norm(stored.fields("lsp").electric_field([0, 0, 0]))
    assert centre == approx(stored.summary["gap_field_centre"])
    assert main(["export", str(out)]) == 0
    cut = meshio.read(out / "fields-0.vtu")
    nearest = np.linalg.norm(cut.points, axis=1).argmin()
    field = cut.point_data["E_real"] + 1j * cut.point_data["E_imag"]
    assert np.linalg.norm(field[nearest]) == approx(centre, rel=1e-3)


def test_band_without_a_peak_has_null_figures():
    summary = lq.run(radial(energies_ev=[1, 1.5, 2])).summary
    assert [summary[name] for name in ("lsp_ev", "peak_efficiency", "re_d_bohr")] == [None] * 3


def test_another_case_is_neither_reused_nor_overwritten(tmp_path):
    first = lq.run(radial(), tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    assert lq.run(radial(rs_bohr=4), tmp_path).summary == first.summary
    for attempt in (radial(damping_ev=0.1), lq.Sweep(radial(), electrons=[20])):
        with pytest.raises(lq.InputError, match="--overwrite"):
            lq.run(attempt, tmp_path)
    assert lq.load(tmp_path).summary == first.summary
    lq.ground_state(radial(), tmp_path, overwrite=True)
    names = {"notes.txt", "density.csv", "density.png", "summary.json"}
    assert {file.name for file in tmp_path.iterdir()} == names


def test_failed_overwrite_keeps_the_old_result(tmp_path):
    first = lq.run(radial(), tmp_path)
    with pytest.raises(lq.InputError, match="decay_exponent"):
        lq.run(radial(functional="TFvW", boundary="mixed"), tmp_path, overwrite=True)
    assert lq.load(tmp_path).summary == first.summary


def test_edited_table_makes_a_different_case(tmp_path):
    r, n = lq.ground_state(radial()).table.values()
    lq.run(radial(density=lq.DensityTable(r, n)), tmp_path)
    with pytest.raises(lq.InputError, match="differ in density"):
        lq.run(radial(density=lq.DensityTable(r, n * 1.001)), tmp_path)


def test_damaged_table_is_refused_on_loading_and_recomputed_on_running(tmp_path):
    first = lq.run(radial(), tmp_path)
    (tmp_path / "spectrum.csv").write_text((tmp_path / "spectrum.csv").read_text()[:300])
    with pytest.raises(lq.InputError, match="damaged"):
        lq.load(tmp_path)
    assert_array_equal(lq.run(radial(), tmp_path)["absorption_nm2"], first["absorption_nm2"])


def test_sweep_can_grow_but_not_shrink(tmp_path):
    lq.run(lq.Sweep(radial(), electrons=[40, 92]), tmp_path)
    before = (tmp_path / "electrons=40.0" / "summary.json").stat().st_mtime_ns
    grown = lq.run(lq.Sweep(radial(), electrons=[40, 58, 92]), tmp_path)
    assert (tmp_path / "electrons=40.0" / "summary.json").stat().st_mtime_ns == before
    assert_array_equal(lq.load(tmp_path)["lsp_ev"], grown["lsp_ev"])
    assert (np.diff(grown["lsp_ev"]) > 0).all()
    with pytest.raises(lq.InputError, match="different sweep"):
        lq.run(lq.Sweep(radial(), electrons=[40]), tmp_path)


def test_one_failing_case_does_not_stop_the_others(tmp_path, capsys):
    text = RADIAL_SPHERE + 'boundary = "mixed"\n[model]\nfunctional = ["TFvW", "PGSL", "PGSLN"]\n'
    assert main(["run", str(write(tmp_path, text)), "--out", str(tmp_path / "out")]) == 1
    assert "functional=TFvW" in capsys.readouterr().err
    assert list(lq.load(tmp_path / "out")["status"]) == ["missing", "done", "done"]
    assert len((tmp_path / "out" / "sweep.csv").read_text().splitlines()) == 4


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


def test_plot_overlays_spectra():
    results = [lq.load(DATA / "format-1" / name) for name in ("dimer", "sweep")]
    assert len(lq.plot_results(results).axes[0].lines) == 3


def test_format_1_is_still_recognised_as_the_same_case(tmp_path):
    shutil.copytree(DATA / "format-1" / "convergence", tmp_path, dirs_exist_ok=True)
    (tmp_path / "spectrum.png").touch()
    case = sphere({"start": 2.6, "stop": 3.6, "count": 11}, 20, method="radial")
    with pytest.warns(lq.AccuracyWarning, match="reusing"):
        reused = lq.converge(case, tmp_path)
    assert reused.summary == lq.load(DATA / "format-1" / "convergence").summary


def test_spectrum_by_wavelength():
    spectrum, gold = lq.Spectrum(wavelengths_nm=[450, 520, 600]), lq.Material(name="Au")
    result = lq.run(lq.Case(lq.Sphere(radius_nm=20), spectrum, lq.Model(functional="local"), gold))
    assert sorted(result["wavelength_nm"]) == [450, 520, 600]
    for wavelength, computed in zip(result["wavelength_nm"], result["absorption_nm2"], strict=True):
        energy = 1239.841984 / wavelength
        eps = complex(gold.local_permittivity(np.array(energy / HARTREE_EV)))
        assert computed == pytest.approx(
            multipoles.cross_sections(energy, [20], [eps, 1])[0], rel=1e-3
        )


def test_sweep_of_a_lossless_body_is_drawn(tmp_path):
    case = make_case(lq.Sphere(radius_nm=20), [1.5, 2, 2.5], functional="local", permittivity=2.1)
    lq.run(lq.Sweep(case, radius_nm=[20, 30]), tmp_path)
    assert (tmp_path / "sweep.png").stat().st_size > 0


def test_number_in_quotes_is_a_permittivity():
    quoted, plain = (lq.Substrate(material=value) for value in ("2.25", 2.25))
    assert quoted == plain
