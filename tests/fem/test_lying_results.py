"""Emitters, molecules, fields and modes of lying bodies.

A sphere is the same in both poses, and the two solvers share nothing of the substrate or of the sources.
"""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import lapqht_fem as lq
from lapqht_fem.planar.by_height import by_height

GOLD = lq.Material(plasma_ev=9.0, damping_ev=0.07, core_permittivity=9.5)
FILM = {"layers": [{"thickness_nm": 30, "material": 4}], "material": 2.25, "gap_nm": 8}
slow = pytest.mark.slow


def lying(source, energies=2.3, shape=lq.Sphere(radius_nm=20), tolerance=0.01, **substrate):  # noqa: B008
    return lq.Case(
        shape,
        lq.Spectrum(energies_ev=energies),
        lq.Model(functional="local"),
        GOLD,
        source,
        lq.Solver(tolerance=tolerance),
        substrate=lq.Substrate(**FILM | {"pose": "lying"} | substrate),
    )


def assert_same_columns(found, expected, columns):
    allowed = found.summary["error_estimate"] + expected.summary["error_estimate"]
    for name in columns:
        scale = np.abs(expected[name]).max()
        assert_allclose(found[name], expected[name], 0, 2 * allowed * scale, err_msg=name)


@pytest.mark.parametrize("seed", range(3))
def test_field_is_interpolated_between_heights_but_not_across_an_interface(seed):
    def field(z, places):
        profile = np.where(z > -5, np.exp(-(z + 5) / 0.5) + np.cos(z / 10), 3 * np.exp(z + 5))
        return np.multiply.outer(profile, np.column_stack([places, places.prod(axis=1)]))

    points = np.random.default_rng(seed).uniform(-20, 20, (400, 3))
    exact = np.array([field(point[2:], point[None, :2])[0, 0] for point in points])
    assert_allclose(by_height(points, np.array([-5.0]), (0.5, 10), field), exact, atol=0.01)


def test_dipole_is_carried_about_a_free_body_by_x_and_y():
    on_x = lq.Dipole(rho_nm=25, z_nm=3, orientation=(0.6, -0.8, 1))
    case = lying(on_x, shape=lq.Sphere(radius_nm=5), tolerance=0.05, pose="standing")
    case = case.replace(substrate=None, field_energies_ev=2.3)
    turned = lq.run(case.replace(source=lq.Dipole(x_nm=15, y_nm=20, z_nm=3, orientation=(1, 0, 1))))
    plain, turn = lq.run(case), np.array([[0.6, 0.8, 0], [-0.8, 0.6, 0], [0, 0, 1]])
    assert_allclose(turned["total_rate"], plain["total_rate"], rtol=1e-6)
    point = np.array([4.0, -3, 5])
    expected = plain.fields(2.3).electric_field(point) @ turn
    assert_allclose(turned.fields(2.3).electric_field(point @ turn), expected, rtol=1e-4)


@slow
@pytest.mark.parametrize("z_nm", [12, -38], ids=["above", "in the film"])
def test_dipole_decays_as_beside_a_standing_sphere(z_nm):
    keys = {"orientation": (1, 2, -1), "numerical_aperture": 0.8, "analyzer_deg": 30}
    case = lying(lq.Dipole(x_nm=18, y_nm=-30, z_nm=z_nm, **keys))
    columns = ["total_rate", "frequency_shift", "radiative_down_rate", "radiative_collected_rate"]
    assert_same_columns(lq.run(case), lq.run(case.replace(pose="standing")), columns)


@slow
def test_electron_loses_and_emits_as_beside_a_standing_sphere():
    case = lying(lq.Electron(energy_kev=100, x_nm=-18, y_nm=-24), material=1)
    columns = ["loss_per_ev", "membrane_loss_per_ev", "emission_up_per_ev", "emission_down_per_ev"]
    assert_same_columns(lq.run(case), lq.run(case.replace(pose="standing")), columns)


