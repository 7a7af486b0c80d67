"""Meshes that the user has made."""

import re
import sys

import numpy as np
import pytest
from helpers import BOHR_NM, ROOT, SODIUM_PLASMA_EV, make_case, sphere, succeed, write
from independent import mie
from numpy.testing import assert_allclose
from user_meshes import BALL, meshed

import lapqht_fem as lq
from lapqht_fem.setup.problem import set_up

SPHEROID = (ROOT / "meshes" / "spheroid.geo").read_text()


@pytest.mark.parametrize("angle", [90, 0])
def test_spheroid_has_its_quasistatic_polarisability(tmp_path, angle):
    energies, e = np.array([1.5, 2.0, 3.0]), np.sqrt(1 - 1 / 4)
    along = (1 - e**2) / e**2 * (np.arctanh(e) / e - 1)
    depolarisation = along if angle else (1 - along) / 2
    contrast = mie.drude(energies, SODIUM_PLASMA_EV, 0.066) - 1
    volume, k = 4 / 3 * np.pi * 2, energies / mie.HBAR_C
    expected = k * volume * (contrast / (1 + depolarisation * contrast)).imag
    case = make_case(meshed(tmp_path, SPHEROID), energies, functional="local", angle_deg=angle)
    assert_allclose(lq.run(case)["absorption_nm2"], expected, rtol=3e-3)


def fermi_density(radius_nm):
    radius, kappa = radius_nm / BOHR_NM, 1.05
    bulk = 3 / (4 * np.pi * 4**3) / (1 + (np.pi / kappa / radius) ** 2)
    return lambda rho, z: bulk / (1 + np.exp(kappa * (np.hypot(rho, z) / BOHR_NM - radius)))


@pytest.mark.parametrize("form", ["function", "grid"])
def test_sphere_drawn_by_the_user_matches_the_built_in_one(tmp_path, form):
    density, band = fermi_density(1.0), [2.9, 3.2]
    if form == "grid":
        rho, z = np.meshgrid(np.arange(0, 2.5, 0.025), np.arange(-0.1, 2.5, 0.025))
        rows = np.column_stack([rho.ravel(), z.ravel(), density(rho, z).ravel()])
        np.savetxt(tmp_path / "n0.txt", rows, header="rho (nm)  z (nm)  density (1/bohr^3)")
        density = lq.read_density(tmp_path / "n0.txt")
    script = SPHEROID.replace("c = 2", "c = 1").replace("Ellipse", "Circle")
    geometry = meshed(tmp_path, script.replace("20 + i, 20 + i", "20 + i"))
    keys = {"functional": "PGSL", "max_harmonic": 0}
    own = lq.run(make_case(geometry, band, density=density, **keys))
    built_in = lq.run(make_case(lq.Sphere(radius_nm=1.0), band, **keys))
    assert_allclose(own["absorption_efficiency"], built_in["absorption_efficiency"], rtol=5e-3)


def test_exported_mesh_reads_back(tmp_path):
    succeed(sys.executable, ROOT / "meshes" / "export.py", "--out", tmp_path)
    radius = 4 * np.cbrt(1074) * BOHR_NM
    geometry = lq.MeshFile(mesh_file=tmp_path / "sphere.msh", mesh_unit="nm", radius_nm=radius)
    keys = {"density": fermi_density(radius), "max_harmonic": 0, "tolerance": 2e-3}
    own = lq.run(make_case(geometry, [3.2], **keys))
    built_in = lq.run(sphere([3.2], max_harmonic=0))
    assert_allclose(own["absorption_efficiency"], built_in["absorption_efficiency"], rtol=2e-3)
    assert own.summary["warnings"] == []


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda s: re.sub(r'Physical Surface\("pml".*', "", s), "pml"),
        (lambda s: s.replace('"core"', '"kore"'), "core"),
        (lambda s: s + 'Physical Surface("air") += {1};\n', "two physical groups"),
        (lambda s: s + "Translate {-0.5, 0, 0} { Surface{1:4}; }\n", "ρ < 0"),
        (lambda s: 'SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 1, 1, 1};\n', "3D"),
    ],
)
def test_faulty_mesh_is_refused_with_the_cause(tmp_path, edit, message):
    geometry = meshed(tmp_path, edit(SPHEROID.replace("0.15", "0.5")), dimension=3)
    with pytest.raises(lq.InputError, match=message):
        lq.run(make_case(geometry, [3.0], functional="local"))


