"""Bodies on a substrate in a plane wave."""

import numpy as np
import pytest
import tmm
from helpers import BOHR_NM, HARTREE_EV, LAPQHT, make_case, succeed, write
from independent import mie, sommerfeld
from numpy.testing import assert_allclose
from pytest import approx
from substrate_cases import AU, BALL, NA, emitter, film, lit

import lapqht_fem as lq
from lapqht_fem.setup.problem import set_up


@pytest.mark.parametrize("seed", range(8))
def test_background_matches_tmm(seed):
    rng = np.random.default_rng(seed)
    films = [
        (rng.uniform(1, 90), complex(rng.uniform(-9, 9), rng.uniform(0, 2)))
        for _ in range(seed % 4)
    ]
    side, polarization, angle = ["above", "below"][seed % 2], "ps"[seed // 4], rng.uniform(0, 85)
    substrate = {"gap_nm": 1, "layers": [film(*one) for one in films], "material": 2.25}
    case = lit(BALL, [2.0], substrate, angle, side=side, polarization=polarization)
    stack, order = set_up(case).scene.stack, slice(None, None, -1 if side == "below" else 1)
    indices = np.sqrt([1, *(eps for _, eps in films), 2.25 + 0j])[order]
    thicknesses = [np.inf, *(t for t, _ in films), np.inf][order]
    exact = tmm.coh_tmm(polarization, indices, thicknesses, np.radians(angle), 1239.841984 / 2)
    wave = stack.multilayer.travelling(
        2 / HARTREE_EV, np.array([case.source.theta]), polarization == "p"
    )
    total = sum(thicknesses[1:-1])
    for depth in rng.uniform(-30, total + 30, 6):
        layer, within = tmm.find_in_structure_with_inf(thicknesses, depth)
        point = tmm.position_resolved(layer, within, exact)
        z = stack.top + (depth - total if side == "below" else -depth) / BOHR_NM
        field = stack.multilayer.profiles(wave, np.array([z]))[0, :, 0]
        assert_allclose(np.abs(field), np.abs([point[f"E{axis}"] for axis in "xyz"]), 1e-5, 1e-9)


@pytest.mark.parametrize("polarization", "ps")
def test_hard_wall_mirror_reflects_as_its_closed_form(polarization):
    case = lit(BALL, [4.0], {"gap_nm": 1}, functional="hard-wall", beta_m_per_s=1e6, **NA)
    wave = set_up(case).scene.stack.multilayer.travelling(
        4 / HARTREE_EV, np.radians([120]), polarization == "p"
    )
    surface, eps = sommerfeld.hard_wall(4, 5.89, 0.066, 1e6), mie.drude(4, 5.89, 0.066)
    exact = sommerfeld.reflection(np.sqrt(0.75), 0, [1, eps], [], polarization == "p", surface)
    assert np.divide(*wave.amounts[0, -1]) == approx(exact, abs=1e-6)


@pytest.mark.slow
def test_substrate_like_the_background_changes_nothing(tmp_path):
    energies, substrate = np.linspace(2.2, 2.6, 9), {"gap_nm": 9, "material": 1.5}
    keys = AU | {"background_permittivity": 1.5, "field_energies_ev": [2.4], "tolerance": 1e-4}
    lq.run(lit(BALL, energies, substrate, 40, **keys), tmp_path)
    over, alone = (
        lq.load(tmp_path),
        lq.run(make_case(BALL, energies, functional="local", angle_deg=140, **keys)),
    )
    for name in ("absorption_nm2", "scattering_nm2", "extinction_nm2"):
        assert_allclose(over[name], alone[name], rtol=1e-3)
    first, second, points = (
        over.fields(2.4),
        alone.fields(2.4),
        [[5, 9, 22], [3, 0, 2], [-9, 4, -40]],
    )
    assert_allclose(first.electric_field(points), second.electric_field(points), atol=5e-3)
    directions = [10, 60, 100, 170], [0, 130, 40, 250]
    assert_allclose(first.far_field(*directions), second.far_field(*directions), rtol=2e-3)


def test_total_internal_reflection_drives_a_small_sphere_by_its_evanescent_field():
    """Far enough above the glass for its image not to count."""
    keys = {"side": "below", "polarization": "s", "permittivity": [-4, 1]}
    result = lq.run(
        lit(lq.Sphere(radius_nm=1), [2.0], {"gap_nm": 29, "material": 2.25}, 60, **keys)
    )
    k, decay = 2 / mie.HBAR_C, np.sqrt(2.25 * 0.75 - 1)
    intensity = abs(1.5 / (0.75 + 1j * decay)) ** 2 * np.exp(-60 * k * decay)
    expected = 4 * np.pi * k * ((-5 + 1j) / (-2 + 1j)).imag * intensity / 1.5
    assert result["absorption_nm2"][0] == approx(expected, rel=2e-3)


def test_surface_plasmon_does_not_come_back_from_the_pml():
    substrate = {"gap_nm": 3, "layers": [film(25, AU)], "material": 2.25}
    case = lit(lq.Sphere(radius_nm=40), [1.5, 2.3], substrate, max_harmonic=0, **AU)
    near, far = lq.run(case), lq.run(case.replace(pml_factor=3))
    for name in ("absorption_nm2", "scattering_up_nm2", "scattering_down_nm2"):
        assert_allclose(near[name], far[name], rtol=2e-3)


def test_resting_sphere_is_the_limit_of_a_closing_gap():
    case = lit(BALL, [2.3], {"material": 2.25}, max_harmonic=0, **AU)
    resting, near, far = (
        lq.run(case.replace(gap_nm=g))["absorption_nm2"][0] for g in (0, 0.02, 0.04)
    )
    assert resting == approx(2 * near - far, rel=2e-3)


@pytest.mark.slow
def test_facet_on_a_spacer_under_mpi_and_resumed(tmp_path):
    text = """
        [geometry]
        shape = "sphere"
        radius_nm = 15
        facet_nm = 10
        [material]
        name = "Au"
        [model]
        functional = "local"
        [substrate]
        layers = [{ thickness_nm = %s, material = 2.1 }]
        [source]
        incidence_deg = 55
        [solver]
        max_harmonic = 0
        ranks_per_solve = 2
        [spectrum]
        energies_ev = { start = 1.7, stop = 2.3, count = 13 }
        field_energies_ev = ["lsp"]
    """
    out = tmp_path / "out"
    succeed(*LAPQHT, "run", write(tmp_path, text % "[1]"), "--out", out, ranks=2)
    done = succeed(*LAPQHT, "run", write(tmp_path, text % "[1, 2]"), "--out", out)
    sweep = lq.load(out)
    assert "1 of 2 cases are already" in done.stderr and sweep["lsp_ev"][0] < sweep["lsp_ev"][1]
    case = lq.read_case(write(tmp_path, text % "1")).replace(size_factor=0.7, field_energies_ev=[])
    fine = lq.run(case).summary
    assert sweep["lsp_ev"][0] == approx(fine["lsp_ev"], abs=5e-4)
    assert sweep["gap_field_centre"][0] == approx(fine["gap_field_centre"], rel=5e-3)


def test_mode_on_a_mirror_is_the_peak_of_its_spectrum():
    case = lit(
        lq.Sphere(radius_nm=2), np.linspace(2.6, 2.95, 8), {"gap_nm": 0.5}, max_harmonic=0, **NA
    )
    modes = lq.find_modes(case)
    assert modes["energy_ev"] == approx([lq.run(case).summary["lsp_ev"]], abs=1e-3)
    assert modes["quality_factor"] == approx(modes["energy_ev"] / 0.066, rel=0.01)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: lit(BALL, [2], {"gap_nm": 1}, 90), "never reaches the particle"),
        (lambda: lit(BALL, [2], {"gap_nm": 1}, side="below"), "opaque"),
        (lambda: lit(BALL, [2], {"gap_nm": -1, "material": "Au"}), "inside the stack"),
        (lambda: lit(BALL, [2], {}), "rests the metal"),
        (lambda: lit(BALL, [2], {"gap_nm": 1}, angle_deg=30), "use incidence_deg"),
        (lambda: lit(BALL, [2], {"gap_nm": 1}, None), "incidence_deg is required"),
        (lambda: lit(BALL, [2], {"gap_nm": 1}, numerical_aperture=1.2), "background's index"),
        (lambda: make_case(BALL, [2], incidence_deg=10), r"needs a \[substrate\]"),
        (lambda: lit(lq.Nothing(), [2], {}), "nothing responds"),
        (lambda: emitter({}, [2], -1), "inside substrate, which absorbs"),
        (lambda: emitter({"material": 2}, [2], 0), "0.05 nm from the top"),
    ],
)
def test_impossible_substrates_are_refused(make, message):
    with pytest.raises(lq.InputError, match=message):
        make()
