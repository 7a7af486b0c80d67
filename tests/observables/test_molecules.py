"""The enhancement at molecules, against Mie's series, the stored fields and the rates of a dipole."""

import functools

import numpy as np
import pytest
from helpers import DRUDE_GOLD, LAPQHT, make_case, succeed, write
from independent import mie, sphere_fields

import lapqht_fem as lq

SHIFT_EV = 1585 / 8065.544


def gold_sphere(energies, source=None, radius=40, **molecules):
    keys = DRUDE_GOLD | {"background_permittivity": 1.77, "functional": "local"}
    case = make_case(lq.Sphere(radius_nm=radius), energies, source, **keys)
    return case.replace(molecules=lq.Molecules(raman_shift_per_cm=1585, **molecules))


def mie_fields(energy, radius, distance):
    """Return E at the pump and at the Stokes energy, and the weights of the mean over the sheet."""
    found = []
    for own in (energy, energy - SHIFT_EV):
        series = mie.layered(own, [radius], [mie.drude(own, 9, 0.07, 9.5), 1.77])
        found.append(
            sphere_fields.near_field(functools.cache(series), own, radius + distance, 1.77)
        )
    return found[0][0], found[1][0], found[0][1][:, None] / 16


def assert_within_estimate(result, intensity, raman, rows=slice(None)):
    allowed = 3 * result.summary["error_estimate"]
    assert allowed < 0.005
    for column, exact in (("intensity_enhancement", intensity), ("raman_enhancement", raman)):
        assert result[column][rows] == pytest.approx(exact, abs=allowed * result[column].max())


@pytest.mark.quick
def test_normal_molecules_on_a_sphere_follow_mie_across_a_band():
    result, exact = lq.run(gold_sphere(np.linspace(2.0, 2.6, 31), distance_nm=1)), []
    for energy in result["energy_ev"][::10]:
        pump, stokes, weights = mie_fields(energy, 40, 1)
        exact.append([(weights * abs(f) ** 2).sum() for f in (pump[0], pump[0] * stokes[0])])
    assert exact[1] == pytest.approx([28.235, 632.18], rel=1e-4)
    assert_within_estimate(result, *np.transpose(exact), rows=slice(None, None, 10))


@pytest.mark.parametrize("wave", [{"angle_deg": 35}, {"angle_deg": 70, "polarization": "s"}])
def test_random_molecules_give_the_mean_over_their_axes(wave):
    case = gold_sphere([2.3], lq.PlaneWave(**wave), 30, distance_nm=2.5, alignment="random")
    pump, stokes, weights = mie_fields(2.3, 30, 2.5)
    # The six axes through the vertices of an icosahedron give exact means up to the fifth degree.
    golden = (1 + 5**0.5) / 2
    axes = [
        np.roll([0, sign, golden], i) / np.hypot(1, golden) for i in range(3) for sign in (1, -1)
    ]
    first, second = (abs(np.tensordot(axes, field, 1)) ** 2 for field in (pump, stokes))
    exact = [(weights * f).sum() / 6 for f in (first, first * second)]
    assert_within_estimate(lq.run(case), *exact)


@pytest.mark.parametrize(
    "source",
    [
        lq.PlaneWave(angle_deg=60, polarization="unpolarized"),
        lq.PlaneWave(angle_deg="random"),
        lq.Condenser(illumination_na=0.02),
    ],
    ids=["unpolarised", "random", "condenser"],
)
def test_incoherent_light_multiplies_its_mean_intensities(source):
    *fields, weights = mie_fields(2.3, 30, 1)
    pump, stokes = ((abs(field[0]) ** 2).mean(axis=1, keepdims=True) for field in fields)
    if source.from_all_directions:
        pump, stokes = ((16 * weights * own).sum() for own in (pump, stokes))
    exact = [(16 * weights * own).sum() for own in (pump, pump * stokes)]
    assert_within_estimate(lq.run(gold_sphere([2.3], source, 30)), *exact)


def test_weak_focus_gives_what_a_plane_wave_gives():
    pump, stokes, weights = mie_fields(2.3, 30, 1)
    result = lq.run(gold_sphere([2.3], lq.Focus(illumination_na=0.03), 30))
    exact = [(weights * abs(f) ** 2).sum() for f in (pump[0], pump[0] * stokes[0])]
    assert_within_estimate(result, *exact)


