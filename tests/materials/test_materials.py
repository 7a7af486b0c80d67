"""The library, measured permittivities under every model, and the recessed core."""

import numpy as np
import pytest
from helpers import BOHR_NM, HARTREE_EV, make_case
from independent import mie, multipoles, quasistatic
from numpy.testing import assert_allclose
from pytest import approx

import lapqht_fem as lq
from lapqht_fem.cli import main
from lapqht_fem.materials import library

METALS = [name for name, entry in library.ENTRIES.items() if entry.metal]


def permittivity(name, energy, **keys):
    return lq.Material(name=name, **keys).local_permittivity(np.asarray(energy) / HARTREE_EV)


@pytest.mark.parametrize(
    ("name", "nm", "index"),
    [
        ("Au", 548.6, 0.43 + 2.455j),
        ("silver", 413.3, 0.05 + 2.275j),
        ("CU", 659.5, 0.22 + 3.747j),
        ("SiO2", 587.56, 1.45846),
        ("alumina", 587.56, 1.7682),
        ("water", 550, 1.333),
    ],
)
def test_published_indices(name, nm, index):
    assert np.sqrt(permittivity(name, 1239.841984 / nm)) == approx(index, abs=1e-4)


@pytest.mark.parametrize("name", METALS)
def test_no_core_has_gain(name):
    material = lq.Material(name=name)
    low, *_, high = material.measured.energies_ev
    core = material.core(np.geomspace(low, high, 3000) / HARTREE_EV)
    assert core.imag.min() >= 0 and core.real.min() > 0


def test_keys_override_the_entry():
    drude = [mie.drude(2.0, 8.88, damping, 0) for damping in (0.065, 0.066)]
    assert permittivity("Au", 2.0, damping_ev=0.066) == approx(
        permittivity("Au", 2.0) - drude[0] + drude[1]
    )
    assert permittivity("Au", 2.0, core_permittivity=1) == approx(1 + drude[0])
    assert permittivity("Au", 2.0, plasma_ev=9) == approx(permittivity("Au", 2.0))
    cases = [
        make_case(lq.Sphere(radius_nm=1), [3], name="Au", **k)
        for k in ({}, {"kappa_per_bohr": 1.05})
    ]
    decays = [lq.ground_state(case).summary for case in cases]
    assert [summary["decay_per_bohr"] for summary in decays] == [1.22, 1.05]
    assert decays[0]["fingerprint"] != decays[1]["fingerprint"]


def test_gold_sphere_in_water():
    keys = {"functional": "local", "name": "Au", "background_permittivity": 1.77}
    result = lq.run(make_case(lq.Sphere(radius_nm=25), [2.26001], **keys))
    assert (result["absorption_nm2"][0], result["scattering_nm2"][0]) == approx(
        multipoles.cross_sections(2.26001, [25], [permittivity("Au", 2.26001), 1.77]), rel=2e-3
    )


def test_measured_table_under_the_hard_wall_model():
    energies = np.linspace(1.8, 3.0, 13)
    table = lq.EnergyTable(tuple(energies), tuple(measured := permittivity("Au", energies)))
    keys = {"permittivity": table, "plasma_ev": 9.0, "damping_ev": 0.06, "beta_m_per_s": 1.1e6}
    result = lq.run(make_case(lq.Sphere(radius_nm=3), energies, functional="hard-wall", **keys))
    cores = measured - mie.drude(energies, 9.0, 0.06, 0)
    series = (
        mie.hard_wall(e, 3, 9.0, 0.06, 1.1e6, c) for e, c in zip(energies, cores, strict=True)
    )
    expected = [mie.efficiencies(s, e, 3)[0] for s, e in zip(series, energies, strict=True)]
    assert_allclose(result["absorption_efficiency"], expected, rtol=2e-3)


def test_large_quantum_particle_tends_to_the_local_one():
    energies = np.array([2.0, 2.4, 2.8])
    eps = permittivity("Au", energies)

    def error(radius):
        case = make_case(lq.Sphere(radius_nm=radius), energies, method="radial", name="Au")
        local = 4 * energies / mie.HBAR_C * radius * ((eps - 1) / (eps + 2)).imag
        return np.abs(lq.run(case)["absorption_efficiency"] / local - 1).max()

    small, large = error(10), error(40)
    assert large < 0.03 and large / small == approx(0.25, abs=0.04)


