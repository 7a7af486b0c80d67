"""An electron that crosses a membrane."""

import numpy as np
import pytest
from helpers import DRUDE_SODIUM, make_case
from scipy.integrate import quad
from substrate_cases import on_stack

import lapqht_fem as lq

HBAR_C, FINE_STRUCTURE = 197.3269804, 1 / 137.035999


def kroger(energy, kev, thickness, eps, mrad=10):
    """The loss per eV of a bare film in vacuum, by the closed form of Kröger, Z. Phys. 216, 115 (1968)."""
    gamma = 1 + kev / 510.99895
    beta = np.sqrt(1 - gamma**-2)
    q, b2, half = energy / HBAR_C / beta, beta**2, thickness / 2

    def density(log_K):
        K = np.exp(log_K)
        lam, lam0 = (np.sqrt(K * K - e * b2 * q * q + 0j) for e in (eps, 1 + 1e-9j))
        phi, phi0, phi01 = lam**2 + q * q, lam0**2 + q * q, K * K + q * q * (1 - (eps + 1) * b2)
        plus, minus = lam0 * eps + lam * np.tanh(lam * half), lam0 * eps + lam / np.tanh(lam * half)
        sin, cos, tanh = np.sin(q * half), np.cos(q * half), np.tanh(lam * half)
        surface = (
            phi01**2 / eps * (sin**2 / plus + cos**2 / minus)
            + b2 * lam0 * q * phi01 * (1 / plus - 1 / minus) * np.sin(q * thickness)
            - b2**2 * lam0 * lam * q * q * (cos**2 * tanh / plus + sin**2 / tanh / minus)
        )
        bulk = (1 - eps * b2) / (eps * phi) * thickness
        return -K * K * (bulk - 2 * K * K * (eps - 1) ** 2 / (phi * phi0) ** 2 * surface).imag

    last = 1e-3 * mrad * gamma * beta * 510998.95 / HBAR_C
    total = quad(
        density, np.log(1e-4 * q), np.log(last), points=np.log([beta * q, 2 * q]), limit=500
    )[0]
    return 2 * FINE_STRUCTURE * total / (np.pi * b2 * HBAR_C)


@pytest.mark.parametrize(("kev", "thickness", "eps"), [(80, 10, 4 + 0.5j), (200, 60, 4.2 + 0.05j)])
def test_bare_membrane_follows_kroger_even_above_the_cherenkov_threshold(kev, thickness, eps):
    beam = lq.Electron(energy_kev=kev, rho_nm=40)
    case = on_stack(
        lq.Sphere(radius_nm=3), [2.5], beam, [(thickness, eps)], 1, 5, permittivity=1.001
    )
    result = lq.run(case.replace(max_harmonic=0, accuracy="draft"))
    assert result["membrane_loss_per_ev"] == pytest.approx(
        [kroger(2.5, kev, thickness, eps)], rel=1e-3
    )


def test_membrane_of_vacuum_leaves_the_multipole_series():
    """The values are those of the sphere alone, from a series that treams-ebeam confirms."""
    beam = lq.Electron(energy_kev=79.0518, rho_nm=12)
    result = lq.run(on_stack(lq.Sphere(radius_nm=10), [3.35], beam, [], 1, 3, **DRUDE_SODIUM))
    assert result["loss_per_ev"] == pytest.approx([3.6641e-2], rel=1e-3)
    assert result["emission_per_ev"] == pytest.approx([3.6601e-3], rel=1e-3)


def with_disc(beam, energy, layer, **material):
    """A disc far wider than the beam's field, which the mesh holds, stands for the membrane."""
    disc = {"shape": "disc", "radius_nm": 110, "length_nm": 16, "z_nm": -20, "material": layer}
    bodies = lq.Bodies(bodies=[{"shape": "sphere", "radius_nm": 10}, disc])
    finite = make_case(bodies, [energy], beam, functional="local", **material)
    return finite, on_stack(
        lq.Sphere(radius_nm=10), [energy], beam, [(16, layer)], 1, 2, **material
    )


@pytest.mark.slow
def test_loss_beside_a_sphere_is_as_on_a_wide_disc():
    beam = lq.Electron(energy_kev=20, rho_nm=20, beam_radius_nm=7)
    finite, endless = (
        lq.run(case.replace(max_harmonic=3)) for case in with_disc(beam, 3.1, 4.0, **DRUDE_SODIUM)
    )
    assert endless["loss_per_ev"] == pytest.approx(finite["loss_per_ev"], rel=0.01)


def test_light_of_a_faint_membrane_and_sphere_interferes_as_with_a_wide_disc():
    """Neither guides light to the disc's edge. Each alone emits about as much as both."""
    beam = lq.Electron(energy_kev=20, beam_radius_nm=7)
    finite, endless = map(lq.run, with_disc(beam, 3.0, 1.01, permittivity=1.1))
    assert endless["emission_per_ev"] == pytest.approx(finite["emission_per_ev"], rel=0.01)


def test_sphere_deep_in_a_thick_layer_takes_what_it_would_in_that_medium():
    ball, beam = lq.Sphere(radius_nm=4), lq.Electron(energy_kev=10, rho_nm=8)
    layered = lq.run(
        on_stack(ball, [2.6], beam, [(160, 2.0)], 1, -84, **DRUDE_SODIUM).replace(max_harmonic=2)
    )
    uniform = make_case(
        ball, [2.6], beam, functional="local", background_permittivity=2.0, max_harmonic=2
    )
    added = layered["loss_per_ev"] - layered["membrane_loss_per_ev"]
    assert added == pytest.approx(lq.run(uniform.replace(**DRUDE_SODIUM))["loss_per_ev"], rel=0.01)


def test_scan_over_a_band_is_its_direct_solves():
    beam = lq.Electron(energy_kev=100, rho_nm=0)
    case = on_stack(
        lq.Sphere(radius_nm=6),
        np.linspace(2.6, 3.4, 9),
        beam,
        [(10, "Si3N4")],
        1,
        2,
        **DRUDE_SODIUM,
    )
    case = case.replace(max_harmonic=1, accuracy="draft")
    for result in lq.run(lq.Sweep(case, rho_nm=[9, 20])).cases.values():
        alone = lq.run(
            case.replace(rho_nm=result.summary["case"]["source"]["rho_nm"], energies_ev=[3.0])
        )
        for column in ("loss_per_ev", "emission_up_per_ev", "emission_down_per_ev"):
            assert result[column][4] == pytest.approx(alone[column][0], rel=5e-3)


@pytest.mark.parametrize(
    ("layers", "below", "path", "message"),
    [
        ([(10, 4.0)], 2.25, "along", "must equal the background"),
        ([(10, "Au")], 1, "along", "layer1 is a metal"),
        ([(10, 4.0)], 1, "across", 'path must be "along"'),
    ],
)
def test_what_is_no_membrane_is_refused(layers, below, path, message):
    with pytest.raises(lq.InputError, match=message):
        on_stack(
            lq.Sphere(radius_nm=5), [2.0], lq.Electron(energy_kev=100, path=path), layers, below, 1
        )
