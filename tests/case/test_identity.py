"""Cases that can give different numbers are never equal, and a sweep changes none of its cases."""

import itertools
import warnings

import numpy as np
import pytest
from helpers import HARTREE_EV, as_release, make_case, sphere, write
from numpy.testing import assert_allclose
from pytest import approx
from user_meshes import BALL, meshed

import lapqht_fem as lq
from lapqht_fem.store.folders import CaseFolder
from lapqht_fem.store.records import fingerprint

pytestmark = pytest.mark.filterwarnings("ignore::lapqht_fem.AccuracyWarning")
# The first value of each key is its default for jellium, but not for a metal of the library.
MATERIAL_KEYS = {
    "name": ["Ag", "Au", "Na"],
    "damping_ev": [0.066, 0.1],
    "core_permittivity": [1.0, 4.0],
    "core_inset_bohr": [0.0, 3.5],
    "kappa_per_bohr": [1.05, 1.3],
    "surface_damping": [0.0, 0.175],
}
MODEL_KEYS = {"functional": ["PGSLN", "TFvW"], "kappa_per_bohr": [1.05, 1.3], "beta": [0.25, 0.3]}


def some(rng, choices):
    return {key: rng.choice(values).item() for key, values in choices.items() if rng.random() < 0.3}


def radial_case(rng):
    while True:
        try:
            return lq.Case(
                lq.Sphere(radius_nm=0.6),
                lq.Spectrum(energies_ev=[2.0, 3.0]),
                lq.Model(**some(rng, MODEL_KEYS)),
                lq.Material(**some(rng, MATERIAL_KEYS)),
                solver=lq.Solver(method="radial"),
            )
        except lq.InputError:
            continue


@pytest.mark.parametrize("seed", range(3))
def test_equal_cases_give_equal_numbers(seed):
    rng = np.random.default_rng(seed)
    cases = [radial_case(rng) for _ in range(16)]
    cases += [case.replace(damping_ev=0.066) for case in cases[:6]] + [cases[0].replace()]
    runs = [(case, fingerprint("spectrum", case), lq.run(case)["absorption_nm2"]) for case in cases]
    pairs = list(itertools.combinations(runs, 2))
    for (a, print_a, numbers_a), (b, print_b, numbers_b) in pairs:
        if a == b or print_a == print_b:
            assert_allclose(numbers_a, numbers_b, rtol=1e-9, err_msg=f"{a}\n{b}")
        assert a != b or hash(a) == hash(b)
    assert any(a[0] == b[0] for a, b in pairs)


def test_equal_materials_have_equal_permittivities():
    rng, omegas = np.random.default_rng(0), np.array([2, 3.5]) / HARTREE_EV
    materials = [lq.Material(**some(rng, MATERIAL_KEYS)) for _ in range(200)]
    for a, b in itertools.combinations(materials, 2):
        if a == b:
            assert (a.local_permittivity(omegas) == b.local_permittivity(omegas)).all(), (a, b)
    assert lq.Material(name="Ag") != lq.Material(name="Ag", damping_ev=0.066)


@pytest.mark.parametrize("seed", range(3))
def test_case_in_a_sweep_gives_what_it_gives_alone(seed):
    rng = np.random.default_rng(seed)
    case, keys = radial_case(rng), rng.choice([*MATERIAL_KEYS][:4], 2, replace=False).tolist()
    axes = {key: MATERIAL_KEYS[key][:2] for key in keys} | {"radius_nm": [0.6, 0.7]}
    sweep = lq.Sweep(case, **axes)
    for name, swept in lq.run(sweep).cases.items():
        alone = lq.run(case.replace(**sweep.points[name]))
        assert_allclose(swept["absorption_nm2"], alone["absorption_nm2"], rtol=1e-9)
        assert swept.summary["fingerprint"] == alone.summary["fingerprint"]


def test_bead_stays_glass_in_a_sweep_of_its_mirrors_model():
    case = lq.Case(
        lq.Sphere(radius_nm=10),
        lq.Spectrum(energies_ev=[2.3]),
        lq.Model(functional="local"),
        lq.Material(permittivity=2.25),
        lq.PlaneWave(incidence_deg=55),
        substrate=lq.Substrate(gap_nm=2, material="Au"),
    )
    swept = lq.Sweep(case, functional=["local", "hard-wall"]).cases["functional=hard-wall"]
    assert swept == case.replace(functional="hard-wall") and swept.material.permittivity == 2.25


