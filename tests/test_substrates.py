"""Substrates and mirrors."""

import mie
import numpy as np
import pytest
import quasistatic
import sommerfeld
import tmm
from helpers import BOHR_NM, DATA, HARTREE_EV, LAPQHT, SODIUM_PLASMA_EV, make_case, succeed, write
from numpy.testing import assert_allclose
from pytest import approx
from scipy.special import spherical_in

import lapqht_fem as lq
from lapqht_fem.fem.mesh.planning import MeshPlan
from lapqht_fem.model.meridian import CORE
from lapqht_fem.resolution.scenes import resolve

AU = {"plasma_ev": 9.0, "damping_ev": 0.07, "core_permittivity": 9.5}
NA = {"plasma_ev": 5.89, "damping_ev": 0.066}
BALL = lq.Sphere(radius_nm=20)


def gold(energy):
    return mie.drude(energy, *AU.values())


def film(thickness, material, **keys):
    return {"thickness_nm": thickness, "material": material} | keys


def lit(shape, energies, substrate, angle=60, functional="local", **keys):
    wave = lq.PlaneWave(incidence_deg=angle)
    sections = (
        lq.Spectrum(energies_ev=energies),
        lq.Model(functional=functional),
        lq.Material(),
        wave,
    )
    return lq.Case(shape, *sections, substrate=lq.Substrate(**substrate)).replace(**keys)


def emitter(substrate, energy, z, shape=None, functional="local", **keys):
    sections = lq.Spectrum(energies_ev=energy), lq.Model(functional=functional), lq.Material()
    substrate = lq.Substrate(**substrate)
    return lq.Case(
        shape or lq.Nothing(), *sections, lq.Dipole(z_nm=z), substrate=substrate
    ).replace(**keys)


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
    stack, order = resolve(case).stack, slice(None, None, -1 if side == "below" else 1)
    indices = np.sqrt([1, *(eps for _, eps in films), 2.25 + 0j])[order]
    thicknesses = [np.inf, *(t for t, _ in films), np.inf][order]
    exact = tmm.coh_tmm(polarization, indices, thicknesses, np.radians(angle), 1239.841984 / 2)
    wave = stack.chain.travelling(
        2 / HARTREE_EV, np.array([case.source.theta]), polarization == "p"
    )
    total = sum(thicknesses[1:-1])
    for depth in rng.uniform(-30, total + 30, 6):
        layer, within = tmm.find_in_structure_with_inf(thicknesses, depth)
        point = tmm.position_resolved(layer, within, exact)
        z = stack.top + (depth - total if side == "below" else -depth) / BOHR_NM
        field = stack.chain.profiles(wave, np.array([z]))[0, :, 0]
        assert_allclose(np.abs(field), np.abs([point[f"E{axis}"] for axis in "xyz"]), 1e-5, 1e-9)


@pytest.mark.parametrize("polarization", "ps")
def test_hard_wall_mirror_reflects_as_its_closed_form(polarization):
    case = lit(BALL, [4.0], {"gap_nm": 1}, functional="hard-wall", beta_m_per_s=1e6, **NA)
    wave = resolve(case).stack.chain.travelling(
        4 / HARTREE_EV, np.radians([120]), polarization == "p"
    )
    surface, eps = sommerfeld.hard_wall(4, 5.89, 0.066, 1e6), mie.drude(4, 5.89, 0.066)
    exact = sommerfeld.reflection(np.sqrt(0.75), 0, [1, eps], [], polarization == "p", surface)
    assert np.divide(*wave.amounts[0, -1]) == approx(exact, abs=1e-6)


def test_substrate_like_the_background_changes_nothing(tmp_path):
    energies, substrate = np.linspace(2.2, 2.6, 9), {"gap_nm": 9, "material": 1.5}
    keys = AU | {"background_permittivity": 1.5, "field_energies_ev": [2.4]}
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


STACKS = {
    "glass": ({"material": 2.25}, 2, 1, (2, [2.25], []), None),
    "gold": ({"material": AU}, 5, 1, (5, [gold(2)], []), None),
    "conductor": ({"material": [-1e5, 1e5]}, 20, 1, (20, [-1e5 + 1e5j], []), None),
    "spacer": (
        {"layers": [film(8, 2.1)], "material": AU},
        -3,
        2.1,
        (5, [gold(2)], []),
        (3, [1], []),
    ),
    "film": ({"layers": [film(10, AU)], "material": 2.25}, 8, 1, (8, [gold(2), 2.25], [10]), None),
    "guide": ({"layers": [film(90, 12)], "material": 2.1}, 10, 1, (10, [12, 2.1], [90]), None),
}


@pytest.mark.parametrize("name", STACKS)
@pytest.mark.parametrize("orientation", ["z", "rho"])
def test_dipole_over_a_bare_stack(name, orientation):
    substrate, z, *layers = STACKS[name]
    result = lq.run(emitter(substrate, [2.0], z, orientation=orientation))
    expected = sommerfeld.rate_and_shift(2.0, *layers, vertical=orientation == "z")
    assert (result["total_rate"][0], result["frequency_shift"][0]) == approx(expected, rel=1e-3)


