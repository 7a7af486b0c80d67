"""Sweeps of nested keys."""

import numpy as np
from helpers import make_case, write
from pytest import approx

import lapqht_fem as lq
from lapqht_fem.cli import main

NESTED = """
[geometry]
shape = "bodies"
[[geometry.bodies]]
shape = "sphere"
radius_nm = [4, 5]
material = { name = "Ag", damping_ev = { start = 0.02, stop = 0.04, count = 2 } }
coatings = [{ thickness_nm = 1, material = ["silica", "oxide.csv", [2, 0.1]] }]
[[geometry.bodies]]
Shape = "Disc"
radius_nm = 4
length_nm = 2
z_nm = 9
material = [2, 0.1]
[material]
background_permittivity = [1, 1.77]
[model]
functional = "local"
[spectrum]
energies_ev = [3.0]
"""


def test_nested_keys_are_swept_and_previewed(tmp_path):
    write(tmp_path, "eV,n\n1,1.7\n4,1.8\n", "oxide.csv")
    sweep = lq.read_case(path := write(tmp_path, NESTED))
    assert len(sweep.cases) == 2 * 2 * 3 * 2
    case, point = [*sweep.cases.values()][-1], [*sweep.points.values()][-1]
    assert point == {
        "bodies.1.radius_nm": 5,
        "bodies.1.material.damping_ev": 0.04,
        "bodies.1.coatings.1.material": "(2+0.1j)",
        "background_permittivity": 1.77,
    }
    assert [p.material.permittivity for p in case.material_regions] == [None, 2 + 0.1j, 2 + 0.1j]
    moved = case.replace(**{"bodies.2.z_nm": 12, "bodies.1.coatings.1.thickness_nm": 2})
    assert np.diff(moved.structure.central_gap)[0] * 0.052917721 == approx(4)
    assert main(["preview", str(path), "--out", str(tmp_path / "a.png")]) == 0
    assert (tmp_path / "a.png").stat().st_size > 30_000


def test_sweep_over_a_coating_is_stored_and_resumed(tmp_path):
    shape = lq.Sphere(radius_nm=1.5, coatings=[lq.Coating(thickness_nm=1, material="silica")])
    case = make_case(shape, np.linspace(2, 3.3, 27), method="radial")
    sweep = lq.Sweep(case, **{"coatings.1.thickness_nm": [0.2, 0.5, 2]})
    first, again = lq.run(sweep, tmp_path), lq.run(sweep, tmp_path)
    assert (np.diff(first["lsp_ev"]) < 0).all()
    assert list(lq.load(tmp_path)["seconds"]) == list(again["seconds"]) == list(first["seconds"])
