"""The orbital-free ground state of whole structures."""

import numpy as np
import pytest
from helpers import BOHR_NM, HARTREE_EV, LAPQHT, make_case, retarded, succeed, write
from pytest import approx

import lapqht_fem as lq
from lapqht_fem.fem.backend import require_dolfinx

RADIUS = 4 * np.cbrt(138)


def relaxed(shape, energies, **keys):
    return make_case(shape, energies, **{"density": "relaxed", "max_harmonic": 0} | keys)


@pytest.mark.parametrize(
    "keys", [{"functional": "TFvW"}, {"ground_state_lambda": 0.5}], ids=["TFvW", "PGSLN"]
)
def test_sphere_matches_the_radial_solver(keys):
    case = relaxed(lq.Sphere(electrons=138), np.linspace(2.7, 3.6, 19), **keys)
    radial = lq.run(case.replace(density="self-consistent", method="radial")).summary
    summary = lq.run(case).summary
    assert summary["lsp_ev"] == approx(retarded(radial["lsp_ev"], 138), abs=1e-3)
    assert summary["peak_efficiency"] == approx(radial["peak_efficiency"], rel=3e-3)


def test_wide_dimer_is_the_sum_of_two_spheres():
    case = relaxed(
        lq.Dimer(electrons=138, gap_nm=1.0), np.linspace(2.8, 3.3, 11), functional="TFvW"
    )
    summed = lq.run(case.replace(density="self-consistent")).summary["lsp_ev"]
    assert lq.run(case).summary["lsp_ev"] == approx(summed, abs=2e-3)


def test_only_the_ions_pull_on_the_centre_of_mass():
    """The harmonic-potential theorem, which fails unless the density is the functional's ground state."""
    gap, energy = 0.15, 2.0
    case = relaxed(
        lq.Dimer(electrons=138, gap_nm=gap), [energy], functional="TFvW", field_energies_ev=[energy]
    )
    rho, z = np.meshgrid(np.arange(0.05, 32, 0.1), np.arange(0.05, 55, 0.1))
    n1 = lq.run(case).fields(energy).induced_density(np.stack([rho, 0 * rho, z], -1) * BOHR_NM)
    charges, centre = 2 * 2 * np.pi * rho * 0.01 * n1, RADIUS + gap / BOHR_NM / 2
    pull = sum(
        138 * (z - c) / np.maximum(np.hypot(rho, z - c), RADIUS) ** 3 for c in (centre, -centre)
    )
    inertia = energy * (energy + 0.066j) / HARTREE_EV**2
    assert (charges * (inertia * z - pull)).sum() == approx(276, rel=3e-3)


@pytest.mark.slow
def test_unlike_metals_share_their_electrons(tmp_path):
    text = """
        [geometry]
        shape = "bodies"
        [[geometry.bodies]]
        shape = "sphere"
        electrons = 100
        z_nm = -1.2
        [[geometry.bodies]]
        shape = "cone"
        radius_nm = 1
        length_nm = 2
        tip_radius_nm = 0.5
        z_nm = 1.1
        material = { rs_bohr = 3 }
        [model]
        density = "relaxed"
    """
    succeed(*LAPQHT, "ground-state", write(tmp_path, text), "--out", tmp_path / "out", ranks=2)
    result = lq.load(tmp_path / "out")
    electrons = result.summary["electrons"]
    assert sum(electrons.values()) == approx(result.summary["total_electrons"], rel=2e-4)
    # The denser metal binds them more tightly.
    assert 99 < electrons["body1"] < 99.99 and (tmp_path / "out" / "density.png").exists()
    step = np.diff(np.unique(result["z_bohr"]))[0]
    on_grid = 2 * np.pi * step**2 * result["rho_bohr"] @ result["density_per_bohr3"]
    assert on_grid == approx(sum(electrons.values()), rel=1e-3)


def test_facet_over_a_mirror_with_a_spacer_is_converged():
    keys = {"functional": "TFvW", "density": "relaxed", "ground_state_lambda": 0.5}
    case = lq.Case(
        lq.Sphere(radius_nm=1.2, facet_nm=1),
        lq.Spectrum(energies_ev=[1.5]),
        lq.Model(**keys),
        source=lq.PlaneWave(incidence_deg=60),
        solver=lq.Solver(max_harmonic=0, accuracy="draft"),
        substrate=lq.Substrate(gap_nm=0.3, layers=[{"thickness_nm": 0.4, "material": 2}]),
    )
    assert lq.run(case)["absorption_nm2"] == approx(
        lq.run(case.replace(size_factor=0.8))["absorption_nm2"], rel=5e-3
    )


def test_failure_to_converge_is_an_error(monkeypatch):
    require_dolfinx()
    monkeypatch.setattr("lapqht_fem.fem.relaxation.MAX_STEPS", 2)
    with pytest.raises(lq.ComputationError, match=r"did not converge.*size_factor"):
        lq.run(relaxed(lq.Sphere(electrons=20), [3.0]))
