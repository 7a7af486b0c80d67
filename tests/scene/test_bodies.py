"""Coatings and unlike bodies."""

import numpy as np
import pytest
from helpers import BOHR_NM, make_case
from independent import mie, multipoles
from independent.t_matrix import cross_sections
from numpy.testing import assert_allclose
from pytest import approx

import lapqht_fem as lq

AU = {"plasma_ev": 9.0, "damping_ev": 0.07, "core_permittivity": 9.5}
AG = {"plasma_ev": 8.98, "damping_ev": 0.1, "core_permittivity": 4.5}


def drude(energy, metal):
    return mie.drude(energy, *metal.values())


def ball(radius, z, material, **keys):
    return {"shape": "sphere", "radius_nm": radius, "z_nm": z, "material": material} | keys


def coat(thickness, material, **keys):
    return {"thickness_nm": thickness, "material": material} | keys


def assert_sections(result, expected, tolerance=2e-3):
    computed = np.column_stack([result["absorption_nm2"], result["scattering_nm2"]])
    assert_allclose(computed, expected, rtol=tolerance)
    assert result.summary["warnings"] == []


def test_three_layers():
    shape = lq.Sphere(radius_nm=15, coatings=[coat(2, 2.1), coat(3, AG)])
    keys = AU | {"functional": "local", "background_permittivity": 1.77}
    result = lq.run(make_case(shape, [1.6, 2.2, 3.0], **keys))
    layers = [
        (e, [15, 17, 20], [drude(e, AU), 2.1, drude(e, AG), 1.77]) for e in result["energy_ev"]
    ]
    assert_sections(result, [multipoles.cross_sections(*one) for one in layers])
    parts = [result[f"absorption_{name}_nm2"] for name in ("core", "coating1", "coating2")]
    expected = [multipoles.absorption_by_layer(*one) for one in layers]
    assert_allclose(np.transpose(parts), expected, rtol=2e-3, atol=1e-9)


def test_gold_beside_silver():
    """treams is slow here, so benchmarks/reference_values.py calls it."""
    shape = lq.Bodies(bodies=[ball(20, -21.5, AU), ball(15, 16.5, AG)])
    result = lq.run(make_case(shape, [2.2, 2.5, 3.2], functional="local"))
    assert_sections(result, [[214.18, 100.81], [5490.7, 1522.2], [640.00, 144.50]])


@pytest.mark.parametrize(("angle", "polarization"), [(35, "p"), (70, "s")])
def test_coated_and_unlike_spheres_against_treams(angle, polarization):
    bodies = [
        ball(12, -20, 2.1, coatings=[coat(4, AU)]),
        ball(9, 13, AG, coatings=[coat(2, [3, 0.4])]),
    ]
    keys = {"angle_deg": angle, "polarization": polarization, "background_permittivity": 1.3}
    energy = 2.35
    result = lq.run(make_case(lq.Bodies(bodies=bodies), [energy], functional="local", **keys))
    spheres = [
        (-20, [12, 16], [2.1, drude(energy, AU)]),
        (13, [9, 11], [drude(energy, AG), 3 + 0.4j]),
    ]
    assert_sections(result, [cross_sections(energy, spheres, 1.3, angle, polarization, orders=10)])


def test_coated_dimer_in_a_reduced_sweep_against_treams():
    energies, shape = (
        np.linspace(2, 2.7, 15),
        lq.Dimer(radius_nm=10, gap_nm=2, coatings=[coat(1.5, 2.1)]),
    )
    result = lq.run(make_case(shape, energies, functional="local", **AU))
    spheres = [(z, [10, 11.5], [drude(energies[9], AU), 2.1]) for z in (-12.5, 12.5)]
    expected = cross_sections(energies[9], spheres, orders=10)
    assert (result["absorption_nm2"][9], result["scattering_nm2"][9]) == approx(expected, rel=2e-3)