def test_mesh_unit_is_never_guessed():
    with pytest.raises(lq.InputError, match="mesh_unit is required"):
        lq.MeshFile(mesh_file="shape.msh")


BALL_EXTINCTION = sum(mie.efficiencies(mie.layered(2.3, [20], [-4 + 2j, 1]), 2.3, 20))


def ball(geometry, **keys):
    return lq.run(make_case(geometry, [2.3], functional="local", permittivity=[-4, 2], **keys))


@pytest.mark.parametrize("version", ["4.1", "2.2"])
def test_first_order_mesh_is_bent_onto_its_curves(tmp_path, version):
    with pytest.warns(lq.AccuracyWarning, match=r"off by about 2\.5"):
        result = ball(meshed(tmp_path, BALL + f"Mesh.MshFileVersion = {version};\n"))
    assert_allclose(result["extinction_efficiency"], BALL_EXTINCTION, rtol=1e-3)


@pytest.mark.parametrize("version", ["4.1", "2.2"])
def test_straight_sides_stay_straight(tmp_path, version):
    corners = [(0, -20), (15, -12), (20, 0), (20, 9), (0, 20)]
    polygon = "".join(f"Point({i}) = {{{x}, {y}, 0}};" for i, (x, y) in enumerate(corners, 1))
    polygon += "".join(f"Line({i}) = {{{i}, {i % 5 + 1}}};" for i in range(1, 6))
    polygon += "Curve Loop(1) = {1:5}; Plane Surface(1) = {1};"
    script = BALL.replace("Disk(1) = {0, 0, 0, 20};", polygon).replace("= 7", "= 3")
    geometry = meshed(tmp_path, script + f"Mesh.MshFileVersion = {version};\n")
    assert not any("straight" in w for w in ball(geometry, max_harmonic=0).summary["warnings"])


def test_groups_of_the_user_are_mapped(tmp_path):
    script = BALL.replace('"core"', "7").replace('"air"', '"Water"') + "Mesh.ElementOrder = 2;\n"
    geometry = meshed(tmp_path, script)
    with pytest.raises(lq.InputError, match=r'7, 8 "Water".*mesh_groups'):
        ball(geometry)
    result = ball(geometry, mesh_groups={"core": 7, "air": "water"})
    assert_allclose(result["extinction_efficiency"], BALL_EXTINCTION, rtol=1e-3)


def test_groups_lost_by_save_all_are_explained(tmp_path):
    with pytest.raises(lq.InputError, match="SaveAll"):
        ball(meshed(tmp_path, BALL + "Mesh.MshFileVersion = 2.2; Mesh.SaveAll = 1;\n"))


def test_script_beside_a_mesh_is_not_run(tmp_path):
    geometry = meshed(tmp_path, BALL + "Mesh.ElementOrder = 2;\n")
    write(tmp_path, f'Printf("ran") > "{tmp_path}/ran";\n', "shape.msh.opt")
    ball(geometry, max_harmonic=0)
    assert not (tmp_path / "ran").exists()


