"""What a run may remove, replace and reuse in its output folder."""

import shutil

import numpy as np
import pytest
from helpers import DATA, as_release, make_case, sphere

import lapqht_fem as lq

CASE = sphere({"start": 2.6, "stop": 3.6, "count": 11}, 20, method="radial")


def names(folder):
    return {path.name for path in folder.iterdir()}


@pytest.mark.parametrize("subject", [CASE, lq.Sweep(CASE, electrons=[20, 40])])
def test_files_of_the_user_survive_whatever_their_names(tmp_path, subject):
    own = {"density.csv", "modes.png", "fields-3.npz", ".draft-letter", "unfinished-work.jsonl"}
    for name in own:
        (tmp_path / name).write_text("mine")
    lq.run(subject, tmp_path)
    lq.run(CASE.replace(damping_ev=0.1), tmp_path, overwrite=True)
    assert names(tmp_path) == own | {"spectrum.csv", "spectrum.png", "summary.json"}
    assert {(tmp_path / name).read_text() for name in own} == {"mine"}


@pytest.mark.parametrize("name", ["density.csv", "summary.json"])
def test_file_of_the_user_in_the_way_is_refused_even_with_overwrite(tmp_path, name):
    (tmp_path / name).write_text("{}")
    for _ in range(2):
        with pytest.raises(lq.InputError, match="never replaced"):
            lq.ground_state(CASE, tmp_path, overwrite=True)
    assert names(tmp_path) == {name} and (tmp_path / name).read_text() == "{}"


def test_input_that_an_earlier_run_wrote_is_kept(tmp_path):
    lq.ground_state(CASE, tmp_path)
    before = (tmp_path / "density.csv").read_bytes()
    case = CASE.replace(density=lq.read_density(tmp_path / "density.csv"))
    with pytest.raises(lq.InputError, match="is an input"):
        lq.ground_state(case, tmp_path, overwrite=True)
    lq.run(case, tmp_path, overwrite=True)
    assert (tmp_path / "density.csv").read_bytes() == before
    assert "density.png" not in names(tmp_path)


def test_table_that_the_user_has_edited_is_not_removed(tmp_path):
    lq.ground_state(CASE, tmp_path)
    (tmp_path / "density.csv").write_text("mine")
    lq.run(CASE, tmp_path, overwrite=True)
    assert (tmp_path / "density.csv").read_text() == "mine"


@pytest.mark.parametrize("name", ["dimer", "sweep", "modes", "density", "convergence"])
def test_folder_of_the_first_release_is_replaced_whole(tmp_path, name):
    shutil.copytree(DATA / "format-1" / name, tmp_path, dirs_exist_ok=True)
    lq.run(CASE, tmp_path, overwrite=True)
    assert names(tmp_path) == {"spectrum.csv", "spectrum.png", "summary.json"}


def test_result_of_another_release_is_reused_with_a_word(tmp_path):
    lq.run(CASE, tmp_path)
    as_release(tmp_path, "0.1.0")
    with pytest.warns(lq.AccuracyWarning, match=r"version 0\.1\.0.*reusing 1"):
        assert lq.run(CASE, tmp_path).summary["versions"]["lapqht_fem"] == "0.1.0"


def test_opaque_body_of_an_earlier_release_is_recomputed(tmp_path):
    wave, keys = lq.PlaneWave(angle_deg=0), {"functional": "local", "permittivity": -1e3 + 1e3j}
    lq.run(case := make_case(lq.Sphere(radius_nm=100), [1.0], wave, **keys), tmp_path)
    as_release(tmp_path, "0.1.0")
    with pytest.warns(lq.AccuracyWarning, match="recomputing 1 .* opaque body"):
        lq.run(case, tmp_path)


CONDUCTOR = {"permittivity": -100 + 10j}


CONDUCTOR_AND_SODIUM = [
    {"shape": "sphere", "radius_nm": 10, "z_nm": 0, "material": CONDUCTOR},
    {"shape": "sphere", "radius_nm": 1, "z_nm": -15},
]


@pytest.mark.parametrize(
    ("shape", "keys"),
    [
        (lq.Sphere(radius_nm=10), {"functional": "local", **CONDUCTOR}),
        (lq.Bodies(bodies=CONDUCTOR_AND_SODIUM), {"functional": "hard-wall"}),
    ],
)
def test_dipole_beside_a_conductor_of_an_earlier_release_is_recomputed(tmp_path, shape, keys):
    lq.run(case := make_case(shape, [2.0], lq.Dipole(z_nm=15), **keys), tmp_path)
    as_release(tmp_path, "0.3.0")
    with pytest.warns(lq.AccuracyWarning, match="recomputing 1 .* near field"):
        lq.run(case, tmp_path)


def test_result_that_a_correction_affects_is_recomputed(tmp_path):
    r, n = lq.ground_state(CASE).table.values()
    case = CASE.replace(density=lq.DensityTable(r, np.array(n)))
    lq.run(case, tmp_path)
    as_release(tmp_path, "0.1.0")
    with pytest.warns(lq.AccuracyWarning, match="recomputing 1 .* tabulated density"):
        assert lq.run(case, tmp_path).summary["versions"]["lapqht_fem"] == lq.__version__
