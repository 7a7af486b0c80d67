"""Facets, spheroids, discs, cones and drawn outlines: closed forms, limits and convergence."""

import numpy as np
import pytest
from helpers import BOHR_NM, make_case
from independent import mie
from numpy.testing import assert_allclose
from pytest import approx
from scipy.integrate import quad

import lapqht_fem as lq

METAL = {"functional": "local", "permittivity": [-6, 1.5]}


def absorption(shape, energies=(2.0,), **keys):
    return lq.run(make_case(shape, list(energies), **keys))["absorption_nm2"]


def volume(shape):
    return lq.Case(shape).structure.volume * BOHR_NM**3


@pytest.mark.parametrize("length", [0.4, 3.0, 12.0])
@pytest.mark.parametrize("angle", [90, 0])
def test_spheroid_has_its_closed_form(length, angle):
    a, c, contrast, energy = 1.0, length / 2, -7 + 1.5j, 0.2
    along = a * a * c / 2 * quad(lambda s: 1 / ((s + c * c) ** 1.5 * (s + a * a)), 0, np.inf)[0]
    factor = along if angle else (1 - along) / 2
    expected = (
        energy / mie.HBAR_C * 4 / 3 * np.pi * a * a * c * (contrast / (1 + factor * contrast)).imag
    )
    shape = lq.Spheroid(radius_nm=a, length_nm=length)
    assert absorption(shape, [energy], angle_deg=angle, **METAL)[0] == approx(expected, rel=1e-3)


def test_volumes_of_rounded_shapes():
    corner = 1 - np.pi / 4
    lost = 2 * 2 * np.pi * corner * (10 - (10 - 3 * np.pi) / (12 - 3 * np.pi))
    # The rule of integration does not follow the ridge where the normals of two faces meet.
    assert volume(lq.Disc(radius_nm=10, length_nm=4)) == approx(400 * np.pi - lost, rel=1e-4)
    torus = lq.Disc(radius_nm=10, inner_radius_nm=6, length_nm=4, rounding_nm=2)
    assert volume(torus) == approx(2 * np.pi**2 * 8 * 4)
    cone = lq.Cone(radius_nm=5, length_nm=12, tip_radius_nm=0.01, rounding_nm=0.01)
    assert volume(cone) == approx(100 * np.pi, rel=2e-3)
    cap = np.pi * 2**2 * (30 - 2) / 3
    assert volume(lq.Sphere(radius_nm=10, facet_nm=12, rounding_nm=0.01)) == approx(
        4000 / 3 * np.pi - cap
    )


@pytest.mark.parametrize(
    "shape",
    [
        lq.Sphere(radius_nm=5, facet_nm=0.3),
        lq.Disc(radius_nm=5, length_nm=10, rounding_nm=5),
        lq.Outline(points_nm=[[0, 5], [5, 5], [5, -5], [0, -5]], rounding_nm=5),
        lq.Outline(
            points_nm=[
                [5.0008 * np.sin(t), -5.0008 * np.cos(t)] for t in np.linspace(0, np.pi, 91)
            ],
            rounding_nm=5,
        ),
    ],
    ids=["facet", "disc", "square", "polygon"],
)
def test_limit_is_the_sphere(shape):
    expected = mie.efficiencies(mie.layered(2.0, [5], [-6 + 1.5j, 1]), 2.0, 5)[0] * 25 * np.pi
    assert absorption(shape, angle_deg=40, **METAL)[0] == approx(expected, rel=1e-3)


def test_cone_that_does_not_taper_is_a_drawn_peg():
    cone = lq.Cone(radius_nm=2, length_nm=7, tip_radius_nm=2, rounding_nm=2)
    assert absorption(cone, **METAL) == approx(
        absorption(lq.Rod(radius_nm=2, length_nm=7), **METAL), rel=1e-3
    )


STEP = [[0, 3], [3, 3], [3, 0], [8, 0], [8, -3], [0, -3]]


SHAPES = {
    "faceted dimer": lq.Dimer(radius_nm=20, second_radius_nm=14, facet_nm=12, gap_nm=1),
    "disc": lq.Disc(radius_nm=30, length_nm=8),
    "ring": lq.Disc(radius_nm=20, inner_radius_nm=12, length_nm=6),
    "cone": lq.Cone(radius_nm=10, length_nm=30, tip_radius_nm=2),
    "coated step": lq.Outline(points_nm=STEP, coatings=[{"thickness_nm": 1.5, "material": 2.1}]),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SHAPES)
def test_local_shapes_are_converged(name):
    keys = METAL | {"angle_deg": 50, "max_harmonic": 1}
    assert absorption(SHAPES[name], **keys) == approx(
        absorption(SHAPES[name], size_factor=0.6, **keys), rel=2e-3
    )


@pytest.mark.parametrize(
    "shape",
    [
        lq.Dimer(radius_nm=1.5, facet_nm=1.6, gap_nm=0.8),
        lq.Cone(radius_nm=1.6, length_nm=3, tip_radius_nm=0.6, rounding_nm=0.5),
        lq.Spheroid(radius_nm=1.6, length_nm=1.8),
    ],
    ids=lambda shape: shape.name,
)
def test_quantum_shapes_are_converged(shape):
    case = make_case(shape, np.linspace(2.2, 4.0, 37), max_harmonic=0)
    coarse = lq.run(case).summary
    fine = lq.run(
        case.replace(size_factor=0.75, energies_ev=coarse["lsp_ev"] + np.linspace(-0.03, 0.03, 7))
    ).summary
    assert coarse["lsp_ev"] == approx(fine["lsp_ev"], abs=1e-3)
    assert coarse["peak_efficiency"] == approx(fine["peak_efficiency"], rel=3e-3)


def test_quantum_sphere_with_a_vanishing_facet():
    keys = {"energies": [2.8, 3.1], "max_harmonic": 0}
    faceted = absorption(lq.Sphere(radius_nm=1.2, facet_nm=0.1), **keys)
    assert_allclose(
        faceted, absorption(lq.Sphere(radius_nm=1.2), method="radial", **keys), rtol=0.01
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: lq.Outline(points_nm=[[0, 0], [2, 2], [2, 0], [0, 2]]), "cross itself"),
        (lambda: lq.Outline(points_nm=[[0, 0], [2, 2], [2, -2]]), "along one side"),
        (lambda: lq.Outline(points_nm=[[-1, 0], [2, 2], [2, -2]]), "rho ≥ 0"),
        (lambda: lq.Disc(radius_nm=5, length_nm=2, rounding_nm=2), "at most 1 "),
        (lambda: lq.Disc(radius_nm=5, length_nm=2, inner_radius_nm=5), "inner_radius_nm"),
        (lambda: lq.Disc(electrons=50, length_nm=2), "electrons does not apply"),
        (lambda: lq.Cone(radius_nm=2, length_nm=9, tip_radius_nm=3), "tip_radius_nm"),
        (lambda: lq.Sphere(radius_nm=2, facet_nm=4), "facet_nm"),
    ],
)
def test_impossible_shapes_are_refused(make, message):
    with pytest.raises(lq.InputError, match=message):
        lq.Case(make())


@pytest.mark.parametrize(
    "shape", [lq.Rod(electrons=500, length_nm=6), lq.Shell(electrons=500, inner_radius_nm=[2, 1])]
)
def test_size_from_an_electron_count(shape):
    case = lq.Case(shape)
    assert case.structure.volume * case.material.density == approx(500)