def test_each_group_has_its_own_material(tmp_path):
    script = BALL.replace("Rectangle(4)", "Disk(5) = {0, 0, 0, 15}; Rectangle(4)")
    script = script.replace("Difference{ Surface{1:3}", "Difference{ Surface{1:3, 5}")
    script = (
        script[: script.index("BooleanFragments")]
        + """
        BooleanFragments{ Surface{:}; Delete; }{ }
        inside[] = Surface In BoundingBox{-1, -16, -1, 16, 16, 1};
        shell[] = Surface In BoundingBox{-1, -21, -1, 21, 21, 1};
        air[] = Surface In BoundingBox{-1, -201, -1, 201, 201, 1};
        pml[] = Surface{:}; pml[] -= air[]; air[] -= shell[]; shell[] -= inside[];
        Physical Surface(11) = inside[]; Physical Surface("Gold shell") = shell[];
        Physical Surface("air") = air[]; Physical Surface("pml") = pml[];
        MeshSize{ PointsOf{ Surface{:}; } } = 40; MeshSize{ PointsOf{ Surface{shell[]}; } } = 4;
        Mesh.ElementOrder = 2;"""
    )
    meshed(tmp_path, script)
    case = """model.functional = "local"
        spectrum.energies_ev = [2.0]
        [geometry]
        shape = "mesh"
        mesh_file = "shape.msh"
        mesh_unit = "nm"
        mesh_materials = { 11 = [2.1, 0.1], "Gold shell" = { plasma_ev = 9, core_permittivity = 9 } }"""
    result = lq.run(lq.read_case(write(tmp_path, case)))
    series = mie.layered(2.0, [15, 20], [2.1 + 0.1j, mie.drude(2.0, 9, 0.066, 9), 1])
    assert_allclose(
        result["absorption_efficiency"], mie.efficiencies(series, 2.0, 20)[0], rtol=2e-3
    )
    parts = result["absorption_11_nm2"] + result["absorption_gold_shell_nm2"]
    assert_allclose(parts, result["absorption_nm2"])


def cell_count(case):
    return len(set_up(case).mesh_plan().layout().mesh.cells)


@pytest.mark.parametrize("order", [1, 2])
def test_cells_that_are_too_coarse_for_light_are_divided(tmp_path, order):
    script = BALL.replace("= 40", "= 150") + f"Mesh.ElementOrder = {order};\n"
    keys = {"functional": "local", "permittivity": [-4, 2], "degree": 3, "accuracy": "draft"}
    case = make_case(meshed(tmp_path, script), [9.0], **keys)
    expected = sum(mie.efficiencies(mie.layered(9.0, [20], [-4 + 2j, 1]), 9.0, 20))
    assert_allclose(lq.run(case)["extinction_efficiency"], expected, rtol=0.01)


def test_cells_near_a_dipole_are_divided(tmp_path):
    geometry = meshed(tmp_path, BALL + "Mesh.ElementOrder = 2;\n")
    keys = {"functional": "local", "permittivity": [-4, 2], "degree": 3}
    drawn, built_in = (
        lq.run(make_case(shape, [2.3], lq.Dipole(z_nm=-20.5), **keys))
        for shape in (geometry, lq.Sphere(radius_nm=20))
    )
    assert_allclose(drawn["total_rate"], built_in["total_rate"], rtol=5e-3)


def tail_mesh(folder):
    """A sphere of radius 1 nm, whose electron tail is drawn with far too few layers."""
    script = SPHEROID.replace("c = 2", "c = 1").replace("Ellipse", "Circle")
    script = script.replace("20 + i, 20 + i", "20 + i")
    return meshed(folder, script.replace("0.15", "0.6"))


def test_cells_across_an_electron_tail_are_divided(tmp_path):
    keys = {"functional": "PGSL", "max_harmonic": 0, "accuracy": "draft"}
    drawn = lq.run(make_case(tail_mesh(tmp_path), [3.0], density=fermi_density(1.0), **keys))
    radial = make_case(lq.Sphere(radius_nm=1.0), [3.0], functional="PGSL", method="radial")
    assert_allclose(drawn["absorption_nm2"], lq.run(radial)["absorption_nm2"], rtol=0.01)


def test_silver_core_must_be_drawn_recessed(tmp_path):
    def silver(edge_nm, **keys):
        bulk = lq.Material(name="Ag").density
        return make_case(
            tail_mesh(tmp_path),
            [3.0],
            density=lambda rho, z: bulk / (1 + np.exp((np.hypot(rho, z) - edge_nm) / BOHR_NM)),
            name="Ag",
            accuracy="draft",
            **keys,
        )

    with pytest.raises(lq.InputError, match=r"has no inset.* 50% of the bulk"):
        cell_count(silver(1.0))
    assert cell_count(silver(1.185)) and cell_count(silver(1.0, core_inset_bohr=0))
