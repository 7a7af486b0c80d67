"""The sizes of the bodies in a summary, against closed formulas."""

import numpy as np
import pytest
from helpers import ROOT, make_case
from pytest import approx
from user_meshes import meshed

import lapqht_fem as lq
from lapqht_fem.fem.mesh.files import write_mesh
from lapqht_fem.setup.body_sizes import body_sizes
from lapqht_fem.setup.problem import set_up

BALL = 4 / 3 * np.pi
COATING = [{"thickness_nm": 1, "material": 2.1}]
DISC = {"shape": "disc", "radius_nm": 10, "inner_radius_nm": 6, "length_nm": 4, "rounding_nm": 2}


@pytest.mark.parametrize(
    ("shape", "expected"),
    [
        (lq.Spheroid(radius_nm=3, length_nm=4), [(4, 6, BALL * 18)]),
        (lq.Shell(radius_nm=3, inner_radius_nm=2), [(6, 6, BALL * 19)]),
        (
            lq.Sphere(radius_nm=10, facet_nm=12, rounding_nm=0.01),
            [(18, 20, BALL * 1000 - np.pi * 4 * 28 / 3)],
        ),
        (
            lq.Rod(radius_nm=2, length_nm=9, coatings=COATING),
            [(9, 4, BALL * 8 + np.pi * 20, 11, 6, BALL * 27 + np.pi * 45)],
        ),
        (
            lq.Dimer(radius_nm=2, second_radius_nm=3, gap_nm=-0.5),
            [(4, 4, BALL * 8), (6, 6, BALL * 27)],
        ),
        (
            lq.Bodies(bodies=[DISC, {"shape": "sphere", "radius_nm": 2, "z_nm": -9}]),
            [(4, 20, 2 * np.pi**2 * 8 * 4), (4, 4, BALL * 8)],
        ),
        (lq.Flat(), []),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_sizes_have_their_closed_forms(shape, expected):
    names = ["length_nm", "width_nm", "volume_nm3"]
    names += [f"coated_{name}" for name in names]
    assert body_sizes(lq.Case(shape)) == [
        approx(dict(zip(names, own, strict=False)), rel=1e-5) for own in expected
    ]


def sizes_of_mesh(geometry):
    return [list(one.values()) for one in body_sizes(make_case(geometry, [2], functional="local"))]


def test_half_of_a_mesh_is_joined_to_its_mirror_image(tmp_path):
    geometry = meshed(tmp_path, (ROOT / "meshes" / "spheroid.geo").read_text())
    assert sizes_of_mesh(geometry) == [approx([4, 2, BALL * 2], rel=1e-4)]


@pytest.mark.parametrize("upper", [2, 3])
def test_separate_pieces_of_a_mesh_are_separate_bodies(tmp_path, upper):
    dimer = make_case(
        lq.Dimer(radius_nm=2, second_radius_nm=upper, gap_nm=1), [2], functional="local"
    )
    write_mesh(set_up(dimer).mesh_plan().layout().mesh, path := tmp_path / "dimer.msh")
    # The widest point of a sphere may lie between two nodes.
    assert sizes_of_mesh(lq.MeshFile(mesh_file=path, mesh_unit="nm")) == [
        approx([2 * radius, 2 * radius, BALL * radius**3], rel=0.01) for radius in (2, upper)
    ]