def two_balls(first, second, radius=10):
    balls = zip((-4 * radius, 4 * radius), (first, second), strict=True)
    return lq.Bodies(
        bodies=[
            {"shape": "sphere", "radius_nm": radius, "z_nm": z, "material": m} for z, m in balls
        ]
    )


def test_key_that_is_set_to_jelliums_default_makes_another_metal():
    exact, near = (
        lq.run(
            make_case(
                two_balls("Ag", {"name": "Ag", "damping_ev": value}), [2.5], functional="local"
            )
        )
        for value in (0.066, 0.066001)
    )
    assert exact["absorption_body2_nm2"] == approx(near["absorption_body2_nm2"], rel=1e-3)


def test_decay_of_one_metal_is_not_that_of_all():
    shape, band = two_balls(None, "Na", 0.7), lq.Spectrum(energies_ev=[3.0])
    every = lq.Case(shape, band, lq.Model(kappa_per_bohr=1.3))
    one = lq.Case(shape, band, material=lq.Material(kappa_per_bohr=1.3))
    assert fingerprint("spectrum", every) != fingerprint("spectrum", one)


def test_mesh_that_changes_during_a_run_keeps_its_first_checksum(tmp_path, monkeypatch):
    geometry = meshed(tmp_path, BALL + "Mesh.ElementOrder = 2;\n")
    path, finish = tmp_path / "shape.msh", CaseFolder.finish
    case = make_case(geometry, [2.0], functional="local", max_harmonic=0)

    def edit_and_finish(*arguments):
        path.write_bytes(path.read_bytes() + b"\n")
        finish(*arguments)

    monkeypatch.setattr(CaseFolder, "finish", edit_and_finish)
    before = fingerprint("spectrum", case)
    assert lq.run(case, tmp_path / "out").summary["fingerprint"] == before
    with pytest.raises(lq.InputError, match="differ in mesh_file"):
        lq.run(case, tmp_path / "out")


def test_sweep_of_files_resumes_from_any_folder(tmp_path, monkeypatch):
    for name, index in (("a.csv", 1.2), ("b.csv", 1.3)):
        write(tmp_path, f"eV,n\n1,{index}\n5,{index}\n", name)
    text = """
        geometry = { shape = "sphere", electrons = 20 }
        material = { core_permittivity = ["a.csv", "b.csv"] }
        solver = { method = "radial" }
        spectrum = { energies_ev = [2.5, 3.0] }
    """
    first = lq.run(lq.read_case(write(tmp_path, text)), tmp_path / "out")
    monkeypatch.chdir(tmp_path)
    assert (lq.run(lq.read_case("case.toml"), "out")["seconds"] == first["seconds"]).all()


@pytest.mark.parametrize(
    "edit",
    [
        lambda rows: [f"{row},note" for row in rows],
        lambda rows: [*rows[:-1], "1.0" + rows[-1][3:]],
        lambda rows: rows[:-1],
    ],
)
def test_edited_table_is_replaced_only_on_request(tmp_path, edit):
    case, table = sphere([2.8, 3.0, 3.2], 20, method="radial"), tmp_path / "spectrum.csv"
    first = lq.run(case, tmp_path)
    table.write_text(edited := "\n".join(edit(table.read_text().splitlines())))
    with pytest.raises(lq.InputError, match=r"edited.*--overwrite"):
        lq.run(case, tmp_path)
    assert table.read_text() == edited
    assert_allclose(
        lq.run(case, tmp_path, overwrite=True)["absorption_nm2"], first["absorption_nm2"]
    )


@pytest.mark.parametrize(
    ("shape", "functional", "reused"),
    [
        (lq.Sphere(radius_nm=300), "hard-wall", False),
        (lq.Shell(radius_nm=5, inner_radius_nm=3), "local", True),
    ],
)
def test_result_of_an_old_release_is_reused_unless_it_was_wrong(
    tmp_path, shape, functional, reused
):
    case = make_case(shape, [0.5], functional=functional, max_harmonic=0)
    lq.run(case, tmp_path)
    as_release(tmp_path, "0.1.0")
    with warnings.catch_warnings(action="ignore"):
        release = lq.run(case, tmp_path).summary["versions"]["lapqht_fem"]
    assert release == ("0.1.0" if reused else lq.__version__)