@slow
def test_beam_through_the_axis_sums_its_slowly_falling_harmonics():
    free = lq.Case(
        lq.Sphere(radius_nm=5),
        lq.Spectrum(energies_ev=3.8),
        lq.Model(functional="local"),
        lq.Material(name="Ag"),
        lq.Electron(energy_kev=100),
        lq.Solver(accuracy="draft"),
    )
    film = lq.Substrate(
        layers=[{"thickness_nm": 10, "material": 1}], material=1, gap_nm=2, pose="lying"
    )
    assert_same_columns(
        lq.run(lq.Case(**free.sections, substrate=film)), lq.run(free), ["loss_per_ev"]
    )


@slow
def test_shift_of_a_dipole_in_a_coating_does_not_depend_on_where_the_axis_is():
    """The harmonics of the dipole's action on itself change sign, and must not be left in the sum."""
    shape = lq.Sphere(radius_nm=8, coatings=[{"thickness_nm": 16, "material": 2.1}])
    case = lying(lq.Dipole(z_nm=14, orientation="x"), shape=shape, tolerance=0.03)
    on_axis = case.replace(substrate=None)
    beside = on_axis.replace(source=lq.Dipole(rho_nm=14))
    assert_same_columns(lq.run(beside), lq.run(on_axis), ["total_rate", "frequency_shift"])


@slow
def test_molecules_and_stored_fields_are_those_of_a_standing_sphere(tmp_path):
    wave = lq.PlaneWave(incidence_deg=50, azimuth_deg=30, side="below", numerical_aperture=0.8)
    molecules = lq.Molecules(distance_nm=9, alignment="random", raman_shift_per_cm=1200)
    case = dataclasses.replace(lying(wave).replace(field_energies_ev=2.3), molecules=molecules)
    lq.run(case, tmp_path)
    found, expected = lq.load(tmp_path), lq.run(case.replace(pose="standing"))
    columns = ["intensity_enhancement", "raman_enhancement", "raman_collected_enhancement"]
    assert_same_columns(found, expected, columns)
    fields, other = found.fields(2.3), expected.fields(2.3)
    points = np.random.default_rng(0).uniform(-40, 40, (100, 3))
    for name in ("electric_field", "polarisation"):
        values = getattr(other, name)(points)
        assert_allclose(getattr(fields, name)(points), values, atol=0.02 * np.abs(values).max())
    directions = np.meshgrid([0, 40, 110, 135, 170], [0, 50, 200])
    assert_allclose(fields.far_field(*directions), other.far_field(*directions), rtol=0.01)
    assert (tmp_path / "fields-0.png").stat().st_size > 10_000


@slow
def test_gap_of_a_dimer_over_its_own_background_is_that_of_a_free_one():
    shape = lq.Dimer(radius_nm=15, gap_nm=3)
    case = lying(lq.PlaneWave(incidence_deg=40), shape=shape, material=1, layers=None)
    case = dataclasses.replace(case, molecules=lq.Molecules(place="gap", radius_nm=4))
    free = lq.run(case.replace(substrate=None, source=lq.PlaneWave(angle_deg=50)))
    assert_same_columns(
        lq.run(case), free, ["gap_field", "intensity_enhancement", "raman_enhancement"]
    )


@slow
def test_modes_are_those_of_a_standing_sphere():
    """The standing sphere lists one of the two twins that are polarised along the substrate."""
    case = lying(lq.PlaneWave(incidence_deg=0), [2.55, 2.66], lq.Sphere(radius_nm=30), layers=None)
    found = lq.find_modes(case)
    expected = lq.find_modes(case.replace(pose="standing", max_harmonic=1))
    bright = expected["strength_electrons"] > 1e4
    for name, allowed in (
        ("energy_ev", 3e-4),
        ("linewidth_ev", 3e-3),
        ("strength_electrons", 3e-3),
    ):
        assert_allclose(found[name], expected[name][bright][[0, 1, 1]], rtol=allowed)
    symmetries = set(zip(found["parity"][1:], found["parity_y"][1:], strict=True))
    assert symmetries == {(-1, 1), (1, -1)}
    place = [25, 25, 0], [1, 1, 0]
    twins = 1 / (1 / found.mode_volume(*place)[1:]).sum()
    assert twins == approx(expected.mode_volume(*place)[bright][1], rel=0.02)
