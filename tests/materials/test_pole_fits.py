"""The continuation of tables to complex energies, against the lines of small ellipsoids."""

import dataclasses

import numpy as np
import pytest
from helpers import HARTREE_EV, make_case
from pytest import approx
from scipy.optimize import newton

import lapqht_fem as lq
from lapqht_fem.materials.pole_fits import Line, continued_about
from lapqht_fem.setup.poles import continued


def continued_material(material, band):
    case = lq.Case(
        lq.Sphere(radius_nm=2),
        lq.Spectrum(energies_ev=band),
        lq.Model(functional="local"),
        material,
    )
    return continued(case)[0][0].material


def pole(material, band, resonant, guess):
    """The complex energy at which ε takes the value that a small ellipsoid resonates at."""
    material = continued_material(material, band)

    def excess(energy):
        return material.local_permittivity(np.array(energy / HARTREE_EV)) - resonant

    for _ in range(8):
        with continued_about(Line(guess)):
            guess = complex(newton(excess, guess))
    return guess


@pytest.mark.parametrize("own_table", [False, True])
@pytest.mark.parametrize(
    ("name", "energy"),
    [("Au", 1.3), ("Au", 1.8), ("Ag", 2.3), ("Ag", 3.5), ("Cu", 1.9), ("Al", 3.0), ("Al", 5.0)],
)
def test_pole_has_the_width_of_its_line_in_any_band(name, energy, own_table):
    table = lq.Material(name=name).measured
    material = lq.Material(permittivity=table) if own_table else lq.Material(name=name)
    resonant, energies = table(np.array(energy)).real, energy * np.linspace(0.75, 1.25, 20001)
    absorption = -energies * (1 / (table(energies) - resonant)).imag
    width = np.ptp(energies[absorption > absorption.max() / 2])
    narrow, wide = (
        pole(material, band, resonant, energy - 0.05j)
        for band in ([0.99 * energy, 1.01 * energy], [1.0, 6.0])
    )
    assert -2 * narrow.imag == approx(width, rel=0.02)
    assert wide == approx(narrow, abs=1e-6)


@pytest.mark.parametrize(("noise", "tolerance"), [(0, 1e-5), (0.003, 0.03)])
def test_table_of_an_exciton_gives_its_polariton(noise, tolerance):
    def permittivity(e):
        return 4 - 81 / (e * (e + 0.07j)) + 1 / (4 - e**2 - 0.05j * e)

    energies, rng = np.linspace(1.5, 2.5, 501), np.random.default_rng(0)
    values = permittivity(energies) * (1 + noise * rng.normal(size=501))
    material = lq.Material(permittivity=lq.EnergyTable(energies, values))
    exact = newton(lambda e: permittivity(e) + 14, 1.94 - 0.03j)
    assert abs(pole(material, [1.6, 2.4], -14, exact) - exact) < -tolerance * exact.imag


def test_continued_material_keeps_every_key_but_those_of_its_permittivity():
    keys = {"damping_ev": 0.2, "core_inset_bohr": 1, "kappa_per_bohr": 1.2}
    case = make_case(lq.Sphere(radius_nm=2), [1.5, 2.0], name="Au", surface_damping=0.1, **keys)
    before, after = case.material, continued(case)[0][0].material
    changed = [
        key.name
        for key in dataclasses.fields(before)
        if getattr(before, key.name) != getattr(after, key.name)
    ]
    omegas = np.linspace(1.5, 2.0, 11) / HARTREE_EV
    assert changed == ["core_permittivity"]
    assert after.local_permittivity(omegas) == approx(before.local_permittivity(omegas), rel=0.02)