def test_each_region_absorbs_its_quasistatic_share():
    """The field in the core of a small coated sphere is uniform, and known."""
    core, shell, energy, fraction = -3 + 1j, 2.5 + 0.7j, 1.0, (1 / 1.5) ** 3
    shape = lq.Sphere(radius_nm=1, coatings=[coat(0.5, shell)])
    result = lq.run(make_case(shape, [energy], functional="local", permittivity=core))
    inside = (
        9 * shell / ((shell + 2) * (core + 2 * shell) + 2 * fraction * (shell - 1) * (core - shell))
    )
    expected = energy / mie.HBAR_C * 4 / 3 * np.pi * core.imag * abs(inside) ** 2
    assert result["absorption_core_nm2"][0] == approx(expected, rel=1e-3)


def test_hard_wall_body_beside_a_local_one_tends_to_the_local_pair():
    def pair(**own):
        shape = lq.Bodies(bodies=[ball(6, -7, AU, **own), ball(4, 5, AG)])
        return make_case(shape, [2.0], functional="local", max_harmonic=0)

    local, case = lq.run(pair())["absorption_nm2"][0], pair(functional="hard-wall")
    slow, fast = (lq.run(case.replace(beta_m_per_s=b))["absorption_nm2"][0] for b in (1e5, 2e5))
    assert 2 * slow - fast == approx(local, rel=1e-3) and fast != approx(local, rel=5e-3)


def test_dipole_beside_a_coated_sphere():
    shape, dipole = (
        lq.Sphere(radius_nm=8, coatings=[coat(2, 2.1)]),
        lq.Dipole(rho_nm=9, z_nm=12, orientation=[3, 0, 4]),
    )
    result = lq.run(make_case(shape, [2.3], dipole, functional="local", **AU))
    series = mie.layered(2.3, [8, 10], [drude(2.3, AU), 2.1, 1])
    expected = mie.dipole_rates(series, 2.3, 15, True, orders=25)
    computed = [result[name][0] for name in ("total_rate", "radiative_rate", "frequency_shift")]
    assert computed == approx(expected, rel=5e-3)


@pytest.mark.parametrize(
    "shape",
    [
        lq.Sphere(radius_nm=1.2, coatings=[coat(0.4, 2.1), coat(1.5, [3, 0.2])]),
        lq.Sphere(radius_nm=1.0, coatings=[coat(0.6, {"rs_bohr": 3.3, "kappa_per_bohr": 1.2})]),
    ],
    ids=["tail in coatings", "two metals"],
)
def test_quantum_layers_match_the_radial_solver(shape):
    radial = lq.run(make_case(shape, np.linspace(1.5, 5, 71), method="radial")).summary
    fem = lq.run(make_case(shape, radial["lsp_ev"] + np.linspace(-0.05, 0.05, 7), max_harmonic=0))
    assert fem.summary["lsp_ev"] == approx(radial["lsp_ev"], abs=2e-3)
    assert fem.summary["peak_efficiency"] == approx(radial["peak_efficiency"], rel=5e-3)


def test_two_metals_that_are_alike_are_the_dimer():
    """Their tails overlap, and each absorbs half."""
    radius, band = 4 * np.cbrt(138) * BOHR_NM, np.linspace(2.6, 3.0, 9)
    pair = [ball(radius, -radius - 0.2, {}), ball(radius, radius + 0.2, {"rs_bohr": 4.0000001})]
    unlike = lq.run(make_case(lq.Bodies(bodies=pair), band, max_harmonic=0))
    dimer = lq.run(make_case(lq.Dimer(electrons=138, gap_nm=0.4), band, max_harmonic=0))
    assert_allclose(unlike["absorption_nm2"], dimer["absorption_nm2"], rtol=5e-3)
    assert_allclose(unlike["absorption_body1_nm2"], dimer["absorption_nm2"] / 2, rtol=5e-3)
    assert unlike.summary["gap_field_centre"] == approx(dimer.summary["gap_field_centre"], rel=5e-3)


