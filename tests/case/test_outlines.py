"""A rounding that is asked for is applied in full or refused, however many points draw the shape."""

import numpy as np
import pytest
from helpers import BOHR_NM
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import lapqht_fem as lq

BIPYRAMID = np.array([[0, -50], [15, 0], [0, 50]], float)
SINE = 15 / np.hypot(15, 50)


def traced(corners, parts):
    steps = np.arange(parts * (len(corners) - 1) + 1) / parts
    return np.column_stack(
        [np.interp(steps, range(len(corners)), x) for x in np.transpose(corners)]
    )


def contour(points, rounding=None):
    return lq.Outline(points_nm=np.asarray(points).tolist(), rounding_nm=rounding).contour(4)


def radii_nm(outline):
    return [arc.radius * BOHR_NM for arc in outline.segments if hasattr(arc, "radius")]


@given(st.integers(1, 60), st.sampled_from([None, 0.5, 4, 10]), st.sampled_from([12, 3, 2]))
def test_tip_recedes_as_a_circle_in_a_cone_does(parts, rounding, digits):
    found, radius = contour(traced(BIPYRAMID, parts).round(digits), rounding), rounding or 1
    expected = 50 - radius * (1 / SINE - 1)
    slack = 1e-6 + 10.0 ** (1.5 - digits)
    assert [found.top * BOHR_NM, -found.bottom * BOHR_NM] == approx([expected] * 2, abs=slack)
    assert rounding is None or radii_nm(found) == approx([radius] * len(radii_nm(found)))


@pytest.mark.parametrize(
    ("sharp", "chamfered"),
    [
        (BIPYRAMID, [[0, -50], [14.91, -0.3], [14.91, 0.3], [0.3, 49], [0, 49]]),
        (
            [[10, 0], [20, 0], [20, 12], [10, 12]],
            [[15, 0], [19.5, 0], [20, 0.5], [20, 12], [10, 12], [10, 0.3], [10.3, 0]],
        ),
    ],
    ids=["on the axis", "ring"],
)
def test_small_chamfers_vanish_under_the_arc(sharp, chamfered):
    found = contour(chamfered, 4)
    assert radii_nm(found) == approx([4] * len(radii_nm(found)))
    assert np.abs(contour(sharp, 4).distance(found.points)).max() < 1e-6


def test_traced_curve_is_rounded_as_by_a_rolling_ball():
    """A circle of radius r touches an ellipse from within if its centre has z² = (1 − r²/a²)(c² − a²)."""
    angles = np.linspace(0, np.pi, 301)
    points = np.c_[10 * np.sin(angles), 50 * np.cos(angles)]
    expected = np.sqrt((1 - 5**2 / 10**2) * (50**2 - 10**2)) + 5
    assert contour(points, 5).top * BOHR_NM == approx(expected, abs=0.003)


@pytest.mark.parametrize("parts", [1, 7])
@pytest.mark.parametrize(
    ("corners", "largest"),
    [
        ([[0, 2], [20, 2], [20, -2], [0, -2]], "2"),
        ([[0, 9], [9, 9], [9, 0], [20, 0], [20, -1], [30, -1], [30, -20], [0, -20]], "0.5"),
        (BIPYRAMID / 10, "1.44"),
    ],
    ids=["thin disc", "low step", "small bipyramid"],
)
def test_rounding_that_does_not_fit_is_refused_with_the_one_that_does(corners, largest, parts):
    with pytest.raises(lq.InputError, match=rf"rounding_nm = 4 does not fit.*about {largest}\."):
        contour(traced(corners, parts), 4)


@given(st.floats(1, 30), st.floats(1, 60), st.floats(0.05, 1), st.floats(0.05, 1))
def test_other_shapes_keep_their_radii_or_refuse_them(radius, length, tip, rim):
    tip, rim = tip * radius, rim * radius
    for shape, expected in (
        (
            lq.Cone(radius_nm=radius, length_nm=length, tip_radius_nm=tip, rounding_nm=rim),
            [rim, tip],
        ),
        (lq.Disc(radius_nm=radius, length_nm=length, rounding_nm=rim), [rim, rim]),
        (lq.Sphere(radius_nm=radius, facet_nm=tip, rounding_nm=rim), [radius, rim]),
    ):
        try:
            assert radii_nm(shape.contour(4)) == approx(expected)
        except lq.InputError as error:
            assert "rounding_nm" in str(error) or "tip_radius_nm" in str(error)
