"""Bodies that lie on a substrate, against other codes and against the solver for standing bodies."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import lapqht_fem as lq
from lapqht_fem.excitation.cylindrical_waves import CylindricalWaves, wave_kinds
from lapqht_fem.excitation.waves import QuadraturePoints
from lapqht_fem.geometry.sectors import FAMILIES, Sector
from lapqht_fem.setup.problem import set_up
from lapqht_fem.tasks.coarse_cases import coarsened

GOLD = lq.Material(plasma_ev=9.0, damping_ev=0.07, core_permittivity=9.5)
ROD, DIMER = lq.Rod(radius_nm=15, length_nm=80), lq.Dimer(radius_nm=25, gap_nm=8)
FROM_ABOVE = lq.PlaneWave(incidence_deg=0)
slow = pytest.mark.slow


def lying(shape, energies, source=FROM_ABOVE, of=GOLD, tolerance=None, **substrate):
    return lq.Case(
        shape,
        lq.Spectrum(energies_ev=energies),
        lq.Model(functional="local"),
        of,
        source,
        lq.Solver(tolerance=tolerance),
        substrate=lq.Substrate(**{"material": 2.25, "pose": "lying"} | substrate),
    )


def assert_same_as_standing(case):
    """The two solvers share the finite elements, but nothing of the substrate or of the light."""
    found, expected = lq.run(case), lq.run(case.replace(pose="standing"))
    allowed = found.summary["error_estimate"] + expected.summary["error_estimate"]
    columns = [name for name in found.table if name.endswith(("_nm2", "_fraction"))]
    assert len(columns) >= 4
    for name in columns:
        assert_allclose(
            found[name], expected[name], 0, 2 * allowed * expected[name].max(), err_msg=name
        )


@pytest.mark.parametrize("seed", range(3))
def test_cylindrical_waves_add_up_to_an_evanescent_plane_wave(seed):
    rng, k, height, last = np.random.default_rng(seed), 0.01, 100.0, 25
    k_x, k_y = rng.normal(0, 0.02, 2) - 0.002j
    vector = np.array([k_x, k_y, np.sqrt(k**2 - k_x**2 - k_y**2)])
    field = np.cross(vector, rng.normal(size=3) + 1j * rng.normal(size=3))
    waves = CylindricalWaves(np.array([k_x]), k, 300.0, height, None)
    amounts = waves.expansion(last, field[:, None], vector[:, None])[..., 0]
    rho, phi, along = rng.uniform(0, height, 20), rng.uniform(0, 7, 20), rng.normal(0, 100, 20)
    total = 0
    for family, m in np.ndindex(2, last + 1):
        sector = Sector(m, FAMILIES[family])
        for place, kind in enumerate(wave_kinds(sector)):
            member = np.array([place * len(waves.wavenumbers)])
            rows = waves.rows(sector, QuadraturePoints("matter", rho, along), k**2, member)[0, :3]
            amount = amounts[family, m, kind.polarisation] * waves.sizes(m)[0]
            total = total + amount * sector.cartesian(rows, phi)
    points = np.array([along, rho * np.sin(phi), -rho * np.cos(phi)])
    exact = field[:, None] * np.exp(1j * vector @ points)
    assert_allclose(total[::-1] * [[1], [1], [-1]], exact, atol=1e-8 * np.abs(exact).max())


@pytest.mark.parametrize(
    ("energy", "gap", "below", "angles", "expected"),
    [
        (2.3, 2, 2.25, (0, 0, "p"), (430.06, 1561.3, 293.10)),
        pytest.param(2.4, 2, 2.25, (55, 30, "p"), (740.31, 3085.4, 435.96), marks=slow),
        pytest.param(2.2, 3, 12, (55, 90, "s"), (29.862, 307.19, 20.877), marks=slow),
    ],
)
def test_dimer_scatters_as_smuthi_finds(energy, gap, below, angles, expected):
    keys = dict(zip(("incidence_deg", "azimuth_deg", "polarization"), angles, strict=True))
    source = lq.PlaneWave(**keys, numerical_aperture=0.8)
    result = lq.run(lying(DIMER, energy, source, gap_nm=gap, material=below))
    found = [result[f"scattering_{part}_nm2"][0] for part in ("up", "down", "collected")]
    assert_allclose(found, expected, rtol=1e-3)
    assert result.summary["error_estimate"] < 1e-3 and result.summary["warnings"] == []


@slow
def test_rod_absorbs_as_three_dimensional_finite_elements_find():
    result = lq.run(lying(ROD, [1.90, 1.96, 2.02], gap_nm=1))
    assert_allclose(result["absorption_nm2"], [4295, 13428, 20001], rtol=0.01)


@slow
def test_tiny_rod_in_contact_resonates_where_boundary_elements_do():
    metal = lq.Material(plasma_ev=0.9, damping_ev=0.002)
    rod = lq.Rod(radius_nm=1, length_nm=6)
    result = lq.run(lying(rod, np.linspace(0.25, 0.27, 21), of=metal, tolerance=0.01))
    assert 1 - (0.9 / result.summary["lsp_ev"]) ** 2 == approx(-11.092, rel=2e-3)


@slow
@pytest.mark.parametrize(
    ("source", "substrate"),
    [
        (
            lq.Condenser(
                illumination_na=1.3,
                inner_na=1.1,
                side="below",
                numerical_aperture=0.7,
                polarizer_deg=20,
                analyzer_deg=80,
            ),
            {"gap_nm": 5, "layers": [{"thickness_nm": 60, "material": 4}]},
        ),
        (
            lq.PlaneWave(incidence_deg=55, azimuth_deg=40, numerical_aperture=0.8, analyzer_deg=10),
            {"layers": [{"thickness_nm": 8, "material": 1.5}], "material": GOLD},
        ),
    ],
    ids=["film", "mirror"],
)
def test_sphere_is_the_same_in_both_poses(source, substrate):
    assert_same_as_standing(
        lying(lq.Sphere(radius_nm=30), 2.3, source, tolerance=3e-3, **substrate)
    )


@slow
def test_weak_backscattering_of_a_large_sphere_is_the_same_in_both_poses():
    wave = lq.PlaneWave(incidence_deg=50, azimuth_deg=40, numerical_aperture=0.7)
    glass = lq.Material(permittivity=2.5)
    assert_same_as_standing(lying(lq.Sphere(radius_nm=250), 2.38, wave, glass, 0.01, gap_nm=20))


@slow
def test_focus_beside_a_sphere_is_the_same_in_both_poses():
    """A radial beam has no direction, so its focus may be carried about the sphere."""
    focus = lq.Focus(illumination_na=1.2, side="below", polarization="radial", z_nm=50)
    case = lying(lq.Sphere(radius_nm=30), 2.3, focus, tolerance=3e-3, gap_nm=5)
    found = lq.run(case.replace(x_nm=90, y_nm=-120))
    expected = lq.run(case.replace(pose="standing", rho_nm=150))
    for name in ("absorbed_fraction", "scattered_up_fraction", "scattered_down_fraction"):
        assert_allclose(found[name], expected[name], rtol=3e-3)


@slow
def test_unequal_dimer_over_its_own_background_is_a_free_one():
    """It has no mirror plane, and the wave at azimuth 0 makes the angle 50° with its axis."""
    dimer = lq.Dimer(radius_nm=20, second_radius_nm=30, gap_nm=8)
    case = lying(dimer, 2.45, lq.PlaneWave(incidence_deg=40), tolerance=3e-3, material=1)
    free = lq.run(case.replace(substrate=None, source=lq.PlaneWave(angle_deg=50)))
    found = lq.run(case)
    for name in ("absorption_nm2", "scattering_nm2"):
        assert_allclose(found[name], free[name], rtol=2e-3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"substrate.material": "Au"}, "cannot converge so close to a metal|rests the metal"),
        (
            {"substrate.material": "Au", "substrate.gap_nm": 0.02},
            "cannot converge so close to a metal",
        ),
        ({"substrate.gap_nm": -1}, "gap_nm below zero is not supported"),
        ({"max_harmonic": 3}, "max_harmonic is not supported"),
        ({"source": lq.Dipole(rho_nm=50)}, "place the dipole with x_nm and y_nm"),
        ({"source": lq.Dipole(x_nm=30, z_nm=10)}, "x_nm, y_nm and z_nm put the dipole inside"),
        ({"source": lq.Dipole(x_nm=40.01)}, "0.05 nm from the surface"),
        ({"source": lq.Dipole(y_nm=50, z_nm=-15.01)}, "top of substrate, which is at -15 nm"),
        ({"source": lq.Dipole(x_nm=700)}, "must lie within 640 nm"),
        ({"source": lq.Electron(energy_kev=100, y_nm=50)}, "must equal the background"),
        ({"source": lq.Focus(illumination_na=0.5, rho_nm=5)}, "with x_nm and y_nm"),
        ({"molecules": lq.Molecules(place="gap")}, "needs two bodies"),
        ({"molecules": lq.Molecules(distance_nm=10)}, "must stay within 24 nm"),
        ({"substrate.material": GOLD, "model.functional": "hard-wall"}, "needs local layers"),
    ],
)
def test_what_is_not_served_is_refused(keys, message):
    with pytest.raises(lq.InputError, match=message):
        lq.run(lying(ROD, 2.0).replace(**keys))


@slow
def test_tiny_body_far_above_the_substrate_sees_the_bare_field():
    tiny = lq.Spheroid(radius_nm=0.5, length_nm=2)
    case = lying(tiny, 2.0, tolerance=0.01, material=12, gap_nm=1900)
    free = lq.run(case.replace(substrate=None, source=lq.PlaneWave()))["absorption_nm2"]
    reflection = (1 - 12**0.5) / (1 + 12**0.5) * np.exp(2j * 2.0 / 197.32698 * 1900.5)
    assert_allclose(lq.run(case)["absorption_nm2"], free * abs(1 + reflection) ** 2, rtol=5e-3)


def test_fit_and_ensemble_may_name_the_keys_of_the_substrate():
    case = lying(lq.Sphere(radius_nm=10), 2.0, gap_nm=8)
    problem = set_up(case.replace(**{"ensemble.gap_nm": 1.0}))
    assert problem.lying.stack.top * lq.units.BOHR_NM == approx(-18)
    assert coarsened(case).is_lying


def test_modes_of_a_dye_are_refused():
    dye = {"permittivity": 2, "oscillators": [{"energy_ev": 2, "strength": 0.1, "width_ev": 0.1}]}
    with pytest.raises(lq.InputError, match="modes of materials with oscillators"):
        lq.find_modes(lying(ROD, [1.5, 2.5], of=lq.Material(**dye)))


def test_preview_draws_the_axis_along_x():
    near = lq.preview(lying(ROD, 2.0, gap_nm=2)).axes[0]
    (substrate,) = near.patches
    assert substrate.get_y() + substrate.get_height() == approx(-17)
    cells = near.collections[0]
    metal = (cells.get_facecolors()[:, :3].std(axis=1) > 0.01).nonzero()[0]
    corners = np.vstack([cells.get_paths()[index].vertices for index in metal])
    assert np.abs(corners).max(axis=0) == approx([40, 15], rel=1e-3)
