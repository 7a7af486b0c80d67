"""Polarisers and analysers, against far fields that are summed ray by ray."""

import functools

import numpy as np
import pytest
from independent import microscope, mie, sphere_fields
from substrate_cases import on_stack

import lapqht_fem as lq
from lapqht_fem.tasks.scans import scans

ENERGY, RADIUS, METAL, WATER = 2.2, 70.0, -6 + 1.5j, 1.77
SERIES = mie.layered(ENERGY, [RADIUS], [METAL, WATER])
MIE = functools.cache(lambda order: tuple(map(complex, SERIES(order))))
APERTURE = 1.1
WIDEST = np.arcsin(APERTURE / np.sqrt(WATER))
ANGLES = [20.0, 65.0, 110.0]
COLLECTED = "scattering_collected_nm2"


def matched(source, energies=ENERGY):
    """Return a sphere with several multipoles, over a substrate of the background's permittivity."""
    keys = {"permittivity": METAL, "background_permittivity": WATER}
    return on_stack(lq.Sphere(radius_nm=RADIUS), energies, source, [], WATER, 20.0, **keys)


def swept(case, **keys):
    return list(lq.run(lq.Sweep(case, **keys)).cases.values())


def column(results, name=COLLECTED, row=0):
    return np.array([result[name][row] for result in results])


def assert_within_estimates(results, exact, name=COLLECTED, whole="scattering_unanalyzed_nm2"):
    sizes = np.maximum(exact, 0.1 * column(results, whole))
    errors = np.abs(column(results, name) - exact) / sizes
    estimates = np.array([result.summary["error_estimate"] for result in results])
    assert (errors <= estimates).all()
    assert errors.max() < 1e-3


def mie_behind_analyser(travel, field, angles=ANGLES):
    far_field = microscope.mie_far_field(MIE, ENERGY, WATER, travel, field)
    return microscope.analysed(far_field, WIDEST, angles)


@pytest.mark.parametrize(
    ("polarization", "side"),
    [
        ("s", "below"),
        pytest.param("unpolarized", "above", marks=pytest.mark.slow),
        pytest.param("p", "above", marks=pytest.mark.slow),
    ],
)
def test_plane_wave_matches_mie(polarization, side):
    wave = lq.PlaneWave(
        incidence_deg=55, polarization=polarization, side=side, numerical_aperture=APERTURE
    )
    results = swept(matched(wave), azimuth_deg=[35], analyzer_deg=ANGLES)
    travel, p, s = microscope.frame(np.radians(55 if side == "below" else 125), np.radians(35))
    fields = {"p": [p], "s": [s], "unpolarized": [p, s]}[polarization]
    assert_within_estimates(results, np.mean([mie_behind_analyser(travel, e) for e in fields], 0))
    first, _, crossed = column(results)
    assert first + crossed == pytest.approx(results[0]["scattering_unanalyzed_nm2"][0], rel=1e-12)


def test_crossed_analyser_is_judged_against_the_collected_power():
    """At normal incidence and a small aperture, almost no light is depolarised."""
    wave = lq.PlaneWave(incidence_deg=0, numerical_aperture=0.1, analyzer_deg=90)
    crossed, plain = (lq.run(matched(wave).replace(analyzer_deg=one)) for one in (90, None))
    assert 0 <= crossed[COLLECTED][0] < 1e-5 * crossed["scattering_unanalyzed_nm2"][0]
    assert crossed.summary["refinements"] == plain.summary["refinements"]
    assert crossed.summary["warnings"] == []


@pytest.mark.parametrize("side", ["above", pytest.param("below", marks=pytest.mark.slow)])
def test_polarised_condenser_is_the_incoherent_sum_of_its_rays(side):
    lamp = lq.Condenser(illumination_na=1.25, inner_na=1.15, side=side, numerical_aperture=APERTURE)
    results = swept(matched(lamp), polarizer_deg=[25], analyzer_deg=ANGLES)
    theta, phi, weights = microscope.cone(*np.arcsin(np.array([1.15, 1.25]) / WATER**0.5), 4, 12)
    rays = zip(
        *microscope.condensed(theta if side == "below" else np.pi - theta, phi, 25), strict=True
    )
    exact = np.average([mie_behind_analyser(*ray) for ray in rays], axis=0, weights=weights)
    assert_within_estimates(results, exact)


@pytest.mark.slow
def test_unpolarised_condenser_passes_half():
    lamp = lq.Condenser(illumination_na=0.3, numerical_aperture=APERTURE, analyzer_deg=37)
    result = lq.run(matched(lamp).replace(accuracy="draft"))
    assert result[COLLECTED] == pytest.approx(result["scattering_unanalyzed_nm2"] / 2, rel=1e-12)


