"""Electron gases with an effective mass, against the analytic hard-wall sphere and two scaling laws."""

import numpy as np
import pytest
from helpers import BOHR_NM, make_case, write
from independent import mie
from pytest import approx
from scipy import constants as si
from scipy.special import spherical_jn

import lapqht_fem as lq
from lapqht_fem.errors import collected_warnings
from lapqht_fem.plots.titles import title_of
from lapqht_fem.setup.problem import set_up
from lapqht_fem.store.records import fingerprint

INAS = {
    "carrier_density_per_cm3": 1e19,
    "effective_mass": 0.023,
    "core_permittivity": 12.3,
    "damping_ev": 0.01,
}
ITO = {"name": "ITO", "carrier_density_per_cm3": 1e21, "effective_mass": 0.35}
PLASMA_EV = si.hbar / si.e * np.sqrt(1e25 * si.e**2 / (si.epsilon_0 * 0.023 * si.m_e))
FERMI_M_PER_S = si.hbar * np.cbrt(3 * np.pi**2 * 1e25) / (0.023 * si.m_e)
ENERGIES = np.linspace(0.19, 0.27, 9)


def inas(energies=ENERGIES, **keys):
    return make_case(lq.Sphere(radius_nm=20), energies, **INAS | keys)


def absorption(series):
    return [mie.efficiencies(series(energy), energy, 20)[0] for energy in ENERGIES]


def test_hard_wall_sphere_of_inas_is_the_analytic_one():
    result = lq.run(inas(functional="hard-wall"))
    speed = FERMI_M_PER_S / np.sqrt(3)
    expected = absorption(lambda e: mie.hard_wall(e, 20, PLASMA_EV, 0.01, speed, 12.3))
    assert result["absorption_efficiency"] == approx(expected, rel=2e-3)
    assert result.summary["lsp_ev"] == approx(0.2459, abs=1e-4)
    assert result.summary["total_electrons"] == approx(1e25 * 4 / 3 * np.pi * 20e-9**3)
    assert "n = 1e+19 cm⁻³ and m* = 0.023" in title_of([result], 200)


def test_local_sphere_has_kreibigs_damping_with_its_own_fermi_velocity():
    result = lq.run(inas(functional="local", size_damping=0.3))
    damping = 0.01 + 0.3 * si.hbar * FERMI_M_PER_S / 20e-9 / si.e
    expected = absorption(
        lambda e: mie.layered(e, [20], [mie.drude(e, PLASMA_EV, damping, 12.3), 1])
    )
    assert result["absorption_efficiency"] == approx(expected, rel=2e-3)


def test_each_key_of_the_density_gives_the_same_gas():
    rs = np.cbrt(3 / (4 * np.pi * 1e25)) / (BOHR_NM * 1e-9)
    for keys in ({}, {"plasma_ev": PLASMA_EV}, {"rs_bohr": rs}):
        case = inas(functional="local").replace(electrons=335.103216, **keys)
        assert (case.material.rs, case.material.plasma_energy_ev) == approx((rs, PLASMA_EV))
        assert case.structure.extent * BOHR_NM == approx(20)
    sodium = lq.Material(carrier_density_per_cm3=3 / (4 * np.pi * (4e-7 * BOHR_NM) ** 3))
    assert sodium.rs == approx(4, rel=1e-7) and sodium.carriers.are_free


def jellium(mass=None, screening=1.0, shape="sphere", **keys):
    """Return a case of r_s = 4 in the effective units of these carriers, with their length and energy."""
    length, energy = screening / (mass or 1), (mass or 1) / screening**2
    powers = {
        "kappa_per_bohr": 1 / length,
        "beta_m_per_s": length * energy,
        "diffusion_m2_per_s": length**2 * energy,
    }
    keys = {
        name: value * powers.get(name, length if name.endswith(("_nm", "_bohr")) else 1)
        if isinstance(value, float)
        else value
        for name, value in keys.items()
    }
    keys |= {"core_permittivity": screening, "background_permittivity": screening}
    keys |= {"rs_bohr": 4 * length, "effective_mass": mass, "damping_ev": 0.2 * energy}
    sphere = lq.Sphere(radius_nm=0.8 * length)
    geometry = (
        sphere if shape == "sphere" else lq.Dimer(radius_nm=0.8 * length, gap_nm=0.9 * length)
    )
    return make_case(geometry, np.array([2.6, 3.0, 3.3, 3.6]) * energy, **keys), length, energy


