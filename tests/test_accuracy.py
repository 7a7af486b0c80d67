"""Convergence rates, the reduced sweep against direct solves, and the error bars."""

import mie
import numpy as np
import pytest
from helpers import make_case, sphere
from numpy.testing import assert_allclose

import lapqht_fem as lq
from lapqht_fem.fem.backend import require_dolfinx


@pytest.mark.parametrize(("degree", "order"), [(2, 2), (3, 3), (4, 4)])
def test_error_falls_with_the_mesh_size(degree, order):
    """n₁ is of degree k − 1, so its error falls as h^k.

    The reference is quasistatic, so the energy is low enough for retardation to be far below that.
    """
    keys = {"functional": "TFvW", "field_energies_ev": [0.5], "margin_bohr": 12}
    case = sphere([0.5], electrons=20, **keys)
    exact = lq.run(case.replace(method="radial", size_factor=0.3)).fields(0.5)
    radii = exact.radius_bohr[60:200]
    angles = np.random.default_rng(0).uniform(0.1, 1.4, (20, 1))
    points = 0.052917721 * np.stack(
        [radii * np.sin(angles), 0 * radii * angles, radii * np.cos(angles)], -1
    )
    errors, sizes = [], []
    for factor in (1.4, 0.5):
        result = lq.run(case.replace(degree=degree, size_factor=factor, max_harmonic=0))
        density = result.fields(0.5).induced_density(points)
        errors.append(np.linalg.norm(density - exact.induced_density[60:200] * np.cos(angles)))
        # Counts of layers are rounded up, so h falls by less than the factor does.
        sizes.append(result.summary["unknowns"] ** -0.5)
    assert np.log(errors[0] / errors[1]) / np.log(sizes[0] / sizes[1]) > order - 0.5


@pytest.mark.parametrize("damping", [0.066, 0.01])
def test_reduced_sweep_agrees_with_direct_solves(damping):
    energies = np.linspace(1, 6.5, 56)
    case = sphere(energies, electrons=92, damping_ev=damping, max_harmonic=0)
    fast, slow = lq.run(case), lq.run(case.replace(sweep="direct"))
    assert_allclose(fast["absorption_nm2"], slow["absorption_nm2"], rtol=2e-4)
    assert_allclose(fast["scattering_efficiency"], slow["scattering_efficiency"], rtol=2e-4)
    assert fast.summary["factorisations"] < 20 < 56 <= slow.summary["factorisations"]


def test_reduced_sweep_over_a_measured_fluid_mirror():
    energies, wave = np.linspace(1.6, 2.5, 19), lq.PlaneWave(incidence_deg=55)
    case = lq.Case(
        lq.Sphere(radius_nm=15),
        lq.Spectrum(energies_ev=energies),
        lq.Model(functional="hard-wall"),
        lq.Material(name="Au"),
        source=wave,
        solver=lq.Solver(max_harmonic=0),
        substrate=lq.Substrate(gap_nm=1),
    )
    fast, slow = lq.run(case), lq.run(case.replace(sweep="direct", energies_ev=energies[::3]))
    for column in ("absorption_nm2", "scattering_nm2"):
        assert_allclose(fast[column][::3], slow[column], rtol=3e-4)
    assert fast.summary["factorisations"] <= 6


def test_source_near_a_tail_names_the_energies_that_are_not_converged():
    case = sphere([3.0], electrons=20, source=lq.Dipole(z_nm=1.5))
    assert not lq.run(case).summary["warnings"]
    with pytest.warns(lq.AccuracyWarning, match=r"short waves .* above 3\.56 eV"):
        lq.run(case.replace(energies_ev=[4.0]))


def test_cells_about_a_dipole_in_the_far_tail_are_fine_enough():
    case = sphere([2.5, 3.2], electrons=92, source=lq.Dipole(z_nm=2.0))
    default, fine = (lq.run(case.replace(size_factor=size))["total_rate"] for size in (1, 0.5))
    assert_allclose(default, fine, rtol=5e-3)


