"""Unpolarised light, random orientation, condensers and focused beams."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import HARTREE_EV, make_case
from independent import mie, t_matrix
from scipy.integrate import quad
from substrate_cases import AU, gold, on_stack

import lapqht_fem as lq
from lapqht_fem.excitation.plane_wave import Incidence
from lapqht_fem.setup.problem import set_up

HBAR_C = 197.3269804
PAIR = [(-30, [20], [gold(2.2)]), (25, [15], [gold(2.2)])]
UNEQUAL = lq.Bodies(bodies=[{"shape": "sphere", "radius_nm": r[0], "z_nm": z} for z, r, _ in PAIR])


def gauss(low, high, count):
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return low + (high - low) * (nodes + 1) / 2, weights * (high - low) / 2


@pytest.mark.parametrize(
    ("source", "cosines"),
    [
        (lq.PlaneWave(angle_deg="random"), (-1, 1)),
        (
            lq.Condenser(illumination_na=1.2, inner_na=0.8),
            -np.sqrt(1 - np.array([0.8, 1.2]) ** 2 / 1.77),
        ),
        (lq.PlaneWave(angle_deg=60, polarization="unpolarised"), (0.5 - 1e-9, 0.5 + 1e-9)),
    ],
    ids=["random", "dark field", "unpolarised"],
)
def test_mean_over_directions_is_that_of_treams(source, cosines):
    points, weights = gauss(*cosines, 4 if np.ptp(cosines) > 1e-6 else 1)
    waves = [
        [t_matrix.cross_sections(2.2, PAIR, 1.77, angle, kind, orders=5) for kind in "ps"]
        for angle in np.degrees(np.arccos(points))
    ]
    expected = np.average(np.mean(waves, axis=1), 0, weights)
    case = make_case(UNEQUAL, [2.2], functional="local", background_permittivity=1.77, **AU)
    result = lq.run(replace(case, source=source))
    assert [result["absorption_nm2"][0], result["scattering_nm2"][0]] == pytest.approx(
        expected, rel=3e-3
    )


def test_a_condenser_shares_the_factorisations_of_one_wave():
    rod = make_case(
        lq.Rod(radius_nm=8, length_nm=40), np.linspace(1.7, 2.7, 41), functional="local", **AU
    )
    one, many = (
        lq.run(replace(rod, source=s))
        for s in (lq.PlaneWave(angle_deg=50), lq.Condenser(illumination_na=0.9))
    )
    assert many.summary["factorisations"] <= 1.5 * one.summary["factorisations"]
    direct = lq.run(
        replace(rod, source=lq.Condenser(illumination_na=0.9)).replace(energies_ev=[1.7, 2.2, 2.7])
    )
    assert many["extinction_nm2"][::20] == pytest.approx(direct["extinction_nm2"], rel=1e-3)


@pytest.mark.slow
def test_oil_condenser_through_a_gold_film_is_the_mean_of_its_plane_waves():
    """Its pupil holds the critical angle, and the film's plasmon just beyond."""
    source = lq.Condenser(illumination_na=1.3, inner_na=0.9, side="below", numerical_aperture=0.6)
    case = on_stack(
        lq.Sphere(radius_nm=10), [1.9], source, [(30, AU)], 2.25, 10, permittivity=[4, 1]
    )
    case = case.replace(accuracy="draft", max_harmonic=1)
    low, kink, high = np.sqrt(1 - np.array([1.3, 1.0, 0.9]) ** 2 / 2.25)
    cosines, weights = np.hstack([gauss(low, kink, 40), gauss(kink, high, 10)])
    wave = lq.PlaneWave(
        incidence_deg=0, side="below", numerical_aperture=0.6, polarization="unpolarized"
    )
    waves = lq.run(
        lq.Sweep(replace(case, source=wave), incidence_deg=np.degrees(np.arccos(cosines)))
    )
    result = lq.run(case)
    for column in ("absorption_nm2", "scattering_collected_nm2"):
        expected = np.average([one[column][0] for one in waves.cases.values()], weights=weights)
        assert result[column][0] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("keys", "absorbed", "scattered"),
    [
        ({}, 0.051760, 0.251649),
        ({"filling_factor": 0.8}, 0.042729, 0.207324),
        ({"filling_factor": 1, "polarization": "radial"}, 0.028101, 0.137848),
        ({"filling_factor": 1, "polarization": "azimuthal"}, 0.00069951, 0.00015329),
    ],
)
def test_sphere_at_a_focus_follows_the_mie_series(keys, absorbed, scattered):
    """The values are from a separate Mie code."""
    beam = lq.Focus(illumination_na=1.2, **keys)
    case = make_case(lq.Sphere(radius_nm=50), [1239.84198 / 633], functional="local")
    case = case.replace(permittivity=[-11.8, 1.2], background_permittivity=1.77)
    result = lq.run(replace(case, source=beam))
    assert result["absorbed_fraction"] == pytest.approx([absorbed], rel=1e-3)
    assert result["scattered_fraction"] == pytest.approx([scattered], rel=1e-3)


