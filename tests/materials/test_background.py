"""A material by its index, and a background that depends on frequency."""

import numpy as np
import pytest
from helpers import make_case, write
from independent import mie
from substrate_cases import AU, gold, lit

import lapqht_fem as lq

ENERGIES = np.linspace(2.0, 3.2, 13)
STEEP = lq.EnergyTable([1.5, 2.6, 3.7], [1.5, 2.1, 3.0], "oil")


def test_index_stands_for_its_square_and_displaces_a_permittivity(tmp_path):
    assert lq.Material(refractive_index=[0.2, 3]).permittivity == pytest.approx((0.2 + 3j) ** 2)
    write(tmp_path, "wavelength (nm),n,k\n400,1.5,0.1\n800,1.4,0.1", "n.csv")
    text = """
        geometry = { shape = "sphere", radius_nm = 5 }
        [material]
        refractive_index = "n.csv"
        axial_refractive_index = [1.2, 0]
        background_permittivity = "water"
    """
    case = lq.read_case(write(tmp_path, text))
    at_400_nm = case.material.principal_permittivities(np.array(3.099604 / 27.211386))
    assert at_400_nm == pytest.approx([(1.5 + 0.1j) ** 2, 1.44], rel=1e-5)
    assert case.replace(permittivity=3).material.refractive_index is None
    with pytest.raises(lq.InputError, match="only one of permittivity and refractive_index"):
        lq.Material(permittivity=2, refractive_index=2)


@pytest.mark.parametrize(
    ("name", "wavelength", "indices"),
    [
        ("glass", 587.6, [1.5168, 1.5168]),
        ("silicon nitride", 633, [2.02, 2.02]),
        ("h-BN", 633, [2.215, 1.60]),
        ("ITO", 620, [1.77, 1.77]),
    ],
)
def test_library_has_the_indices_of_its_sources(name, wavelength, indices):
    found = lq.Material(name=name).principal_permittivities(np.array(45.56335 / wavelength))
    assert np.sqrt(found).real == pytest.approx(indices, abs=0.005)


def test_sphere_in_a_dispersive_liquid_follows_mie():
    case = make_case(
        lq.Sphere(radius_nm=30), ENERGIES, functional="local", background_permittivity=STEEP, **AU
    )
    result = lq.run(case.replace(angle_deg=0))
    expected = [
        mie.efficiencies(mie.layered(energy, [30], [gold(energy), host]), energy, 30, host)
        for energy, host in zip(ENERGIES, STEEP(ENERGIES).real, strict=True)
    ]
    found = np.transpose([result["absorption_efficiency"], result["scattering_efficiency"]])
    assert found == pytest.approx(np.array(expected), rel=1e-3)


SMALL = lq.Sphere(radius_nm=1)


@pytest.mark.parametrize(
    "case",
    [
        make_case(SMALL, ENERGIES, functional="feibelman", d_perp_nm=0.05 + 0.03j, max_harmonic=0),
        make_case(SMALL, ENERGIES, method="radial"),
        make_case(lq.Sphere(electrons=8), ENERGIES[::6], method="tdlda"),
        make_case(SMALL, ENERGIES, lq.Dipole(z_nm=3), functional="local"),
        make_case(
            SMALL,
            ENERGIES,
            lq.Electron(energy_kev=30, rho_nm=4),
            functional="local",
            max_harmonic=1,
        ),
        make_case(
            lq.Sphere(radius_nm=20), ENERGIES, lq.Focus(illumination_na=0.95), functional="local"
        ),
        lit(lq.Sphere(radius_nm=5), ENERGIES[::6], {"gap_nm": 2, "material": 2.25}, max_harmonic=0),
    ],
    ids=["Feibelman", "radial", "TD-LDA", "dipole", "electron", "focus", "substrate"],
)
def test_each_energy_sees_the_background_that_it_has_there(case):
    varying = lq.run(case.replace(background_permittivity=STEEP))
    fixed = lq.run(case.replace(background_permittivity=2.1, energies_ev=[2.6]))
    for column, value in fixed.table.items():
        middle = varying[column][len(varying[column]) // 2]
        assert middle == pytest.approx(value[0], rel=2e-3), column


def test_dispersion_narrows_a_mode():
    """ε + 2ε_b = 0, at a complex frequency."""
    host = lq.EnergyTable(energies := np.linspace(1.5, 3.5, 21), 0.5 + 0.6 * energies)
    case = make_case(
        SMALL, [2.4, 2.7], functional="local", background_permittivity=host, max_harmonic=0
    )
    roots = np.roots(np.polysub(np.polymul([1.2, 2], [1, 0.066j, 0]), [5.89144**2]))
    pole = roots[roots.real.argmax()]
    modes = lq.find_modes(case)
    bright = modes["strength_electrons"].argmax()
    assert modes["energy_ev"][bright] == pytest.approx(pole.real, abs=2e-3)
    assert modes["linewidth_ev"][bright] == pytest.approx(-2 * pole.imag, rel=0.01)


@pytest.mark.parametrize(
    ("name", "message"), [("silicon", "must be transparent, with n"), ("hBN", "isotropic")]
)
def test_background_that_absorbs_or_has_an_axis_is_refused(name, message):
    with pytest.raises(lq.InputError, match=message):
        make_case(SMALL, [2.5], background_permittivity=name)