def test_reduced_sweep_that_cannot_converge_says_so(monkeypatch):
    require_dolfinx()
    monkeypatch.setattr("lapqht_fem.fem.solve.reduced.MAX_VECTORS", 10)
    with pytest.raises(lq.ComputationError, match="did not converge"):
        lq.run(sphere(np.linspace(1, 6.5, 50), electrons=20, max_harmonic=0))


def test_lsp_does_not_depend_on_the_grid():
    coarse, fine = (lq.run(sphere(np.linspace(2, 4, n), method="radial")).summary for n in (9, 900))
    assert abs(coarse["lsp_ev"] - fine["lsp_ev"]) < 1e-4
    assert abs(coarse["peak_efficiency"] / fine["peak_efficiency"] - 1) < 1e-4


def test_uncertainty_covers_the_error_against_mie_theory():
    energies = np.linspace(3.0, 3.5, 11)
    keys = {"functional": "local", "plasma_ev": 5.9, "damping_ev": 0.1, "accuracy": "draft"}
    summary = lq.converge(make_case(lq.Sphere(radius_nm=15), energies, angle_deg=0, **keys)).summary
    near = summary["lsp_ev"] + np.array([-1e-3, 0, 1e-3])
    series = (mie.layered(e, [15], [mie.drude(e, 5.9, 0.1), 1]) for e in near)
    exact = lq.analysis.lsp_peak(
        near, [mie.efficiencies(s, e, 15)[0] for s, e in zip(series, near, strict=True)]
    )
    assert abs(summary["lsp_ev"] - exact.energy_ev) < summary["lsp_ev_uncertainty"] < 2e-3
    assert abs(summary["peak_efficiency"] - exact.height) < summary["peak_efficiency_uncertainty"]
    assert summary["peak_efficiency_uncertainty"] < 0.01 * exact.height


@pytest.mark.filterwarnings("ignore:the peaks at")
def test_uncertainty_covers_a_short_margin_and_names_it():
    case = sphere(np.linspace(3.0, 3.3, 7), electrons=138, margin_bohr=16, max_harmonic=0)
    budget = lq.converge(case).summary["uncertainties"]["lsp_ev"]
    exact = lq.run(case.replace(method="radial", margin_bohr=40)).summary["lsp_ev"]
    assert 1e-3 < abs(budget["value"] - exact) < budget["uncertainty"]
    assert budget["largest_source"] == "margin"


def test_peaks_above_the_critical_frequency_are_exposed():
    case = sphere(np.linspace(2.8, 5.5, 271), functional="TFvW", method="radial")
    with pytest.warns(lq.AccuracyWarning):
        summary = lq.converge(case).summary
    lsp, *others = summary["peaks"]
    above = [peak for peak in others if peak["energy_ev"] > summary["critical_energy_ev"]]
    assert lsp["converged"] and len(above) >= 2
    assert all(not peak["converged"] and peak["largest_source"] == "margin" for peak in above)


def test_frequencies_between_the_checked_ones_are_as_accurate():
    energies = np.linspace(2.5, 4, 1501)
    keys = {"functional": "local", "plasma_ev": 5.9, "damping_ev": 0.1, "angle_deg": 0}
    result = lq.run(make_case(lq.Sphere(radius_nm=10), energies, **keys))
    series = {e: mie.layered(e, [10], [mie.drude(e, 5.9, 0.1), 1]) for e in energies[7::53]}
    exact = [mie.efficiencies(coefficients, e, 10)[0] for e, coefficients in series.items()]
    assert_allclose(result["absorption_efficiency"][7::53], exact, rtol=3e-4)


def test_narrow_gap_names_the_energies_that_are_not_converged():
    case = make_case(lq.Dimer(electrons=138, gap_nm=0.1), [2.5, 3.1, 3.7, 4.5], max_harmonic=0)
    with pytest.warns(lq.AccuracyWarning, match="above 3.75 eV is not converged"):
        default = lq.run(case)["absorption_nm2"]
    high = lq.run(case.replace(accuracy="high", energies_ev=[2.5, 3.1, 3.7]))
    assert_allclose(default[:3], high["absorption_nm2"], rtol=0.01)
    assert not any("not converged" in text for text in high.summary["warnings"])