def test_dipole_off_the_axis_over_a_hard_wall_mirror():
    case = emitter(
        {}, np.linspace(3, 3.5, 6), 2, functional="hard-wall", rho_nm=0.7, beta_m_per_s=1e6, **NA
    )
    below, surface = (
        (2, [mie.drude(3.5, 5.89, 0.066)], []),
        sommerfeld.hard_wall(3.5, 5.89, 0.066, 1e6),
    )
    result, expected = lq.run(case), sommerfeld.rate_and_shift(3.5, 1, below, surface=surface)
    assert (result["total_rate"][-1], result["frequency_shift"][-1]) == approx(expected, rel=2e-3)
    # The far field of a bare stack is known, so all that the sectors add to it must cancel.
    on_axis = lq.run(case.replace(rho_nm=0, energies_ev=[3.5]))
    assert result["radiative_rate"][-1] == approx(on_axis["radiative_rate"][0], rel=1e-3)


def test_pattern_of_a_dipole_beside_a_body_adds_up_to_its_rates():
    """On glass the far field holds all that is not absorbed, which the reaction measures apart."""
    keys = AU | {
        "rho_nm": 6,
        "orientation": [1, 0.5, 1],
        "field_energies_ev": [2.3],
        "numerical_aperture": 1,
    }
    result = lq.run(
        emitter({"gap_nm": 2, "material": 2.25}, [2.3], 18, lq.Sphere(radius_nm=10), **keys)
    )
    assert result.summary["energy_imbalance"] < 1e-3
    theta, phi = np.arange(0.05, 180, 0.1)[:, None], np.arange(0, 360, 20)
    rings = result.fields(2.3).far_field(theta, phi).mean(axis=1) * np.sin(np.radians(theta[:, 0]))
    up, down = 2 * np.pi * np.radians(0.1) * rings.reshape(2, -1).sum(axis=1)
    computed = [result[f"radiative_{name}_rate"][0] for name in ("up", "down", "collected")]
    assert computed == approx([up, down, up], rel=2e-3)


def test_surface_plasmon_does_not_come_back_from_the_pml():
    substrate = {"gap_nm": 3, "layers": [film(25, AU)], "material": 2.25}
    case = lit(lq.Sphere(radius_nm=40), [1.5, 2.3], substrate, max_harmonic=0, **AU)
    near, far = lq.run(case), lq.run(case.replace(pml_factor=3))
    for name in ("absorption_nm2", "scattering_up_nm2", "scattering_down_nm2"):
        assert_allclose(near[name], far[name], rtol=2e-3)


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
    first, stack = lq.run(case), lq.resolution.stacks.Stack
    monkeypatch.setattr(lq.resolution.stacks, "Stack", lambda *a: stack(*a[:3], (90, 200), *a[4:]))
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


def test_resting_sphere_is_the_limit_of_a_closing_gap():
    case = lit(BALL, [2.3], {"material": 2.25}, max_harmonic=0, **AU)
    resting, near, far = (
        lq.run(case.replace(gap_nm=g))["absorption_nm2"][0] for g in (0, 0.02, 0.04)
    )
    assert resting == approx(2 * near - far, rel=2e-3)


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
        (lambda: lit(BALL, [2], {"gap_nm": -1}), "inside the stack"),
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


@pytest.mark.parametrize("seed", range(12))
def test_any_body_meshes_on_any_stack(seed):
    rng = np.random.default_rng(seed)
    radius, coat = rng.uniform(3, 15), [film(rng.uniform(0.5, 2), 2.1)] * (seed % 2)
    shape = [
        lq.Sphere(radius_nm=radius, facet_nm=radius * rng.uniform(0, 1), coatings=coat),
        lq.Cone(radius_nm=radius, length_nm=3 * radius, tip_radius_nm=radius / 4),
        lq.Disc(radius_nm=radius, inner_radius_nm=radius / 2, length_nm=4, coatings=coat),
    ][seed % 3]
    substrate = {
        "gap_nm": rng.choice([0, 0.7]),
        "layers": [film(rng.uniform(0.5, 3), 2.1), film(9, AU)],
    }
    case = lit(
        shape, [2.0], substrate | {"material": 2.25}, functional=["local", "PGSLN"][seed // 6], **AU
    )
    mesh = MeshPlan(resolve(case)).layout().mesh
    assert mesh.distortion().min() > 0
    assert mesh.volume(np.flatnonzero(mesh.regions == CORE)) == approx(
        case.structure.volume, rel=2e-3
    )


def test_stored_sample_opens():
    """It holds the second case of data/smuthi.csv."""
    result = lq.load(DATA / "format-1-substrate")
    fields = result.fields(2.3)
    assert result["scattering_up_nm2"][0] == approx(14.115, rel=0.02)
    assert np.abs(fields.electric_field([0, 0, -21])).max() > 1 and fields.far_field(150) > 0
