"""Bodies sunk in layers."""

import numpy as np
import pytest
from helpers import make_case
from independent import mie
from numpy.testing import assert_allclose
from pytest import approx
from substrate_cases import on_stack

import lapqht_fem as lq

AU, AG, SILICA, SILICON = ({"name": name} for name in ("Au", "Ag", "silica", "silicon"))


@pytest.mark.parametrize(("gap", "angle"), [(-5, 40), (-20, 0), (-40, 0), (-70, 0)])
def test_sinking_in_layers_like_the_background_changes_nothing(gap, angle):
    """An interface cuts the body, halves it, touches its top, or lies above it."""
    keys = {"name": "Au", "background_permittivity": 1.77}
    shape, wave = lq.Sphere(radius_nm=20), lq.PlaneWave(incidence_deg=angle)
    sunk = lq.run(on_stack(shape, [2.3], wave, [(30, 1.7701)], 1.77, gap, **keys))
    free = lq.run(make_case(shape, [2.3], functional="local", **keys))
    for name in ("absorption_nm2", "scattering_nm2"):
        assert sunk[name] == approx(free[name], rel=1e-3)


def test_bead_of_its_layer_scatters_only_with_the_part_that_stands_out():
    """A disc that is half sunk in its own glass is a flatter disc that stands on it."""
    wave, keys = lq.PlaneWave(incidence_deg=0), {"permittivity": 2.25}
    sunk, standing = (
        lq.run(on_stack(disc, [2.0], wave, [], 2.25, gap, **keys))["scattering_nm2"]
        for disc, gap in (
            (lq.Disc(radius_nm=40, length_nm=60, rounding_nm=1), -30),
            (lq.Disc(radius_nm=40, length_nm=32, rounding_nm=1), -2),
        )
    )
    assert sunk == approx(standing, rel=2e-3)


@pytest.mark.parametrize("functional", ["hard-wall", "PGSLN"])
def test_small_sphere_deep_in_glass_is_one_in_a_background_of_glass(functional):
    energies, shape, wave = [2.2, 2.5], lq.Sphere(radius_nm=1), lq.PlaneWave(incidence_deg=0)
    sunk = lq.run(on_stack(shape, energies, wave, [], 2.25, -30, functional))
    free = lq.run(make_case(shape, energies, functional=functional, background_permittivity=2.25))
    assert_allclose(sunk["absorption_nm2"], 0.96 * free["absorption_nm2"], rtol=3e-3)


def test_body_beneath_a_film_has_the_same_gap_as_one_above_it():
    """Upside down, and with light from the other side, each structure is the other."""
    shape, film, keys = lq.Sphere(radius_nm=20), (15, AU), AU | {"background_permittivity": 2.25}
    waves = (lq.PlaneWave(incidence_deg=50, side=side) for side in ("above", "below"))
    under, over = (
        lq.run(on_stack(shape, [2.0], wave, [film], 2.25, gap, **keys))
        for wave, gap in zip(waves, (-56, 1), strict=True)
    )
    assert under["absorption_nm2"] == approx(over["absorption_nm2"], rel=2e-3)
    assert under["scattering_up_nm2"] == approx(over["scattering_down_nm2"], rel=2e-3)


def test_coated_sphere_deep_in_glass():
    shape = lq.Sphere(radius_nm=3, coatings=[{"thickness_nm": 1, "material": 1.2}])
    wave = lq.PlaneWave(incidence_deg=0)
    result = lq.run(on_stack(shape, [2.3], wave, [], 2.25, -80, permittivity=[-4, 2]))
    series = mie.layered(2.3, [3, 4], [-4 + 2j, 1.2, 2.25])
    expected = 0.96 * 16 * np.pi * mie.efficiencies(series, 2.3, 4, 2.25)[0]
    assert result["absorption_nm2"][0] == approx(expected, rel=2e-3)
