"""Surface damping, diffusion and Feibelman parameters."""

import sys

import mie
import numpy as np
import pytest
import quasistatic
import sommerfeld
from helpers import BOHR_NM, make_case, retarded, sphere, succeed, write
from numpy.testing import assert_allclose
from pytest import approx

import lapqht_fem as lq

NA = {"plasma_ev": 5.89, "damping_ev": 0.1}
DAMPED = {"damping_ev": 0.2, "surface_damping": 0.175}


def extinction(series, energy, radius):
    return np.pi * radius**2 * sum(mie.efficiencies(series, energy, radius))


@pytest.mark.parametrize(
    ("method", "electrons"), [("radial", 556), ("radial", 3404), ("fem", 1074)]
)
def test_surface_damping_matches_the_reference(method, electrons):
    keys = {"gamma_ev": 0.2, "surface_damping": 0.175}
    energy, peak = quasistatic.plasmon(4 * np.cbrt(electrons), 3, 3.5, **keys)
    summary = lq.run(
        sphere(np.linspace(3, 3.5, 11), electrons, method=method, max_harmonic=0, **DAMPED)
    ).summary
    assert summary["lsp_ev"] == approx(
        retarded(energy, electrons) if method == "fem" else energy, abs=1e-3
    )
    assert summary["peak_efficiency"] == approx(peak, rel=6e-3)


def test_damped_mode_is_the_same_in_both_solvers():
    case = sphere([3.0, 3.25], 338, max_harmonic=0, **DAMPED)
    radial, fem = lq.find_modes(case.replace(method="radial")), lq.find_modes(case)
    bright = np.argmax(fem["strength_electrons"])
    for name, tolerance in (("energy_ev", 2e-3), ("linewidth_ev", 2e-3), ("strength_electrons", 2)):
        assert fem[name][bright] == approx(radial[name][0], abs=tolerance)
    assert radial["linewidth_ev"][0] > 0.3


def test_diffusion_matches_its_mie_series():
    keys = NA | {"functional": "hard-wall", "beta_m_per_s": 0.82e6, "diffusion_m2_per_s": 2e-4}
    result = lq.run(
        make_case(lq.Sphere(radius_nm=3), np.linspace(3.2, 3.8, 7), angle_deg=30, **keys)
    )
    for energy, computed in zip(result["energy_ev"], result["extinction_nm2"], strict=True):
        speed = np.sqrt(0.82e6**2 + 2e-4 * (0.1 - 1j * energy) / (1e-9 * mie.HBAR_M_PER_S))
        series = mie.hard_wall(energy, 3, *NA.values(), speed)
        assert computed == approx(extinction(series, energy, 3), rel=1e-3)


def test_kohn_sham_shell_keeps_its_electrons_and_its_sum_rule():
    shell, energies = (
        lq.Shell(radius_nm=1.3, inner_radius_nm=[0.9, 0.5]),
        np.linspace(0.05, 12, 120),
    )
    result = lq.run(make_case(shell, energies, method="tdlda", broadening_ev=0.2))
    total = lq.analysis.integrated_absorption(energies, result["absorption_nm2"])[-1]
    assert total == approx(result.summary["total_electrons"], rel=0.04)


def flat(energies, functional="PGSLN", **keys):
    result = lq.surface(make_case(lq.Flat(), energies, functional=functional, **keys))
    return tuple(
        result[f"re_d_{part}_bohr"] + 1j * result[f"im_d_{part}_bohr"] for part in ("perp", "par")
    )


@pytest.mark.parametrize("functional", ["PGSLN", "PGSL"])
def test_flat_sodium_matches_the_reference(functional):
    across, along = flat(energies := [1, 2, 3, 3.6], functional)
    expected = [quasistatic.flat_centroid(energy, functional) for energy in energies]
    assert_allclose(across, expected, atol=0.01)
    assert not along.any()


def test_flat_hard_wall_has_its_closed_form():
    energies = np.array([2, 5, 7])
    square = 5.89**2 - energies * (energies + 0.1j)
    expected = -1e6 * mie.HBAR_M_PER_S / np.sqrt(square) / BOHR_NM
    assert_allclose(flat(energies, "hard-wall", beta_m_per_s=1e6, **NA)[0], expected, rtol=5e-3)


@pytest.mark.parametrize("keys", [{}, {"density": "self-consistent", "functional": "TFvW"}, DAMPED])
def test_flat_surface_is_the_limit_of_large_spheres(keys):
    small, large = (
        lq.run(make_case(lq.Sphere(radius_nm=r), [2.0], method="radial", **keys)) for r in (10, 20)
    )
    limit = [2 * large[name][0] - small[name][0] for name in ("re_d_bohr", "im_d_bohr")]
    assert flat([2.0], **keys)[0][0] == approx(complex(*limit), abs=0.01)


def test_flat_kohn_sham_surface_has_the_tail_of_its_work_function():
    """Lang and Kohn's W is near 2.9 eV for r_s = 4 with this LDA, so κ is near 0.93, and more nearby."""
    from lapqht_fem.jellium.flat import kohn_sham_surface

    profile, z = kohn_sham_surface(4.0), np.linspace(-150, 40, 19001)
    assert 0.93 < profile.decay < 1.02
    assert np.trapezoid(np.exp(profile.log(z)), z) == approx(150 * 3 / (256 * np.pi), rel=2e-4)
    assert 0.5 < flat([1.0], density="kohn-sham")[0][0].real < 1.6