def test_measured_gold_in_finite_elements_matches_the_radial_solver():
    case = make_case(lq.Sphere(radius_nm=1.5), np.linspace(1.8, 3.0, 13), name="Au", max_harmonic=0)
    fem, radial = (lq.run(case.replace(method=method)) for method in ("fem", "radial"))
    assert_allclose(fem["absorption_nm2"], radial["absorption_nm2"], rtol=5e-3)


RECESSED = [(2, 0, 1), (2, 1.5, 1), (2, 2.5, 1), (1, 2.5, 1), (2, 2.5, 1.77)]


@pytest.mark.parametrize(
    ("method", "row"),
    [*(("radial", row) for row in RECESSED), *(("fem", row) for row in RECESSED[1::3])],
)
def test_recessed_core_matches_the_reference(method, row):
    radius, inset, background = row
    metal = {"rs": 3.02, "core": 4.5, "gamma_ev": 0.1, "inset": inset, "background": background}
    energy, peak = quasistatic.plasmon(radius / BOHR_NM, 3.0, 3.7, **metal)
    keys = {"rs_bohr": 3.02, "core_permittivity": 4.5, "damping_ev": 0.1, "core_inset_bohr": inset}
    keys |= {"background_permittivity": background, "method": method, "max_harmonic": 0}
    summary = lq.run(
        make_case(lq.Sphere(radius_nm=radius), energy + np.linspace(-0.1, 0.1, 9), **keys)
    ).summary
    assert summary["lsp_ev"] == approx(energy, abs=2e-3)
    assert summary["peak_efficiency"] == approx(peak, rel=6e-3)


def test_silver_moves_up_as_it_shrinks():
    case = make_case(lq.Sphere(radius_nm=2), np.linspace(3.2, 3.9, 36), method="radial", name="Ag")
    for inset, sign in ((None, -1), (0, 1)):
        sweep = lq.run(lq.Sweep(case.replace(core_inset_bohr=inset), radius_nm=[1.5, 3, 8]))
        assert (sign * np.diff(sweep["lsp_ev"]) > 0.01).all()


def test_doubtful_splits_are_named():
    table = lq.EnergyTable((2.0, 3.0), tuple(mie.drude(np.array([2.0, 3.0]), 9, 0.02, 5)))
    case = make_case(
        lq.Sphere(radius_nm=1), [2.0], method="radial", permittivity=table, plasma_ev=9
    )
    with pytest.warns(lq.AccuracyWarning, match="gain.*damping_ev to 0.02"):
        lq.run(case)
    with pytest.raises(lq.InputError, match=r"library's Au covers 0\.64"):
        make_case(lq.Sphere(radius_nm=1), [0.5], name="Au")


def test_materials_are_listed_and_plotted(tmp_path, capsys):
    assert main(["materials", "--out", str(tmp_path)]) == 0
    text = capsys.readouterr().out
    assert all(f"\n{name} (" in f"\n{text}" for name in library.ENTRIES) and "Johnson" in text
    assert (tmp_path / "materials.png").stat().st_size > 10_000
    assert main(["materials", "Gld"]) == 2


@pytest.mark.slow
def test_an_incompressible_interior_spares_the_sweep_and_changes_nothing(monkeypatch):
    """Its false resonances are sharp if the damping is low, and a dipole drives them all."""
    metal, energies = {"plasma_ev": 9, "damping_ev": 0.005}, np.linspace(0.3, 2.3, 101)
    keys = metal | {"core_permittivity": 9.5, "functional": "hard-wall", "beta_m_per_s": 8e5}
    case = make_case(lq.Sphere(radius_nm=30), energies, lq.Dipole(z_nm=34), **keys)
    stiffened = lq.run(case)
    for energy, rate in zip(energies[::40], stiffened["total_rate"][::40], strict=True):
        series = mie.hard_wall(energy, 30, *metal.values(), 8e5, 9.5)
        assert rate == approx(mie.dipole_rates(series, energy, 34, True, orders=50)[0], rel=3e-3)
    monkeypatch.setattr("lapqht_fem.media.divergence_penalty._SMALLEST_BOHR", np.inf)
    assert 2 * stiffened.summary["factorisations"] < lq.run(case).summary["factorisations"]