def richards_wolf(points, beam, energy, below=None, top=0.0):
    """E of a beam from above in vacuum, by brute force, over the root of its power in nm².

    `below` is the permittivity of a half-space whose top lies at z = `top`.
    """
    k = energy / HBAR_C
    (theta, d_theta), phi = (
        gauss(0, np.arcsin(beam.illumination_na), 40),
        np.arange(60) * np.pi / 30,
    )
    sin, cos, phi = np.sin(theta)[:, None], np.cos(theta)[:, None], phi[None]
    amplitude = np.sqrt(cos) * np.exp(-((sin / beam.illumination_na / beam.filling_factor) ** 2))
    amplitude = amplitude * (1 if beam.polarization == "linear" else sin)
    p, s = {"linear": (np.cos(phi), -np.sin(phi)), "radial": (1, 0), "azimuthal": (0, 1)}[
        beam.polarization
    ]
    solid = sin * d_theta[:, None] * np.pi / 30
    power = (2 * np.pi / k) ** 2 * 60 * (amplitude**2 * solid).sum()
    q = np.sqrt((below or 1) - sin**2 + 0j)
    r_p, r_s = ((below or 1) * cos - q) / ((below or 1) * cos + q), (cos - q) / (cos + q)
    fields = []
    for x, y, z in points:
        lateral = sin * ((x - beam.rho_nm) * np.cos(phi) + y * np.sin(phi))
        down = amplitude * solid * np.exp(1j * k * (lateral - cos * (z - beam.z_nm)))
        back = np.exp(2j * k * cos * (z - top))
        outwards, around = p * cos * (1 - r_p * back), s * (1 + r_s * back)
        parts = (
            outwards * np.cos(phi) - around * np.sin(phi),
            outwards * np.sin(phi) + around * np.cos(phi),
            p * sin * (1 + r_p * back),
        )
        fields.append([(down * part).sum() for part in parts])
    return np.array(fields) / np.sqrt(power)


@pytest.mark.parametrize(
    ("polarization", "below"),
    [pytest.param("linear", 12.0, marks=pytest.mark.slow), ("radial", None), ("azimuthal", None)],
)
def test_a_small_particle_maps_the_intensity_of_a_scanned_focus(polarization, below, tmp_path):
    beam = lq.Focus(illumination_na=0.9, polarization=polarization, filling_factor=1.2, z_nm=80)
    case = make_case(
        lq.Sphere(radius_nm=2),
        [2.0],
        beam,
        functional="local",
        permittivity=[3, 1],
        field_energies_ev=[2.0],
    )
    case = replace(case, substrate=lq.Substrate(gap_nm=38, material=below) if below else None)
    lq.run(lq.Sweep(case, rho_nm=[-150, 260]), tmp_path)
    section = np.pi * 4 * mie.efficiencies(mie.layered(2.0, [2], [3 + 1j, 1]), 2.0, 2)[0]
    points = np.array([[0, 0, 0], [14, 9, -12], [-10, 12, 8]])
    for result in lq.load(tmp_path).cases.values():
        fields = result.fields(2.0)
        expected = richards_wolf(points, fields.source, 2.0, below, -40)
        intensity = np.linalg.norm(expected[0]) ** 2
        assert result["absorbed_fraction"] == pytest.approx([section * intensity], rel=3e-3)
        found = fields.electric_field(points[1:]) / (1239.842 / 2.0)
        assert found == pytest.approx(expected[1:], abs=3e-3 * np.abs(expected).max())


