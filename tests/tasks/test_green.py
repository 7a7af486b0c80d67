"""Green's tensor, against Mie's series, Sommerfeld's integral, image dipoles and the `Dipole` source."""

import functools
import itertools

import h5py
import numpy as np
import pytest
from helpers import DRUDE_GOLD, LAPQHT, make_case, succeed, write
from independent import mie, sommerfeld, sphere_fields
from scipy import constants

import lapqht_fem as lq
from lapqht_fem.excitation.emitter_points import EmitterPoints

METAL = -10.7 + 1.4j


def gold_sphere(energies, **keys):
    keys = DRUDE_GOLD | {"background_permittivity": 1.77, "functional": "local"} | keys
    return make_case(lq.Sphere(radius_nm=20), energies, **keys)


def mie_tensor(energy, points):
    series = functools.cache(mie.layered(energy, [20], [mie.drude(energy, 9, 0.07, 9.5), 1.77]))
    pairs = itertools.product(np.array(points, float), repeat=2)
    tensors = [sphere_fields.green(series, energy, at, source, 1.77, 36) for at, source in pairs]
    return np.reshape(tensors, (len(points), len(points), 3, 3))


def block_errors(found, exact):
    return np.abs(found - exact).max(axis=(-2, -1)) / np.abs(exact).max(axis=(-2, -1))


def bare(energy, layers=(), material=METAL):
    substrate = lq.Substrate(layers=layers, material=material)
    band = lq.Spectrum(energies_ev=energy)
    return lq.Case(lq.Nothing(), band, source=lq.Dipole(z_nm=1), substrate=substrate)


def test_series_of_the_tests_meets_the_published_value():
    expected = [0.058310 + 0.025153j, 0.043732 + 0.018865j, 0.065948 + 0.026946j]
    assert mie_tensor(2.3, [[0, 0, -26], [12, 9, 20]])[1, 0, :, 2] == pytest.approx(
        expected, rel=2e-5
    )


@pytest.mark.quick
def test_tensor_about_a_sphere_follows_mie_and_is_reciprocal_and_passive():
    """The last two points share a ring, and so their dipoles."""
    points = [[0, 0, -26], [4, 3, 30], [-3, 4, 30]]
    result = lq.green(gold_sphere(np.linspace(2.0, 2.6, 7)), points)
    exact = mie_tensor(2.3, points)
    for part in (np.real, np.imag):
        assert block_errors(part(result.green[3]), part(exact)).max() < 1e-3
    assert result.green == pytest.approx(result.green.transpose(0, 2, 1, 4, 3), rel=1e-9, abs=1e-14)
    for moments in np.random.default_rng(0).normal(size=(20, 3, 3)):
        assert np.linalg.eigvalsh(result.spectral_density(moments)).min() > 0


@pytest.mark.parametrize("seed", range(3))
def test_points_on_rings_turn_a_tensor_into_fields_and_back(seed):
    rng = np.random.default_rng(seed)
    rho, z, phi = rng.choice([0, 2, 5], 8), rng.choice([-1, 3], 8), rng.uniform(0, 7, 8)
    points = EmitterPoints(np.column_stack([rho * np.cos(phi), rho * np.sin(phi), z]))
    tensor = rng.normal(size=(2, 8, 8, 3, 3))
    assert points.cartesian(points.by_dipole(tensor)) == pytest.approx(tensor)


def test_spectral_density_gives_einsteins_rate_and_the_static_coupling():
    """In SI units, for two parallel moments of 5 D that lie 2 nm apart, side by side, in ε = 1.77."""
    case = bare(2.0, material=1.77).replace(background_permittivity=1.77)
    result = lq.green(case, [[0, 0, 9], [2, 0, 9]])
    moment, omega = 5e-21 / constants.c, 2 * constants.e / constants.hbar
    rate = 1.77**0.5 * omega**3 * moment**2 / (3 * np.pi * constants.epsilon_0 * constants.c**3)
    assert 2 * np.pi * result.spectral_density([0, 0, 5])[0, 0, 0] == pytest.approx(
        rate / constants.e, 1e-5
    )
    static = moment**2 / (4 * np.pi * constants.epsilon_0 * 1.77 * 2e-9**3) / constants.e
    assert result.dipole_coupling([[0, 0, 5]] * 2)[0, 0, 1] == pytest.approx(static, rel=1e-3)
    with pytest.raises(lq.InputError, match="for each of the 2 points"):
        result.spectral_density([1, 2])


def test_bare_stack_has_the_rates_of_sommerfelds_integral():
    result = lq.green(bare(2.0, [{"thickness_nm": 6, "material": 2.1}]), [[7, 1, 4], [0, 0, -2]])
    for axis, vertical in (("x", False), ("z", True)):
        above = sommerfeld.rate_and_shift(2.0, 1, (4, [2.1, METAL], [6]), None, vertical)
        within = sommerfeld.rate_and_shift(2.0, 2.1, (4, [METAL], []), (2, [1], []), vertical)
        assert result[f"total_rate_1_{axis}"] == pytest.approx(above[0], rel=1e-4)
        assert result[f"total_rate_2_{axis}"] == pytest.approx(within[0], rel=1e-4)