@pytest.mark.slow
def test_displaced_focus_is_the_coherent_sum_of_its_rays():
    beam = lq.Focus(illumination_na=1.0, rho_nm=150, numerical_aperture=APERTURE)
    results = swept(matched(beam), analyzer_deg=ANGLES)
    theta, phi, weights = microscope.cone(0, np.arcsin(1 / WATER**0.5), 8, 14)
    travels, fields = microscope.condensed(np.pi - theta, phi, 0)
    phases = np.exp(-1j * WATER**0.5 * ENERGY / mie.HBAR_C * 150 * travels[:, 0])
    fields = (weights * np.sqrt(np.cos(theta)) * phases)[:, None] * fields
    rays = zip(travels, fields, strict=True)
    parts = [microscope.mie_far_field(MIE, ENERGY, WATER, *ray) for ray in rays]
    exact = microscope.analysed(lambda r: sum(part(r) for part in parts), WIDEST, ANGLES)
    names = "scattered_collected_fraction", "scattered_unanalyzed_fraction"
    assert_within_estimates(results, exact / (exact[0] + exact[2]) * results[0][names[1]], *names)


RATES = "radiative_collected_rate", "radiative_unanalyzed_rate"
MOMENT = np.array([0.6, -0.48, 0.64])


@pytest.mark.slow
def test_tilted_dipole_off_the_axis_matches_mie():
    place, k, far = np.array([90.0, 0, 70.0]), WATER**0.5 * ENERGY / mie.HBAR_C, 1e8
    dipole = lq.Dipole(rho_nm=90, z_nm=70, orientation=tuple(MOMENT), numerical_aperture=APERTURE)
    results = swept(matched(dipole), analyzer_deg=ANGLES)

    def far_field(outwards):
        tensors = [sphere_fields.green(MIE, ENERGY, far * r, place, WATER, 8) for r in outwards]
        scattered = 4 * np.pi * far * np.exp(-1j * k * far) * np.array(tensors) @ MOMENT
        return scattered + np.outer(np.exp(-1j * k * outwards @ place), MOMENT)

    exact = 3 / (8 * np.pi) * microscope.analysed(far_field, WIDEST, ANGLES, count=6, turns=12)
    assert_within_estimates(results, exact, *RATES)


def test_dipole_over_a_bare_mirror_matches_fresnel():
    dipole = lq.Dipole(z_nm=30, orientation=tuple(MOMENT), numerical_aperture=0.9)
    results = swept(on_stack(lq.Nothing(), ENERGY, dipole, [], METAL, 10.0), analyzer_deg=ANGLES)
    far_field = microscope.dipole_over_half_space(MOMENT, 40, ENERGY, METAL)
    exact = 3 / (8 * np.pi) * microscope.analysed(far_field, np.arcsin(0.9), ANGLES)
    assert column(results, RATES[0]) == pytest.approx(exact, rel=1e-4)


@pytest.mark.slow
def test_dipole_inside_a_weak_body_is_only_screened():
    """The mesh then carries all of its light. The small sphere only screens it, by 3/(ε + 2)."""
    dipole = lq.Dipole(orientation=tuple(MOMENT), numerical_aperture=0.9)
    case = on_stack(lq.Sphere(radius_nm=10), ENERGY, dipole, [], METAL, 30.0, permittivity=1.01)
    results = swept(case.replace(accuracy="draft"), analyzer_deg=ANGLES)
    far_field = microscope.dipole_over_half_space(MOMENT, 40, ENERGY, METAL)
    exact = 3 / (8 * np.pi) * microscope.analysed(far_field, np.arcsin(0.9), ANGLES)
    screening = (3 / (1.01 + 2)) ** 2
    assert column(results, RATES[0]) == pytest.approx(screening * exact, rel=3e-3)