@pytest.mark.slow
def test_molecules_in_a_quantum_gap_agree_with_the_stored_fields():
    case = make_case(lq.Dimer(electrons=92, gap_nm=0.8), [2.9], lq.PlaneWave(angle_deg=50))
    molecules = lq.Molecules(place="gap", radius_nm=0.7, raman_shift_per_cm=1585)
    result = lq.run(case.replace(molecules=molecules))
    plain = lq.run(
        case.replace(energies_ev=[2.9 - SHIFT_EV, 2.9], field_energies_ev=[2.9 - SHIFT_EV, 2.9])
    )
    rho, phi = 0.7 * np.sqrt((np.arange(200) + 0.5) / 200)[:, None], np.arange(8) * np.pi / 4
    points = np.stack([rho * np.cos(phi), rho * np.sin(phi), 0 * rho * phi], axis=-1)
    stokes, pump = (
        abs(plain.fields_at_index(i).electric_field(points)[..., 2]) ** 2 for i in (0, 1)
    )
    assert_within_estimate(result, pump.mean(), (pump * stokes).mean())


def test_stokes_factor_of_an_objective_is_the_collected_rate_of_a_dipole():
    """Light from below also tries two sides in one solve. The disc is so small that it is one point."""
    glass = lq.Substrate(gap_nm=4, material=2.25)
    case = make_case(lq.Sphere(radius_nm=15), [2.4], functional="local", **DRUDE_GOLD)
    wave = lq.PlaneWave(incidence_deg=50, side="below", numerical_aperture=0.8)
    molecules = lq.Molecules(place="gap", radius_nm=0.05, raman_shift_per_cm=1585)
    result = lq.run(case.replace(substrate=glass, source=wave, molecules=molecules))
    dipole = lq.Dipole(z_nm=-17, numerical_aperture=0.8)
    rates = lq.run(case.replace(substrate=glass, source=dipole, energies_ev=[2.4 - SHIFT_EV]))
    stokes = result["raman_collected_enhancement"] / result["intensity_enhancement"]
    assert 1.5 * (1 - 0.6) * stokes == pytest.approx(rates["radiative_collected_rate"], rel=2e-3)


def test_kept_solution_gives_other_energies_with_their_stokes_partners():
    with lq.solve(gold_sphere(np.linspace(2.0, 2.6, 31), distance_nm=1)) as solution:
        assert solution.spectrum([2.013, 2.2])["raman_enhancement"][1] == pytest.approx(
            632.18, 3e-3
        )
        with pytest.raises(lq.InputError, match="not within the band"):
            solution.spectrum(1.9)


@pytest.mark.slow
def test_two_ranks_sweep_the_distance_from_a_file(tmp_path):
    text = """
        [geometry]
        shape = "sphere"
        radius_nm = 40
        [material]
        plasma_ev = 9
        damping_ev = 0.07
        core_permittivity = 9.5
        background_permittivity = 1.77
        [model]
        functional = "local"
        [spectrum]
        energies_ev = { start = 2.0, stop = 2.6, count = 7 }
        [molecules]
        distance_nm = [1, 3]
        raman_shift_per_cm = 1585
    """
    succeed(*LAPQHT, "run", write(tmp_path, text), "--out", tmp_path / "out", ranks=2)
    near = lq.load(tmp_path / "out").cases["distance_nm=1.0"]
    assert near["raman_enhancement"][2] == pytest.approx(632.18, rel=3e-3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"source": lq.Dipole(z_nm=50)}, "need light from afar"),
        ({"molecules": lq.Molecules(place="gap", radius_nm=2)}, "needs an open gap"),
        ({"raman_shift_per_cm": 17700}, "lowest Stokes energy"),
        (
            {"raman_shift_per_cm": 14000, "material": lq.Material(name="Au")},
            "is not extrapolated",
        ),
        ({"molecules.radius_nm": 3}, 'applies only to place = "gap"'),
        ({"radius_nm": 2, "distance_nm": 90}, "reaches beyond the mesh"),
    ],
)
def test_molecules_without_a_meaning_are_refused(keys, message):
    with pytest.raises(lq.InputError, match=message):
        lq.run(gold_sphere([2.2]).replace(**keys))


@pytest.mark.parametrize("computation", [lq.find_modes, lq.tmatrix, lq.ground_state])
def test_other_computations_refuse_molecules(computation):
    with pytest.raises(lq.InputError, match=r"\[molecules\] add columns"):
        computation(gold_sphere([2.2, 2.3]))
