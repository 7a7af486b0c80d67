"""Cases that can give different numbers are never equal, and a sweep changes none of its cases."""

import itertools

import numpy as np
import pytest
import sympy
from helpers import HARTREE_EV, make_case, sphere, write
from numpy.testing import assert_allclose
from pytest import approx
from user_meshes import BALL, meshed

import lapqht_fem as lq
from lapqht_fem.store.folders import CaseFolder
from lapqht_fem.store.records import fingerprint, user_classes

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
        model = { functional = "PGSLN" }
        solver = { method = "radial" }
        spectrum = { energies_ev = [2.5, 3.0] }
    """
    first = lq.run(lq.read_case(write(tmp_path, text)), tmp_path / "out")
    monkeypatch.chdir(tmp_path)
    assert (lq.run(lq.read_case("case.toml"), "out")["seconds"] == first["seconds"]).all()


def test_density_functions_are_told_apart_by_their_values_on_the_mesh(tmp_path):
    geometry = meshed(tmp_path, BALL + "Mesh.ElementOrder = 2;\n")

    def identity(kappa, bump=0.0):
        def density(rho, z):
            radius = np.hypot(rho, z)
            if radius.max() > 18:
                raise ValueError("outside the grid")
            return np.exp(-kappa * radius) * (1 + bump * (np.hypot(rho - 3.1, z - 2.3) < 0.7))

        return fingerprint("spectrum", make_case(geometry, [2.0], density=density))

    assert identity(1.0) == identity(1.0)
    assert (
        len({identity(1.0), identity(1.00001), identity(1.0, 0.01), identity(20), identity(21)})
        == 5
    )


def test_case_with_a_class_of_the_user_is_never_reused(tmp_path):
    def oxide(factor):
        class Scaled(lq.EnergyTable):
            def __call__(self, energies_ev):
                return factor * super().__call__(energies_ev)

        table = Scaled([1.0, 5.0], [1.5, 1.5])
        return sphere([2.8], 20, method="radial", core_permittivity=table)

    first = lq.run(oxide(1), tmp_path)["absorption_nm2"]
    second = lq.run(oxide(2), tmp_path)["absorption_nm2"]
    assert second == approx(lq.run(oxide(2))["absorption_nm2"]) and second != approx(first)
    assert lq.load(tmp_path / "set-aside")["absorption_nm2"] == first


def test_functional_with_a_sympy_function_of_the_user_is_marked():
    own = lq.Functional("own", lambda n, w, q: w / (8 * n) + sympy.Function("f")(n))
    plain = lq.Functional("own", lambda n, w, q: w / (8 * n) + sympy.exp(n))
    assert [user_classes(sphere([3.0], functional=one)) for one in (own, plain)] == [["f"], []]