def test_recessed_core_gives_a_parallel_parameter():
    keys = {"rs_bohr": 3.02, "core_permittivity": 4.5, "core_inset_bohr": 2.5, "damping_ev": 0.1}
    expected = -2.5 * 3.5 / (mie.drude(2, 27.211386 * np.sqrt(3 / 3.02**3), 0.1, 4.5) - 1)
    assert flat([2.0], **keys)[1][0] == approx(expected, abs=1e-3)


def with_d(shape, energies, across, source=None, **keys):
    model = lq.Model(functional="feibelman", d_perp_nm=across)
    substrate, band = keys.pop("substrate", None), lq.Spectrum(energies_ev=energies)
    case = lq.Case(
        shape, band, model, lq.Material(**NA), source or lq.PlaneWave(), substrate=substrate
    )
    return case.replace(**keys)


@pytest.mark.parametrize("along", [0, 0.02])
def test_boundary_conditions_match_the_series(along):
    expected = [
        extinction(mie.feibelman(e, 5, mie.drude(e, *NA.values()), 0.07 + 0.05j, along), e, 5)
        for e in (3.2, 3.35, 3.5)
    ]
    case = with_d(
        lq.Sphere(radius_nm=5), [3.2, 3.35, 3.5], [0.07, 0.05], d_par_nm=along, angle_deg=40
    )
    result = lq.run(case)
    assert_allclose(result["extinction_nm2"], expected, rtol=0.02)
    assert result.summary["energy_imbalance"] < 1e-3


def test_difference_from_the_series_falls_as_the_square_of_d():
    def misfit(d):
        series = mie.feibelman(3.2, 5, mie.drude(3.2, *NA.values()), d)
        computed = lq.run(with_d(lq.Sphere(radius_nm=5), [3.2], d, accuracy="high"))[
            "extinction_efficiency"
        ]
        return abs(computed[0] / sum(mie.efficiencies(series, 3.2, 5)) - 1)

    assert misfit(0.04 + 0.02j) / misfit(0.02 + 0.01j) == approx(4, abs=0.6)


def test_conditions_converge_under_refinement_where_they_would_be_unstable():
    """A nearly real, positive d has a false short wave, which the rim of a facet would launch."""
    case = with_d(
        lq.Dimer(radius_nm=4, facet_nm=4, gap_nm=1.2), [2.2, 2.8, 3.4], [0.1, 0.001], max_harmonic=0
    )
    coarse, fine = (lq.run(case.replace(size_factor=f))["absorption_nm2"] for f in (1, 0.3))
    assert_allclose(coarse, fine, rtol=3e-3)


def test_mirror_with_the_hard_wall_parameter_is_the_hard_wall_mirror():
    """To first order in d, for a dipole; and for a wave, with a body in its field."""
    d = -0.82e6 * mie.HBAR_M_PER_S / np.sqrt(5.89**2 - 3 * (3 + 0.1j))
    result = lq.run(with_d(lq.Nothing(), [3.0], d, lq.Dipole(z_nm=5), substrate=lq.Substrate()))
    below, surface = (
        (5, [mie.drude(3, *NA.values())], []),
        sommerfeld.hard_wall(3, 5.89, 0.1, 0.82e6),
    )
    expected = sommerfeld.rate_and_shift(3.0, 1, below, surface=surface)
    assert (result["total_rate"][0], result["frequency_shift"][0]) == approx(expected, rel=0.01)
    ball, wave = lq.Sphere(radius_nm=8), lq.PlaneWave(incidence_deg=60)

    def difference(share):
        case = with_d(
            ball, [3.0], share * d, wave, substrate=lq.Substrate(gap_nm=4), max_harmonic=0
        )
        wall = case.replace(functional="hard-wall", beta_m_per_s=share * 0.82e6, d_perp_nm=None)
        return abs(lq.run(case)["absorption_nm2"][0] / lq.run(wall)["absorption_nm2"][0] - 1)

    assert difference(0.5) < min(0.01, difference(1) / 3)


def test_table_from_the_command_feeds_the_conditions(tmp_path):
    """The command must run without DOLFINx."""
    path = write(tmp_path, "[spectrum]\nenergies_ev = { start = 2.5, stop = 3.8, count = 14 }\n")
    blocked = "import sys; sys.modules['dolfinx'] = None; from lapqht_fem.cli import main; sys.exit(main())"
    succeed(sys.executable, "-c", blocked, "surface", path, "--out", tmp_path / "flat")
    text = """
        [geometry]
        shape = "sphere"
        radius_nm = 5
        [model]
        functional = "feibelman"
        d_perp_nm = "flat/surface.csv"
        [spectrum]
        energies_ev = { start = 3.1, stop = 3.5, count = 21 }
    """
    case = lq.read_case(write(tmp_path, text))
    quantum = make_case(case.geometry, case.spectrum.energies_ev, method="radial")
    expected = lq.run(quantum).summary["lsp_ev"] * (1 - 0.4 * (3.33 * 5 / mie.HBAR_C) ** 2)
    assert lq.run(case).summary["lsp_ev"] == approx(expected, abs=4e-3)


def test_doubtful_uses_are_named():
    with pytest.warns(lq.AccuracyWarning, match="part from full QHT"):
        lq.run(with_d(lq.Dimer(radius_nm=2, gap_nm=0.5), [3.0], 0.05, max_harmonic=0))
    with pytest.raises(lq.InputError, match="d_perp_nm is required"):
        lq.run(with_d(lq.Sphere(radius_nm=2), [3.0], None))
    with pytest.raises(lq.InputError, match="only to a quantum model"):
        sphere([3.0], functional="hard-wall", surface_damping=0.1)
    with pytest.raises(lq.InputError, match="no surface response"):
        flat([3.0], "local")
