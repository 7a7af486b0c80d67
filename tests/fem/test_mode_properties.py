"""The names, efficiencies, volumes and couplings of modes."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import DATA, make_case
from independent import mie
from numpy.testing import assert_allclose
from pytest import approx

import lapqht_fem as lq

GOLD = {"plasma_ev": 9.0, "damping_ev": 0.07, "core_permittivity": 9.5}
DEBYE_SQUARED = 6.241509e-4
"""1 D²/(4πε₀) in eV nm³."""


def free_rate(energy, debye, permittivity=1.0):
    """ħΓ₀ in eV."""
    return 4 / 3 * np.sqrt(permittivity) * (energy / mie.HBAR_C) ** 3 * debye**2 * DEBYE_SQUARED


def on_mirror(band, max_harmonic=0, **shape):
    return lq.Case(
        lq.Sphere(radius_nm=40, **shape),
        lq.Spectrum(energies_ev=band),
        lq.Model(functional="local"),
        lq.Material(**GOLD),
        lq.PlaneWave(incidence_deg=55),
        lq.Solver(max_harmonic=max_harmonic, accuracy="draft"),
        substrate=lq.Substrate(layers=[{"thickness_nm": 1, "material": 2.1}]),
    )


def names(modes, m):
    return [name for name in modes["name"][modes["harmonic"] == m] if name]


@pytest.fixture(scope="module")
def sphere():
    keys = GOLD | {"functional": "local", "background_permittivity": 1.77}
    return lq.find_modes(make_case(lq.Sphere(radius_nm=20), [2.3, 2.59], **keys))


def series(energy):
    return mie.layered(energy, [20], [mie.drude(energy, *GOLD.values()), 1.77])


def test_efficiency_of_a_sphere_is_that_of_its_multipole(sphere):
    assert len(sphere["energy_ev"]) == 4 and "name" not in sphere.table
    a = np.array([complex(series(e)(1 + (e > 2.5))[0]) for e in sphere["energy_ev"]])
    assert_allclose(sphere["radiative_efficiency"], np.abs(a) ** 2 / a.real, rtol=0.01)


@pytest.mark.parametrize("radial", [True, False])
def test_coupling_to_the_dipoles_of_a_sphere_is_the_residue_of_its_series(sphere, radial):
    """Near a pole, the complex rate that the dipolar term adds is 2ig²/(ω − pole)."""
    point = 25 * np.array([2, 3, -6]) / 7
    moment = 3 * (point / 25 if radial else np.array([3, -6, -2]) / 7)
    pole = sphere["energy_ev"][0] - 0.5j * sphere["linewidth_ev"][0]
    x = pole / mie.HBAR_C * 25 * np.sqrt(1.77)
    xi, slope = -np.exp(1j * x) * (1 + 1j / x), -np.exp(1j * x) * (1j - 1 / x - 1j / x**2)
    residue = np.mean(
        [step * complex(series(pole + step)(1)[0]) for step in 1e-3 * 1j ** np.arange(4)]
    )
    added = residue * (9 * xi**2 / x**4 if radial else 2.25 * slope**2 / x**2)
    squares = sphere.coupling(point, moment)[:2] ** 2
    assert squares.sum() == approx(abs(added * free_rate(pole, 3, 1.77)) / 2, rel=3e-3)
    from_volumes = (
        2 * np.pi * abs(pole) * 9 * DEBYE_SQUARED / 1.77 / sphere.mode_volume(point, moment)
    )
    assert_allclose(from_volumes[:2], squares, rtol=1e-4)


def test_points_and_vectors_are_checked(sphere):
    assert np.isnan(sphere.mode_volume([0, 0, 5])).all()
    assert np.isnan(sphere.coupling([0, 0, 5], [0, 0, 1])).all()
    assert sphere.coupling([[0, 0, 25], [25, 0, 0]], [0, 0, 1]).shape == (4, 2)
    for point, direction in ([0, 25], None), ([0, 0, 25], [0, 0, 0]), ([0, 0, 1e6], None):
        with pytest.raises(lq.InputError):
            sphere.mode_volume(point, direction)
    with pytest.raises(lq.InputError, match="moment_debye"):
        sphere.coupling([0, 0, 25], 3.8)
    with pytest.raises(lq.InputError, match="needs a gap"):
        lq.plot_fields(sphere.fields_at_index(0), "Ez", plane="gap")


def test_older_modes_open_and_refuse_a_coupling(sphere):
    modes = lq.load(DATA / "format-1" / "modes")
    assert len(modes["energy_ev"]) == 1
    with pytest.raises(lq.InputError, match="fem"):
        modes.coupling([0, 0, 5], [0, 0, 1])
    older = replace(sphere, stored_fields=[replace(sphere.fields_at_index(0), normalisation=None)])
    with pytest.raises(lq.InputError, match="compute them again"):
        older.mode_volume([0, 0, 25])


def test_lossless_sphere_radiates_everything():
    keys = {"functional": "local", "permittivity": 16, "max_harmonic": 0}
    modes = lq.find_modes(make_case(lq.Sphere(radius_nm=75), [1.8, 2.2], **keys))
    assert list(modes["radiative_efficiency"]) == [1]


def test_modes_of_a_dimer_are_named_and_stored(tmp_path):
    keys = GOLD | {"functional": "local", "max_harmonic": 1, "accuracy": "draft"}
    found = lq.find_modes(make_case(lq.Dimer(radius_nm=20, gap_nm=1), [2, 2.67], **keys), tmp_path)
    modes = lq.load(tmp_path)
    assert list(modes["name"]) == list(found["name"])
    assert names(modes, 0) == ["(10)", "(20)", "(30)"] and names(modes, 1) == [
        "(11)",
        "(21)",
        "(31)",
    ]
    assert list(modes["name"] == "") == list(modes["parity"] == 1) and "" in modes["name"]
    assert modes.mode_volume([0, 0, 0])[0] == approx(modes["mode_volume_nm3"][0], rel=1e-3)
    assert_allclose(*(one.coupling([1, 2, 0], [1, 0, 3]) for one in (modes, found)))
    fields = modes.fields_at_index(0)
    assert fields.electric_field([0, 0, 0])[2].real > 0
    image = lq.plot_fields(fields, "Ez", plane="gap", pixels=20).axes[0].images[0].get_array()
    assert image[10, 10] == approx(1)


@pytest.mark.slow
def test_mode_on_a_mirror_agrees_with_an_emitter():
    case = on_mirror([1.5, 1.8])
    modes = lq.find_modes(case)
    assert list(modes["name"]) == ["(10)"]
    energy, z = modes["energy_ev"][0], modes["hot_spot_z_nm"][0]
    # Other modes add a smooth background to the rates, which a fit of the line takes away.
    energies = energy + np.linspace(-0.15, 0.15, 21)
    rates = lq.run(case.replace(source=lq.Dipole(z_nm=z), energies_ev=energies))
    line = 1 / (energies - energy + 0.5j * modes["linewidth_ev"][0])
    terms = np.column_stack([line.real, line.imag, np.vander(energies - energy, 3)])
    total, radiated = (
        np.linalg.lstsq(terms, rates[name] * free_rate(energies, 1))[0]
        for name in ("total_rate", "radiative_rate")
    )
    g = modes.coupling([0, 0, z], [0, 0, 1])[0]
    assert g**2 == approx(np.hypot(*total[:2]) / 2, rel=0.01)
    assert modes["radiative_efficiency"][0] == approx(radiated[1] / total[1], rel=0.05)


@pytest.mark.slow
def test_names_do_not_depend_on_the_band():
    """The bands begin above the (10) and (11) modes. The sphere's outer lobes are faint."""
    sphere = lq.find_modes(on_mirror([2.1, 2.54], max_harmonic=1))
    assert names(sphere, 0) == ["(20)", "(30)", "(40)", "(50)"]
    assert names(sphere, 1) == ["(21)", "(31)", "(41)", "(51)"]
    facet = lq.find_modes(on_mirror([1.6, 2.05], facet_nm=50, rounding_nm=3))
    assert names(facet, 0) == ["(20)", "(30)", "(40)"]


