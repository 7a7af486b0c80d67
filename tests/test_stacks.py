"""Stacks that are hard for a PML, and bodies sunk in layers."""

import ast
import csv

import mie
import numpy as np
import pytest
import sommerfeld
from helpers import DATA, HARTREE_EV, make_case
from numpy.testing import assert_allclose
from pytest import approx

import lapqht_fem as lq

OXIDE = {"plasma_ev": 2.0, "damping_ev": 0.03, "core_permittivity": 3.9}
CONDUCTOR = {"permittivity": [-1e6, 1e5]}
AU, AG, SILICA, SILICON = ({"name": name} for name in ("Au", "Ag", "silica", "silicon"))
CAVITY = [(60, AG), (280, {"permittivity": 2.25})]
# The layers, the half-space, the dipole's height above the top, its direction, and some energies.
HARD_STACKS = {
    "backward waves": ([(50, OXIDE)], AU, 30, "z", [0.93, 0.96]),
    "cut-off": (CAVITY, AG, -200, "rho", [1.25, 1.27]),
    "leaky mode": (CAVITY, AG, -200, "rho", [1.42]),
    "thick spacer": ([(50, AG), (600, {"permittivity": 1.0})], AG, -350, "rho", [1.8]),
    "conductors": (
        [(100, CONDUCTOR), (300, {"permittivity": 5.76})],
        CONDUCTOR,
        -250,
        "rho",
        [1.24],
    ),
    "oxide": ([(90, SILICA)], SILICON, 0.5, "rho", [1.9]),
}


def on_stack(shape, energies, source, layers, below, gap=0.0, functional="local", **material):
    films = [{"thickness_nm": thickness, "material": own} for thickness, own in layers]
    return lq.Case(
        shape,
        lq.Spectrum(energies_ev=energies),
        lq.Model(functional=functional),
        lq.Material(**material),
        source,
        substrate=lq.Substrate(gap_nm=gap, layers=films, material=below),
    )


def exact_rates(layers, below, height, orientation, energy):
    omega, thicknesses = np.array(energy / HARTREE_EV), [thickness for thickness, _ in layers]
    materials = [lq.Material(**keys) for keys in [*(own for _, own in layers), below]]
    eps = [1, *(complex(material.local_permittivity(omega)) for material in materials)]
    faces = -np.cumsum([0, *thicknesses])
    host = int((faces > height).sum())
    down = height - faces[host], eps[host + 1 :], thicknesses[host:]
    up = host and (faces[host - 1] - height, eps[host - 1 :: -1], thicknesses[: host - 1][::-1])
    place = energy, eps[host].real, down, up, orientation == "z"
    return sommerfeld.rate_and_shift(*place)[0], sommerfeld.upward_rate(*place)


def rates(result):
    return np.column_stack([result["total_rate"], result["radiative_up_rate"]])


@pytest.mark.parametrize("name", HARD_STACKS)
def test_bare_stack(name):
    layers, below, height, orientation, energies = HARD_STACKS[name]
    dipole = lq.Dipole(z_nm=height, orientation=orientation)
    result = lq.run(on_stack(lq.Nothing(), energies, dipole, layers, below))
    expected = [exact_rates(layers, below, height, orientation, e) for e in energies]
    assert_allclose(rates(result), expected, rtol=1e-4, atol=1e-9)
    assert result.summary["warnings"] == [] and result.summary["unknowns"] == 0


@pytest.mark.parametrize("name", ["backward waves", "cut-off", "leaky mode", "thick spacer"])
def test_body_of_nothing_changes_no_rate(name):
    """It makes the finite elements and their PML do the work."""
    layers, below, height, orientation, energies = HARD_STACKS[name]
    dipole = lq.Dipole(z_nm=height - 15, orientation=orientation)
    result = lq.run(
        on_stack(lq.Sphere(radius_nm=5), energies, dipole, layers, below, 10, permittivity=1)
    )
    expected = [exact_rates(layers, below, height, orientation, e) for e in energies]
    assert_allclose(rates(result), expected, rtol=3e-3)
    assert result.summary["unknowns"] > 0


def test_estimate_of_a_reduced_sweep_covers_its_error():
    """Half a nanometre above an oxide, the rate is a tiny part of the field that acts on the dipole."""
    layers, below, height, orientation, _ = HARD_STACKS["oxide"]
    dipole, energies = lq.Dipole(z_nm=height - 15, orientation=orientation), np.linspace(1.5, 3, 31)
    case = on_stack(lq.Sphere(radius_nm=5), energies, dipole, layers, below, 10, permittivity=1)
    with pytest.warns(lq.AccuracyWarning, match="the reduced sweep may be off"):
        reduced = lq.run(case)
    direct = lq.run(case.replace(sweep="direct", energies_ev=energies[::4]))
    estimate = reduced.summary["sweep_error_estimate"]
    assert_allclose(reduced["total_rate"][::4], direct["total_rate"], rtol=estimate)


with (DATA / "smuthi.csv").open() as file:
    SMUTHI = [[ast.literal_eval(cell) for cell in row] for row in list(csv.reader(file))[1:]]


@pytest.mark.parametrize("row", SMUTHI, ids=range(len(SMUTHI)))
def test_sphere_scatters_as_in_smuthi(row):
    energy, eps, radius, height, layers, below, angle, polarization, *expected = row
    wave = lq.PlaneWave(incidence_deg=angle, polarization=polarization, numerical_aperture=0.8)
    shape, gap = lq.Sphere(radius_nm=radius), height - radius
    result = lq.run(on_stack(shape, [energy], wave, layers, below, gap, permittivity=eps))
    computed = [result[f"scattering_{name}_nm2"][0] for name in ("up", "down", "collected")]
    assert computed == approx(expected, rel=3e-3) and result.summary["warnings"] == []


@pytest.mark.parametrize("gap", [-5, -20, -40, -70])
def test_sinking_in_layers_like_the_background_changes_nothing(gap):
    """An interface cuts the body, halves it, touches its top, or lies above it."""
    keys = {"name": "Au", "background_permittivity": 1.77}
    shape, wave = lq.Sphere(radius_nm=20), lq.PlaneWave(incidence_deg=40)
    sunk = lq.run(on_stack(shape, [2.3], wave, [(30, 1.7701)], 1.77, gap, **keys))
    free = lq.run(make_case(shape, [2.3], functional="local", **keys))
    for name in ("absorption_nm2", "scattering_nm2"):
        assert sunk[name] == approx(free[name], rel=1e-3)


def test_bead_of_its_layer_scatters_only_with_the_part_that_stands_out():
    """A disc that is half sunk in its own glass is a flatter disc that stands on it."""
    wave, keys = lq.PlaneWave(incidence_deg=30), {"permittivity": 2.25}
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