@pytest.mark.slow
def test_unlike_metals_pass_charge_through_their_tails():
    dense = {"rs_bohr": 3.2, "kappa_per_bohr": 1.2, "damping_ev": 0.15}
    pair = lq.Bodies(bodies=[ball(1.0, -1.1, {}), ball(0.8, 0.9, dense)])
    case = make_case(pair, np.linspace(0.5, 4.5, 81), max_harmonic=0)
    result, fine = lq.run(case), lq.run(case.replace(size_factor=0.75, energies_ev=[1.0, 3.0]))
    assert_allclose(result["absorption_nm2"][[10, 50]], fine["absorption_nm2"], rtol=5e-3)
    assert lq.analysis.find_peaks(result["energy_ev"], result["absorption_nm2"])[0].energy_ev < 2
    assert result.summary["energy_imbalance"] < 1e-3


@pytest.mark.parametrize(
    "other", [{"material": 1.0 + 1e-6}, {"material": {}, "functional": "TFvW"}]
)
def test_tail_that_runs_into_a_neighbour(other):
    """A ghost of a dielectric changes nothing, and neither does a sphere that is far away."""
    z = 1.0 + (0.3 if len(other) == 1 else 20) + 0.8
    pair = lq.Bodies(bodies=[ball(1.0, 0, {}), ball(0.8, z, **other)])
    result = lq.run(make_case(pair, [2.6, 3.0], max_harmonic=0))
    alone = lq.run(make_case(lq.Sphere(radius_nm=1.0), [2.6, 3.0], method="radial"))
    assert_allclose(result["absorption_body1_nm2"], alone["absorption_nm2"], rtol=0.01)


def test_modes_of_a_coated_sphere_and_of_two_metals():
    """Each is a root of the quasistatic condition for a layered sphere."""
    inner, outer = (
        {"plasma_ev": 6.0, "damping_ev": 0.05},
        {"plasma_ev": 8.0, "damping_ev": 0.2, "core_permittivity": 2},
    )
    for shell, band in ((2.1, [2.0, 2.95]), (outer, [2.5, 3.9])):
        shape = lq.Sphere(radius_nm=0.4, coatings=[coat(0.2, shell)])
        modes = lq.find_modes(make_case(shape, band, functional="local", max_harmonic=0, **inner))
        bright = np.argmax(modes["strength_electrons"])
        omega = modes["energy_ev"][bright] - 0.5j * modes["linewidth_ev"][bright]
        a, b = drude(omega, inner), shell if shell == 2.1 else drude(omega, outer)
        assert abs((b + 2) * (a + 2 * b) + 2 * (2 / 3) ** 3 * (b - 1) * (a - b)) < 5e-3


def test_error_bars_cover_a_coated_sphere():
    shape, energies = lq.Sphere(radius_nm=10, coatings=[coat(3, 2.1)]), np.linspace(2.3, 2.6, 7)
    result = lq.converge(make_case(shape, energies, functional="local", angle_deg=0, **AU))
    exact = [
        mie.efficiencies(mie.layered(e, [10, 13], [drude(e, AU), 2.1, 1]), e, 13)[0]
        for e in energies
    ]
    error, bar = (
        abs(result["absorption_efficiency"] - exact),
        result["absorption_efficiency_uncertainty"],
    )
    assert (error < bar).all() and (bar < 3e-3 * np.array(exact)).all()


@pytest.mark.parametrize(
    ("bodies", "message"),
    [
        ([ball(2, -1.5, AU), ball(2, 1.5, AG)], "body1 overlapping body2"),
        ([ball(5, 0, AU), ball(1, 1, AG)], "use coatings"),
        ([ball(2, -2, AU), ball(2, 2, AG)], "point of contact"),
        ([ball(2, 0, AU), ball(2, 0, AU)], "same place"),
        ([ball(2, 0, 2.1, functional="PGSLN")], "no free electrons"),
        ([ball(2, 0, AU), ball(2, 9, "Ua")], "entry 2: material.*choose from Au"),
        ([ball(2, 0, AU, raduis_nm=1)], "did you mean 'radius_nm'"),
        ([{"shape": "dimer"}], "choose from sphere"),
    ],
)
def test_impossible_bodies_are_refused(bodies, message):
    with pytest.raises(lq.InputError, match=message):
        make_case(lq.Bodies(bodies=bodies), [2.0], functional="local")