@pytest.mark.parametrize("point", [[30, -40, 25], [900, 700, 2]])
def test_good_conductor_returns_the_field_of_an_image(point):
    source, k = np.array([5.0, 0, 3]), 2.0 / mie.HBAR_C
    found = lq.green(bare(2.0, material=[-1e7, 1e7]), [point, source]).green[0, 0, 1]
    offset = point - source * [1, 1, -1]
    r, outer = np.linalg.norm(offset), np.outer(offset, offset) / (offset @ offset)
    near = (1j * k * r - 1) / (k * r) ** 2
    image = (
        np.exp(1j * k * r) / (4 * np.pi * r) * (np.eye(3) - outer + near * (np.eye(3) - 3 * outer))
    )
    assert block_errors(found, image * [-1, -1, 1]) < 5e-3


@pytest.mark.parametrize(
    "points",
    [[[0, 0, 9], [2, 1, 12]], pytest.param([[0, 0, 5], [1, 0, -3]], marks=pytest.mark.slow)],
    ids=["above", "in two media"],
)
def test_mesh_over_a_stack_agrees_with_the_integral(points):
    """The body has the background's permittivity, and only makes the case need a mesh."""
    case = bare(2.0, [{"thickness_nm": 6, "material": 2.1}])
    meshed = case.replace(
        geometry=lq.Sphere(radius_nm=1), source=lq.Dipole(z_nm=5), accuracy="draft"
    )
    found = lq.green(meshed.replace(permittivity=1), np.subtract(points, [0, 0, 1])).green
    for part in (np.real, np.imag):
        assert block_errors(part(found), part(lq.green(case, points).green)).max() < 5e-3


@pytest.mark.slow
def test_points_in_a_coating_follow_mie():
    """The coating is nearly the background, so that the series of the bare sphere holds."""
    case = gold_sphere(
        [2.3], coatings=[{"thickness_nm": 10, "material": 1.77001}], accuracy="draft"
    )
    points = [[0, 0, 25], [2, 0, -25]]
    assert block_errors(lq.green(case, points).green[0], mie_tensor(2.3, points)).max() < 5e-3


def test_quantum_gap_has_the_rate_and_shift_of_a_dipole():
    case = make_case(lq.Dimer(electrons=92, gap_nm=1.6), [2.9], lq.Dipole())
    result, rates = lq.green(case, [0, 0, 0]), lq.run(case)
    assert result["total_rate_1_z"] == pytest.approx(rates["total_rate"], rel=2e-3)
    width = 2 * np.pi * result.spectral_density([0, 0, 1]) / result["total_rate_1_z"]
    assert result.dipole_coupling([0, 0, 1]) / width == pytest.approx(
        rates["frequency_shift"][0], 2e-3
    )


def test_command_writes_the_layout_of_mqed_under_mpi(tmp_path):
    text = """
        [geometry]
        shape = "none"
        [substrate]
        material = [-10.7, 1.4]
        [spectrum]
        energies_ev = [1.9, 2.0]
        [emitters]
        points_nm = [[0, 0, 4], [3, 4, 6]]
        moments_debye = [[0, 0, 2], [3, 4, 0]]
    """
    succeed(*LAPQHT, "green", write(tmp_path, text), "--out", tmp_path / "out", ranks=2)
    stored, again = lq.load(tmp_path / "out"), lq.green(bare([1.9, 2.0]), [[0, 0, 4], [3, 4, 6]])
    assert stored.green == pytest.approx(again.green)
    density = again.spectral_density([[0, 0, 2], [3, 4, 0]])
    assert stored["spectral_density_1_2_ev"] == pytest.approx(density[:, 0, 1])
    with h5py.File(tmp_path / "out" / "green.h5") as file:
        total, vacuum = (file[f"green_function_{name}"][...] for name in ("total", "vacuum"))
        assert (
            file.attrs["gf_layout"] == "pair" and file["position_fixed"].attrs["zD_meters"] == 4e-9
        )
        assert file["emitter_orientations"][1] == pytest.approx([0.6, 0.8, 0])
    assert total - vacuum == pytest.approx(1e9 * again.green, rel=1e-6)
    assert vacuum[1, 0, 0] == pytest.approx(1e9j * 2.0 / mie.HBAR_C / (6 * np.pi) * np.eye(3))


@pytest.mark.parametrize(
    ("points", "message"),
    [
        (None, "needs its points"),
        ([[0, 0, 30], [0, 5, 3]], r"entry 2, \[0, 5, 3\].*which absorbs"),
        ([[0, 20.01, 0]], "at least 0.05 nm"),
        ([[0, 30]], "three numbers"),
        (np.ones((101, 3)), "the limit is 100"),
    ],
)
def test_bad_points_are_refused(points, message):
    with pytest.raises(lq.InputError, match=message):
        lq.green(gold_sphere([2.3]), points)


def test_spectrum_refuses_emitters():
    with pytest.raises(lq.InputError, match="read only by `green` and `modes`"):
        lq.run(gold_sphere([2.3], emitters=lq.Emitters(points_nm=[0, 0, 30])))


def test_a_limit_on_the_harmonics_is_refused():
    with pytest.raises(lq.InputError, match="max_harmonic does not apply to Green's tensor"):
        lq.green(gold_sphere([2.3]).replace(max_harmonic=0), [0, 0, 30])


def test_emitters_over_bare_layers_have_a_preview():
    case = lq.Case(
        lq.Nothing(),
        lq.Spectrum(energies_ev=2.0),
        lq.Model(functional="local"),
        substrate=lq.Substrate(material="Au", gap_nm=5),
        emitters=lq.Emitters(points_nm=[[0, 0, 0], [10, 0, 0]]),
    )
    assert lq.preview(case).axes
