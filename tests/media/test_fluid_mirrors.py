"""Spheres on local, hard-wall and QHT mirrors."""

import numpy as np
from helpers import BOHR_NM, SODIUM_PLASMA_EV, make_case
from independent import mie, quasistatic, sommerfeld
from numpy.testing import assert_allclose
from pytest import approx
from scipy.special import spherical_in
from substrate_cases import NA, lit

import lapqht_fem as lq


def test_local_sodium_on_its_mirror():
    """The spheres of these tests are small, since the series is quasistatic."""

    def absorption(energy):
        eps = mie.drude(energy, *NA.values())
        alpha = quasistatic.over_mirror(
            4,
            1,
            lambda l: l * (eps - 1) / (l * eps + l + 1),
            lambda k: (eps - 1) / (eps + 1) + 0 * k,
        )
        return mirror_absorption(alpha, energy, eps)

    assert_peak(absorption, 2.6, 3, lq.Sphere(radius_nm=0.2), 0.05, 1e-3, **NA)


def test_hard_wall_sodium_on_its_mirror():
    def absorption(energy):
        eps = mie.drude(energy, *NA.values())
        decay = np.sqrt(5.89**2 - energy * (energy + 0.066j)) / (0.82e5 * mie.HBAR_M_PER_S)

        def multipole(l):
            x = 0.2 * decay
            seen = eps / (1 + (eps - 1) * l * spherical_in(l, x) / (x * spherical_in(l, x, True)))
            return l * (seen - 1) / (l * seen + l + 1)

        def reflection(k):
            seen = eps / (1 + (eps - 1) * k / np.sqrt(k * k + decay**2))
            return (seen - 1) / (seen + 1)

        return mirror_absorption(
            quasistatic.over_mirror(0.2, 0.2, multipole, reflection), energy, eps
        )

    keys = NA | {"functional": "hard-wall", "beta_m_per_s": 0.82e5}
    assert_peak(absorption, 3.3, 3.6, lq.Sphere(radius_nm=0.2), 0.2, 1e-3, **keys)


def test_quantum_sphere_on_a_quantum_mirror():
    """The series takes the two tails as separate, and the mirror to first order in d⊥."""
    radius = 4 * np.cbrt(1074)
    spheres = [quasistatic.sphere(radius, order=l) for l in range(1, 13)]

    def absorption(energy):
        eps, d = (
            mie.drude(energy, SODIUM_PLASMA_EV, 0.066),
            quasistatic.flat_centroid(energy, "PGSLN"),
        )
        alpha = quasistatic.over_mirror(
            radius,
            1.5 / BOHR_NM,
            lambda l: spheres[l - 1](energy),
            lambda k: (eps - 1) * (1 + k * d) / (eps + 1 - (eps - 1) * k * d),
            len(spheres),
        )
        return mirror_absorption(alpha, energy, eps)

    assert_peak(absorption, 2.9, 3.1, lq.Sphere(electrons=1074), 1.5, 5e-3, functional="PGSLN")


def mirror_absorption(alpha, energy, eps):
    """Up to a constant, in a wave at 60°."""
    drive = 1 + sommerfeld.reflection(np.sqrt(0.75), 0, [1, eps], [], True)
    return energy * alpha.imag * abs(drive) ** 2


def assert_peak(absorption, low, high, shape, gap, tolerance, **keys):
    expected = quasistatic.peak(absorption, low, high)[0]
    case = lit(
        shape, expected + np.linspace(-0.05, 0.05, 7), {"gap_nm": gap}, max_harmonic=0, **keys
    )
    assert lq.run(case).summary["lsp_ev"] == approx(expected, abs=tolerance)


def test_fluid_mirror_leaves_no_trace_of_where_its_unknowns_change(monkeypatch):
    keys = {"functional": "hard-wall", "max_harmonic": 1, "field_energies_ev": [3.0]}
    case = lit(lq.Sphere(radius_nm=1), [3.0], {"gap_nm": 0.5}, **keys)
    first, stack = lq.run(case), lq.setup.stacks.Stack
    monkeypatch.setattr(lq.setup.stacks, "Stack", lambda *a: stack(*a[:3], (90, 200), *a[4:]))
    second, points = lq.run(case), [[1.5, 0.5, -1.55], [6, 1, -1.55]]
    for name in ("absorption_nm2", "scattering_up_nm2"):
        assert_allclose(first[name], second[name], rtol=1e-3)
    for read in (lq.Fields.induced_density, lq.Fields.electric_field):
        a, b = (read(result.fields(3.0), points) for result in (first, second))
        assert np.abs(a - b).max() < 0.03 * np.abs(a).max()


def test_sphere_over_a_perfect_conductor_is_the_dimer():
    """With the tails overlapping. The mirror doubles the field, and holds only half of the dimer."""
    band, substrate = np.linspace(2.5, 3.0, 11), {"gap_nm": 0.25, "material": -1e6}
    over = lq.run(
        lit(lq.Sphere(electrons=138), band, substrate, functional="PGSLN", max_harmonic=0)
    )
    dimer = lq.run(make_case(lq.Dimer(electrons=138, gap_nm=0.5), band, max_harmonic=0))
    assert_allclose(over["absorption_nm2"], 1.5 * dimer["absorption_nm2"], rtol=5e-3)
