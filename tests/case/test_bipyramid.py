"""The bipyramid, against closed formulas and against the same body drawn as an outline."""

import numpy as np
import pytest
from helpers import BOHR_NM, make_case
from pytest import approx

import lapqht_fem as lq
from lapqht_fem.plots.titles import title_of
from lapqht_fem.setup.body_sizes import body_sizes

METAL = {"functional": "local", "permittivity": [-9, 1.5], "angle_deg": 50, "max_harmonic": 1}


def from_sharp_cones(base, height, tip, edge):
    """Round two sharp cones of this base radius and height. Return the keys and the volume."""
    angle = np.arctan2(base, height)
    sin, cos = np.sin(angle), np.cos(angle)
    keys = {
        "radius_nm": base - edge / cos + edge,
        "length_nm": 2 * (height - tip / sin + tip),
        "tip_radius_nm": tip,
        "rounding_nm": edge,
    }
    # One half is a spherical cap, a frustum, and a slice of a torus with the disc within it.
    depth, centre, rise = tip * (1 - sin), base - edge / cos, edge * sin
    cap = np.pi * depth**2 * (tip - depth / 3)
    narrow, wide = tip * cos, centre + edge * cos
    frustum = np.pi * (wide**3 - narrow**3) / (3 * np.tan(angle))
    waist = (centre**2 + edge**2) * rise - rise**3 / 3 + centre * edge**2 * (angle + sin * cos)
    return keys, 2 * (cap + frustum + np.pi * waist)


@pytest.mark.parametrize("cones", [(15, 60, 4, 1), (6, 9, 0.3, 3), (20, 7, 2, 0.5)])
def test_sizes_are_true_and_the_volume_has_its_closed_form(cones):
    keys, volume = from_sharp_cones(*cones)
    case = lq.Case(lq.Bipyramid(**keys))
    expected = {"length_nm": keys["length_nm"], "width_nm": 2 * keys["radius_nm"]}
    assert body_sizes(case) == [approx(expected | {"volume_nm3": volume}, rel=1e-5)]
    assert case.structure.symmetric


def test_electrons_set_the_radius():
    keys, volume = from_sharp_cones(1.5, 4, 0.5, 0.7)
    radius, electrons = keys.pop("radius_nm"), volume / (4 / 3 * np.pi * (4 * BOHR_NM) ** 3)
    (sizes,) = body_sizes(lq.Case(lq.Bipyramid(electrons=electrons, **keys)))
    assert sizes["width_nm"] == approx(2 * radius, rel=1e-5)


def test_tips_as_wide_as_the_waist_make_a_rod():
    (sizes,) = body_sizes(lq.Case(lq.Bipyramid(radius_nm=2, length_nm=7, tip_radius_nm=2)))
    assert sizes["volume_nm3"] == approx(np.pi * 2**2 * (7 - 4 / 3), rel=1e-5)


def test_spectrum_is_that_of_the_drawn_outline(tmp_path):
    keys, _ = from_sharp_cones(6, 18, 2, 2)
    drawn = lq.Outline(points_nm=[[0, 18], [6, 0], [0, -18]], rounding_nm=2)
    expected = lq.run(make_case(drawn, [2.0], size_factor=0.8, **METAL))
    lq.run(make_case(lq.Bipyramid(**keys), [2.0], **METAL), tmp_path)
    result = lq.load(tmp_path)
    for column in ("absorption_nm2", "scattering_nm2"):
        assert result[column] == approx(expected[column], rel=1e-3)
    assert result.summary["bodies"] == [approx(expected.summary["bodies"][0], rel=1e-5)]
    assert "bipyramid" in title_of([result]) and "tip radius 2 nm" in title_of([result], 200)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"radius_nm": 2, "tip_radius_nm": 3}, "tip_radius_nm must be at most radius_nm"),
        ({"radius_nm": 8, "tip_radius_nm": 5}, "both tips fit"),
        ({"radius_nm": 2, "rounding_nm": 3}, "rounding_nm must be at most 2 "),
        ({"radius_nm": 2, "tip_radius_nm": 2, "rounding_nm": 1}, "rounding_nm has no effect"),
        ({"electrons": 20, "tip_radius_nm": 1}, "electrons are too few"),
        ({"electrons": 1e10}, "radius above 500 nm"),
        ({}, "one of electrons and radius_nm"),
    ],
)
def test_impossible_bipyramids_are_refused(keys, message):
    with pytest.raises(lq.InputError, match=message):
        lq.Case(lq.Bipyramid(length_nm=10, **keys))