@pytest.mark.slow
def test_names_and_volumes_under_a_facet():
    sharp, round_ = (lq.find_modes(on_mirror([1.3, 2], facet_nm=20, rounding_nm=r)) for r in (1, 3))
    assert names(sharp, 0) == names(round_, 0) == ["(10)", "(20)"]
    assert (sharp["hot_spot_rho_nm"] < 1).all()
    assert_allclose(sharp["mode_volume_nm3"], round_["mode_volume_nm3"], rtol=0.02)


def test_emitters_of_a_case_add_their_volumes_and_couplings_to_the_table():
    emitters = lq.Emitters(points_nm=[[0, 0, 6], [1, 2, 7]], moments_debye=[[0, 0, 2], [1, 0, 3]])
    band = lq.Spectrum(energies_ev=[3.2, 3.5])
    case = lq.Case(lq.Sphere(radius_nm=5), band, lq.Model(functional="local"), emitters=emitters)
    modes = lq.find_modes(case.replace(max_harmonic=0))
    assert modes["coupling_2_ev"] == pytest.approx(modes.coupling([1, 2, 7], [1, 0, 3]))
    assert modes["mode_volume_1_nm3"] == pytest.approx(modes.mode_volume([0, 0, 6], [0, 0, 1]))
    assert modes["coupling_1_ev"].size == 1


def test_volume_under_spill_out_ends_at_the_jellium_edge_on_any_mesh():
    volumes = []
    for accuracy in ("draft", "standard"):
        solver = lq.Solver(max_harmonic=0, accuracy=accuracy)
        band = lq.Spectrum(energies_ev=[2.9, 3.1])
        modes = lq.find_modes(lq.Case(lq.Sphere(radius_nm=1), band, solver=solver))
        assert np.isnan(modes.mode_volume([0, 0, 0.995])).all()
        assert np.isfinite(modes.mode_volume([0, 0, 1.005])).all()
        volumes.append(modes["mode_volume_nm3"])
    assert_allclose(*volumes, rtol=0.02)