def test_the_pattern_of_a_focus_adds_up_to_what_it_scatters():
    beam = lq.Focus(illumination_na=0.8, polarization="radial")
    result = lq.run(
        make_case(lq.Sphere(radius_nm=30), [2.0], beam, permittivity=6.0, field_energies_ev=[2.0])
    )
    cosines, weights = gauss(-1, 1, 8)
    pattern = result.fields(2.0).far_field(np.degrees(np.arccos(cosines)))
    assert 2 * np.pi * pattern @ weights == pytest.approx(result["scattered_fraction"][0], rel=1e-3)


@pytest.mark.parametrize(
    ("source", "keys", "message"),
    [
        (lq.Focus(illumination_na=1.2), {}, "illumination_na cannot exceed 1,"),
        (lq.Focus(illumination_na=0.5, side="below"), {}, r"side needs a \[substrate\]"),
        (lq.Focus(illumination_na=0.5), {"method": "radial"}, 'needs method = "fem"'),
        (lq.Condenser(illumination_na=0.5), {"field_energies_ev": [3]}, "needs a coherent source"),
    ],
)
def test_light_that_does_not_suit_the_case_is_refused(source, keys, message):
    with pytest.raises(lq.InputError, match=message):
        make_case(lq.Sphere(radius_nm=2), [3.0], source, **keys)


def test_a_substrate_has_no_random_orientation_and_a_ring_has_a_width():
    with pytest.raises(lq.InputError, match="angle_deg does not apply with a"):
        on_stack(lq.Sphere(radius_nm=5), [2], lq.PlaneWave(angle_deg="random"), [], 2)
    with pytest.raises(lq.InputError, match="inner_na must be less"):
        lq.Condenser(illumination_na=0.8, inner_na=0.8)


def silver_film(thickness, metal):
    source = lq.Condenser(illumination_na=1.4, inner_na=0.9, side="below")
    ball = lq.Sphere(radius_nm=10)
    return set_up(on_stack(ball, [1.6], source, [(thickness, metal)], 2.25, 10, permittivity=4))


def test_pupil_has_enough_angles_for_the_plasmon_of_a_silver_film():
    """The mean of |t_p|² over the pupil is compared with an adaptive integral of Airy's formula."""
    pupil = silver_film(50, {"permittivity": [-30, 0.5]}).excitation.fields[0].pupil

    def transmitted(cosine):
        eps = np.array([2.25, -30 + 0.5j, 1])
        kz = np.sqrt(eps - 2.25 * (1 - cosine**2) + 0j)
        (near, far), phase = -np.diff(kz / eps) / (kz / eps + np.roll(kz / eps, -1))[:2], kz[1]
        phase = np.exp(1j * phase * 50 * 1.6 / 197.32698)
        return abs((1 + near) * (1 + far) * phase / (1 + near * far * phase**2)) ** 2

    low, plasmon, kink, high = np.sqrt(1 - np.array([1.4, 1.017, 1, 0.9]) ** 2 / 2.25)
    expected = quad(transmitted, low, high, points=[plasmon, kink], limit=200)[0]
    theta, weights = pupil.rule(Incidence(1.5 * 1.6 / HARTREE_EV / 137.036, 1.5, 1.0))
    found = weights @ [transmitted(cosine) for cosine in np.cos(theta)]
    assert found == pytest.approx(expected, rel=5e-4) and len(theta) < 100
