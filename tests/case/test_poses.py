"""Which structures must state their pose on a substrate, and how older results are read."""

import shutil

import numpy as np
import pytest
from helpers import DATA
from substrate_cases import emitter, lit

import lapqht_fem as lq
from lapqht_fem.plots.titles import title_of
from lapqht_fem.store.records import differences, fingerprint

GLASS = {"gap_nm": 1, "material": 2.25}
STANDING = GLASS | {"pose": "standing"}
OBLATE = lq.Spheroid(radius_nm=5, length_nm=8)
SAMPLE = DATA / "format-1-standing"
STORED_ROD = lit(lq.Rod(radius_nm=5, length_nm=20), [2.0, 2.2], STANDING, 55).replace(
    name="Au", accuracy="draft", max_harmonic=0
)


def fit_of(vary):
    data = lq.MeasuredSpectrum(np.arange(1.0, 9), np.linspace(2, 3, 8))
    return {"fit": lq.Fit(data=data, column="absorption_nm2", vary=vary)}


@pytest.mark.parametrize(
    "shape",
    [
        lq.Rod(radius_nm=5, length_nm=20),
        lq.Dimer(radius_nm=5, gap_nm=1),
        lq.Chain(radius_nm=5, gap_nm=1),
        lq.Bipyramid(radius_nm=5, length_nm=20),
        lq.Spheroid(radius_nm=5, length_nm=11),
    ],
    ids=lambda shape: shape.name,
)
def test_elongated_structure_must_state_its_pose(shape):
    with pytest.raises(lq.InputError, match=rf'required.*{shape.name}.*"lying".*"standing"'):
        lit(shape, [2], GLASS)
    assert lit(shape, [2], STANDING).substrate.pose == "standing"


@pytest.mark.parametrize(
    "shape",
    [
        OBLATE,
        lq.Spheroid(radius_nm=5, length_nm=10),
        lq.Sphere(radius_nm=5, facet_nm=3),
        lq.Disc(radius_nm=5, length_nm=3),
        lq.Cone(radius_nm=5, length_nm=20),
        lq.Outline(points_nm=[[0, 9], [3, 0], [0, -9]]),
    ],
    ids=lambda shape: shape.name,
)
def test_other_shapes_stand_by_default(shape):
    unstated, stated = (lit(shape, [2], keys) for keys in (GLASS, STANDING))
    assert fingerprint("spectrum", unstated) == fingerprint("spectrum", stated)


def test_pose_without_a_body_is_refused():
    with pytest.raises(lq.InputError, match=r"pose has no effect.*no body"):
        emitter(STANDING, [2], 5)


@pytest.mark.parametrize(
    "keys",
    [
        {"ensemble.length_nm": 0.5},
        {"ensemble.geometry.radius_nm": 0.2},
        fit_of({"length_nm": [6, 12]}),
        fit_of({"geometry.radius_nm": [3, 6]}),
        fit_of({"ensemble.length_nm": [0.01, 1]}),
        fit_of({"length_nm": [6, 9.9]}) | {"ensemble.length_nm": 0.1},
    ],
)
def test_spheroid_that_can_become_prolate_must_state_its_pose(keys):
    with pytest.raises(lq.InputError, match="can make prolate"):
        lit(OBLATE, [2], GLASS, **keys)
    assert lit(OBLATE, [2], STANDING, **keys)


def test_spheroid_that_stays_oblate_needs_no_pose():
    assert lit(OBLATE, [2], GLASS, **fit_of({"length_nm": [6, 9]}), **{"ensemble.length_nm": 0.1})


def test_sweep_from_oblate_to_prolate_has_one_pose():
    with pytest.raises(lq.InputError, match="pose is required"):
        lq.Sweep(lit(OBLATE, [2], GLASS), length_nm=[8, 12])
    sweep = lq.Sweep(lit(OBLATE, [2], STANDING), length_nm=[8, 12])
    assert [case.substrate.pose for case in sweep.cases.values()] == ["standing"] * 2


def test_rod_that_was_stored_without_a_pose_opens_as_standing():
    result = lq.load(SAMPLE)
    assert "pose" not in (SAMPLE / "summary.json").read_text()
    assert result.summary["case"]["substrate"]["pose"] == "standing"
    assert "standing" in title_of([result])
    stored = np.genfromtxt(SAMPLE / "spectrum.csv", delimiter=",", names=True)
    for column in stored.dtype.names:
        np.testing.assert_array_equal(result[column], stored[column])
    assert result.summary["fingerprint"] == fingerprint("spectrum", STORED_ROD)
    assert differences(result.summary, STORED_ROD) == []
    lying = STORED_ROD.replace(pose="lying", max_harmonic="auto")
    assert 'pose ("standing" there, "lying" here)' in differences(result.summary, lying)
    assert "standing" not in title_of([lq.load(DATA / "format-1-substrate")])


def test_standing_gives_the_old_result_in_its_old_folder(tmp_path):
    shutil.copytree(SAMPLE, tmp_path, dirs_exist_ok=True)
    with pytest.warns(lq.AccuracyWarning, match="not reused"):
        result = lq.run(STORED_ROD, tmp_path)
    assert result["absorption_nm2"] == pytest.approx(lq.load(SAMPLE)["absorption_nm2"], rel=1e-3)