def scaled_absorption(*arguments, **keys):
    """Return σ over the factor that it gains from ω Im α √ε/c, where α goes as a volume."""
    case, length, energy = jellium(*arguments, **keys)
    with collected_warnings():
        result = lq.run(case)
    index = np.sqrt(case.material.background_permittivity)
    return result["absorption_nm2"] / (length**3 * energy * index)


FEM = {"max_harmonic": 0}
SCALED = [
    {"method": "radial"},
    {"method": "radial", "functional": "TFvW", "kappa_per_bohr": 1.3, "margin_bohr": 17.0},
    {"method": "radial", "functional": "PGSL", "surface_damping": 0.2, "size_damping": 0.4},
    FEM | {"surface_damping": 0.2, "size_damping": 0.4},
    FEM | {"functional": "hard-wall", "diffusion_m2_per_s": 2e-4, "size_damping": 0.4},
]
SLOWLY_SCALED = [
    FEM | {"formulation": "paper"},
    FEM | {"formulation": "symmetric", "functional": "PGSL"},
    FEM | {"shape": "dimer"},
    FEM | {"functional": "feibelman", "d_perp_nm": 0.02, "size_damping": 0.4},
]


@pytest.mark.parametrize(
    "keys", [*SCALED, *(pytest.param(keys, marks=pytest.mark.slow) for keys in SLOWLY_SCALED)]
)
def test_light_carriers_scale_to_the_jellium_of_mass_one(keys):
    # The product of the size and the wavenumber of light is the same, so retardation scales too.
    assert scaled_absorption(0.07, **keys) == approx(scaled_absorption(**keys), rel=1e-4)


def test_screened_carriers_scale_to_the_jellium_of_mass_one():
    keys = {"method": "radial", "kappa_per_bohr": 1.1, "margin_bohr": 24.0}
    assert scaled_absorption(0.2, 3.0, **keys) == approx(scaled_absorption(**keys), rel=1e-6)


def test_core_of_a_metal_does_not_screen_its_exchange():
    case = make_case(lq.Sphere(radius_nm=1), [2.0], method="radial", core_permittivity=4)
    given = lq.run(case.replace(effective_mass=1))
    assert given["absorption_nm2"] == approx(lq.run(case)["absorption_nm2"], rel=1e-12)


def test_oscillator_strengths_add_up_to_the_carriers_over_their_mass():
    case, _, energy = jellium(0.07, method="radial")
    modes = lq.find_modes(case.replace(energies_ev=[0.5 * energy, 100 * energy]))
    count = (0.8 / BOHR_NM / 4) ** 3
    assert modes["strength_electrons"].sum() == approx(count / 0.07, rel=1e-3)


def test_default_edge_is_as_steep_as_that_at_an_infinite_barrier():
    x = np.linspace(0.1, 6, 600)
    slope = 2 * np.gradient(1 - 3 * spherical_jn(1, x) / x, x).max()
    wavenumber = np.cbrt(3 * np.pi**2 * 1e25) * BOHR_NM * 1e-9
    decay = set_up(inas()).scene.quantum_fluids[0].density.decay
    assert decay / 4 == approx(slope * wavenumber, rel=0.02)


def test_functionals_agree_on_inas_between_the_local_and_the_hard_wall_plasmon():
    names = ("PGSLN", "PGSL", "PGS", "TFvW")
    results = [lq.run(inas(functional=name, method="radial")) for name in names]
    peaks = [result.summary["lsp_ev"] for result in results]
    assert min(peaks) > 0.2047 and max(peaks) < 0.2459 and np.ptp(peaks) < 0.006
    meshed = lq.run(inas(max_harmonic=0))
    assert meshed.summary["lsp_ev"] == approx(peaks[0], abs=1e-4)
    assert not meshed.summary["warnings"]


def test_measured_core_screens_alike_in_a_spectrum_and_in_modes():
    case = make_case(lq.Sphere(radius_nm=5), [0.76, 0.9], **ITO)
    driven, free = (set_up(case, modes).scene.quantum_fluids[0] for modes in (False, True))
    assert driven.density.carriers == free.density.carriers
    assert driven.density.carriers.screening == approx(4, rel=0.15)


