"""Stacks that are hard for a PML, against Sommerfeld's integrals and SMUTHI."""

import ast
import csv

import numpy as np
import pytest
from helpers import DATA, HARTREE_EV
from independent import sommerfeld
from numpy.testing import assert_allclose
from pytest import approx
from substrate_cases import on_stack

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


@pytest.mark.slow
def test_estimate_of_a_reduced_sweep_covers_its_error():
    """Half a nanometre above an oxide, the rate is a tiny part of the field that acts on the dipole."""
    layers, below, height, orientation, _ = HARD_STACKS["oxide"]
    dipole, energies = lq.Dipole(z_nm=height - 15, orientation=orientation), np.linspace(1.5, 3, 31)
    case = on_stack(lq.Sphere(radius_nm=5), energies, dipole, layers, below, 10, permittivity=1)
    case = case.replace(size_factor=1.01)
    with pytest.warns(lq.AccuracyWarning, match="the error estimate is"):
        reduced = lq.run(case)
    direct = lq.run(case.replace(sweep="direct", energies_ev=energies[::4]))
    estimate = reduced.summary["error_sources"]["loads"]
    assert_allclose(reduced["total_rate"][::4], direct["total_rate"], rtol=estimate)


SMUTHI = [
    [ast.literal_eval(cell) for cell in row]
    for row in csv.reader((DATA / "smuthi.csv").read_text().splitlines()[1:])
]


@pytest.mark.parametrize("row", SMUTHI, ids=range(len(SMUTHI)))
def test_sphere_scatters_as_in_smuthi(row):
    energy, eps, radius, height, layers, below, angle, polarization, *expected = row
    wave = lq.PlaneWave(incidence_deg=angle, polarization=polarization, numerical_aperture=0.8)
    shape, gap = lq.Sphere(radius_nm=radius), height - radius
    result = lq.run(on_stack(shape, [energy], wave, layers, below, gap, permittivity=eps))
    computed = [result[f"scattering_{name}_nm2"][0] for name in ("up", "down", "collected")]
    assert computed == approx(expected, rel=3e-3) and result.summary["warnings"] == []