def test_small_sphere_in_an_evanescent_field_is_a_point_dipole():
    """Total reflection delays p against s, which the rays of a polarised condenser must keep."""
    lamp = lq.Condenser(illumination_na=1.4, inner_na=1.1, side="below", numerical_aperture=0.9)
    case = on_stack(lq.Sphere(radius_nm=2), ENERGY, lamp, [], 2.25, 18.0, permittivity=METAL)
    results = swept(case, polarizer_deg=[25], analyzer_deg=ANGLES)
    exact = np.zeros(3)
    rays = microscope.cone(*np.arcsin([1.1 / 1.5, 1.4 / 1.5]), 6, 8)
    for theta, phi, weight in zip(*rays, strict=True):
        K, q, above = (
            1.5 * np.sin(theta),
            1.5 * np.cos(theta),
            np.sqrt(1 - 2.25 * np.sin(theta) ** 2 + 0j),
        )
        p = 3 * q / (q + 2.25 * above) * np.array([above * np.cos(phi), above * np.sin(phi), -K])
        s = 2 * q / (q + above) * np.array([-np.sin(phi), np.cos(phi), 0])
        turn, decay = np.radians(25) - phi, np.exp(1j * above * ENERGY / mie.HBAR_C * 20)
        moment = decay * (np.cos(turn) * p + np.sin(turn) * s)
        far_field = microscope.dipole_over_half_space(moment, 20, ENERGY, 2.25)
        exact += weight * microscope.analysed(far_field, np.arcsin(0.9), ANGLES)
    parts = column(results) / results[0]["scattering_unanalyzed_nm2"]
    assert parts == pytest.approx(exact / (exact[0] + exact[2]), rel=1e-3)


def test_sweep_is_one_solve_and_a_polar_plot():
    wave = lq.PlaneWave(incidence_deg=55, numerical_aperture=APERTURE, analyzer_deg=0)
    case = matched(wave, [2.0, ENERGY])
    sweep = lq.Sweep(case, analyzer_deg=[0, 45, 90, 135], azimuth_deg=[0, 35])
    assert len(scans(sweep.cases)) == 1
    result = lq.run(sweep)
    cases = list(result.cases.values())
    assert cases[0].summary["factorisations"] == lq.run(case).summary["factorisations"]
    exact = mie_behind_analyser(
        *microscope.frame(np.radians(125), np.radians(35))[:2], [0, 45, 90, 135]
    )
    assert column(cases[1::2], row=-1) == pytest.approx(exact, rel=1e-3)
    polar = lq.plot_results([result]).axes[0]
    angles, radii = polar.lines[1].get_data()
    assert polar.name == "polar"
    assert np.degrees(angles) == pytest.approx(np.arange(0, 361, 45))
    row = int(np.sum([one[COLLECTED] for one in cases[1::2]], axis=0).argmax())
    assert radii[:8] == pytest.approx(np.tile(column(cases[1::2], row=row), 2))


def test_azimuth_turns_the_stored_fields(tmp_path):
    case = matched(lq.PlaneWave(incidence_deg=55, azimuth_deg=35)).replace(field_energies_ev=ENERGY)
    lq.run(case, tmp_path)
    fields = lq.load(tmp_path).fields(ENERGY)
    travel, p, _ = microscope.frame(np.radians(125), np.radians(35))
    theta, phi = np.array([20.0, 50, 140]), np.array([10.0, 100, 250])
    outwards = microscope.frame(np.radians(theta), np.radians(phi))[0]
    exact = microscope.mie_far_field(MIE, ENERGY, WATER, travel, p)(outwards)
    assert fields.far_field(theta, phi) == pytest.approx((np.abs(exact) ** 2).sum(1), rel=5e-3)
    # By reciprocity, a far dipole along −θ̂ makes this wave.
    k, far, points = WATER**0.5 * ENERGY / mie.HBAR_C, 1e8, 85 * outwards
    tensors = [
        sphere_fields.green(MIE, ENERGY, point, -far * travel, WATER, 10) for point in points
    ]
    scattered = 4 * np.pi * far * np.exp(-1j * k * far) * np.array(tensors) @ -p
    near = scattered + np.outer(np.exp(1j * k * points @ travel), -p)
    assert np.abs(fields.electric_field(points)) == pytest.approx(np.abs(near), abs=0.02)


@pytest.mark.parametrize(
    ("source", "keys", "message"),
    [
        (
            lq.PlaneWave(incidence_deg=5),
            {"analyzer_deg": 0},
            "analyzer_deg needs numerical_aperture",
        ),
        (lq.Condenser(illumination_na=1), {"polarizer_deg": 0}, "no effect without analyzer_deg"),
        (
            lq.PlaneWave(incidence_deg=5, numerical_aperture=1),
            {"analyzer_deg": 0, "molecules": lq.Molecules()},
            r"analyzer_deg is not supported with \[molecules\]",
        ),
    ],
)
def test_idle_and_unserved_keys_are_refused(source, keys, message):
    with pytest.raises(lq.InputError, match=message):
        matched(source).replace(**keys)


def test_azimuth_needs_a_substrate():
    with pytest.raises(lq.InputError, match=r"azimuth_deg needs a \[substrate\]"):
        lq.Case(lq.Sphere(radius_nm=5), source=lq.PlaneWave(azimuth_deg=0))