def test_tunnelling_reaches_further_for_light_carriers():
    case = inas(functional="hard-wall").replace(shape="dimer", gap_nm=3)
    with collected_warnings() as texts:
        set_up(case)
    assert "is under 6.6 nm" in texts[0]


def test_written_kappa_changes_the_fingerprint():
    case = inas(functional="TFvW")
    assert fingerprint("spectrum", case) != fingerprint(
        "spectrum", case.replace(kappa_per_bohr=1.05)
    )


OTHER_MASS = [{"thickness_nm": 5, "material": INAS | {"effective_mass": 0.04}}]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"functional": "default"}, "functional is required.*hard-wall.*PGSLN"),
        ({"calibration": "tdlda"}, "calibration serves only"),
        ({"method": "tdlda"}, '"tdlda" serves only'),
        ({"functional": "feibelman", "d_perp_nm": "tdlda"}, "d_perp_nm.*serves only"),
        ({"density": "kohn-sham"}, 'kohn-sham" serves only'),
        ({"density": "self-consistent"}, 'consistent" serves only'),
        ({"density": "relaxed"}, 'relaxed" serves only'),
        ({"coatings": OTHER_MASS}, "one QHT fluid"),
        ({"kappa_per_bohr": 0.2}, "false soft modes"),
        ({"effective_mass": None, "functional": "local"}, "effective_mass is required"),
        ({"plasma_ev": 0.8}, "only one of plasma_ev and carrier_density_per_cm3"),
        ({"name": "Au"}, "effective_mass does not apply to Au"),
    ],
)
def test_what_would_need_the_free_mass_is_refused(keys, message):
    with pytest.raises(lq.InputError, match=message):
        lq.run(inas(**keys))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"plasma_ev": 0.8, "functional": "local", "size_damping": 1}, "Fermi velocity"),
        ({"name": "ITO", "effective_mass": 0.35}, "needs carrier_density_per_cm3"),
        ({"kappa_per_bohr": 0.1}, "between 0.2 and 10"),
        ({"margin_bohr": 300}, "between 1 and 200"),
    ],
)
def test_keys_of_a_semiconductor_are_refused_without_one(keys, message):
    with pytest.raises(lq.InputError, match=message):
        lq.run(make_case(lq.Sphere(radius_nm=2), [1.0], **keys))


def test_case_file_sweeps_a_range_of_densities(tmp_path):
    text = """
        geometry = { shape = "sphere", radius_nm = 20 }
        spectrum = { energies_ev = [0.2] }
        model = { functional = "hard-wall" }
        [material]
        carrier_density_per_cm3 = { start = 1e19, stop = 3e19, count = 3 }
        effective_mass = 0.023
    """
    cases = lq.read_case(write(tmp_path, text)).cases.values()
    assert [case.material.carrier_density_per_cm3 for case in cases] == [1e19, 2e19, 3e19]


@pytest.mark.slow
def test_ensemble_spreads_the_density():
    case = inas([0.22, 0.235, 0.25], method="radial")
    nodes, weights = np.polynomial.hermite_e.hermegauss(7)
    members = [lq.run(case.replace(carrier_density_per_cm3=1e19 + 2e17 * x)) for x in nodes]
    expected = np.average([one["absorption_nm2"] for one in members], axis=0, weights=weights)
    mean = lq.run(case.replace(ensemble=lq.Ensemble(carrier_density_per_cm3=2e17)))
    assert mean["absorption_nm2"] == approx(expected, rel=3e-3)


@pytest.mark.slow
def test_fit_finds_the_density_of_an_analytic_spectrum():
    energies, speed = np.linspace(0.21, 0.28, 29), FERMI_M_PER_S / np.sqrt(3)
    values = [
        mie.extinction_nm2(mie.hard_wall(e, 20, PLASMA_EV, 0.01, speed, 12.3), e, 20)
        for e in energies
    ]
    found = lq.fit(
        inas(energies, functional="hard-wall", carrier_density_per_cm3=1.15e19, max_harmonic=0),
        data=lq.MeasuredSpectrum(values, energies),
        column="extinction_nm2",
        vary={"carrier_density_per_cm3": [5e18, 2e19]},
    )
    assert found.summary["parameters"]["carrier_density_per_cm3"]["value"] == approx(1e19, rel=1e-3)
