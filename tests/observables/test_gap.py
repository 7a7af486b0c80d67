"""The field and the conductance of a gap, and materials that conduct."""

import numpy as np
import pytest
from helpers import make_case
from independent import mie
from numpy.testing import assert_allclose
from scipy.constants import e, epsilon_0, h, hbar

import lapqht_fem as lq
from lapqht_fem.materials.metals import conductivity
from lapqht_fem.numerics.quadrature import gauss_panels

QUANTUM_S = 2 * e**2 / h
GOLD = {"name": "Au", "functional": "local"}


def molecules(conductivity):
    return {"permittivity": 2.1, "conductivity_s_per_m": conductivity}


def on_spacer(shape, conductivity, energies, thickness=1.0, **keys):
    layers = [{"thickness_nm": thickness, "material": molecules(conductivity)}]
    case = make_case(shape, energies, **GOLD | keys)
    return case.replace(
        source=lq.PlaneWave(incidence_deg=55), substrate=lq.Substrate(layers=layers)
    )


def test_conducting_coating_is_that_of_mies_series():
    coating = {"thickness_nm": 3, "material": molecules(5e4)}
    case = make_case(lq.Sphere(radius_nm=10, coatings=[coating]), [0.8, 3.0], functional="local")
    exact = []
    for energy in (0.8, 3.0):
        shell = 2.1 + 5e4j / (epsilon_0 * energy * e / hbar)
        core = mie.drude(energy, case.material.plasma_energy_ev, 0.066)
        exact.append(
            mie.extinction_nm2(mie.layered(energy, [10, 13], [core, shell, 1]), energy, 13)
        )
    assert_allclose(lq.run(case)["extinction_nm2"], exact, rtol=1e-3)


@pytest.mark.parametrize("functional", ["local", "hard-wall", "feibelman", "default"])
def test_wide_facet_on_a_conducting_spacer_is_a_plate_resistor(functional):
    """Far below its plasmons, a disc on a thin spacer has G = σA/d."""
    keys = {"functional": functional, "accuracy": "draft", "max_harmonic": 0}
    keys |= {"d_perp_nm": 0.01} if functional == "feibelman" else {}
    disc = lq.Disc(radius_nm=8, length_nm=6, rounding_nm=0.3)
    result = lq.run(on_spacer(disc, 2e4, [0.7], thickness=1.2, **keys))
    plate = 2e4 * np.pi * 8e-9**2 / 1.2e-9 / QUANTUM_S
    # Under QHT the current is counted as far out as the tails reach, which adds the fringe.
    assert result["gap_conductance_g0"][0] == pytest.approx(
        plate, rel=0.2 if functional == "default" else 0.05
    )


@pytest.mark.parametrize(
    ("shape", "keys"),
    [
        (lq.Dimer(radius_nm=10, second_radius_nm=6, gap_nm=1), GOLD | {"angle_deg": 30}),
        (lq.Dimer(radius_nm=10, gap_nm=1), GOLD | {"angle_deg": 50, "polarization": "s"}),
        (lq.Dimer(electrons=138, gap_nm=0.3), {"functional": "default", "angle_deg": 60}),
        (lq.Dimer(radius_nm=5, gap_nm=-1), GOLD | {"functional": "feibelman", "d_perp_nm": -0.1}),
    ],
)
@pytest.mark.filterwarnings("ignore::lapqht_fem.AccuracyWarning")
def test_gap_field_is_the_field_at_the_centre(shape, keys):
    result = lq.run(make_case(shape, [2.0, 2.3], field_energies_ev=2.3, **keys))
    fields = result.fields(2.3)
    centre = [0, 0, np.mean(fields.gap_bohr) * 0.052917721]
    assert result["gap_field"][1] == pytest.approx(
        np.linalg.norm(fields.electric_field(centre)), rel=3e-3
    )


def test_conductance_is_the_current_over_the_voltage_of_the_fields():
    case = on_spacer(lq.Sphere(radius_nm=10), 1e4, [1.8], field_energies_ev=1.8)
    result = lq.run(case)
    fields, (rho, rings), (z, steps) = (
        result.fields(1.8),
        gauss_panels(np.linspace(0, 10, 81), 3),
        gauss_panels(np.linspace(-11, -10, 21), 3),
    )
    angles = np.arange(8)[:, None] * np.pi / 4
    plane = np.stack([rho * np.cos(angles), rho * np.sin(angles), 0 * angles * rho - 10.5], axis=-1)
    current = 1e4 * fields.electric_field(plane)[..., 2].mean(axis=0) @ (2 * np.pi * rho * rings)
    voltage = fields.electric_field(np.outer(z, [0, 0, 1]))[:, 2] @ steps
    assert result["gap_conductance_g0"][0] == pytest.approx(
        (1e-9 * current / voltage).real / QUANTUM_S, rel=3e-3
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::lapqht_fem.AccuracyWarning")
def test_tunnelling_conductance_and_field_are_near_those_of_tdlda():
    """The constants of the bridge were fitted to capacitances and spectra, and not to these."""
    dimer = lq.Dimer(electrons=338, gap_nm=0.3)
    case = make_case(dimer, np.linspace(0.5, 2.5, 9), functional="default", damping_ev=0.2)
    exact, ours = lq.run(case.replace(method="tdlda")), lq.run(case.replace(max_harmonic=0))
    assert_allclose(ours["gap_field"], exact["gap_field"], rtol=0.2)
    expected = exact["gap_conductance_g0"].mean()
    assert ours["gap_conductance_g0"].mean() == pytest.approx(expected, rel=0.5)


@pytest.mark.parametrize(
    "case",
    [
        make_case(
            lq.Dimer(electrons=338, gap_nm=0.3), np.linspace(1, 3.5, 26), functional="default"
        ),
        on_spacer(lq.Sphere(radius_nm=15), 2e4, np.linspace(1.6, 2.4, 17)),
    ],
    ids=["tunnelling", "spacer"],
)
def test_both_columns_are_within_the_error_estimate(case):
    result, fine = (lq.run(case.replace(max_harmonic=0, accuracy=a)) for a in ("standard", "high"))
    for column in ("gap_field", "gap_conductance_g0"):
        # The conductance is left empty towards a node of the voltage, beyond the first plasmon.
        given = np.isfinite(result[column] + fine[column])
        assert given[: result["gap_field"].argmax() + 1].all()
        differences, values = (
            np.abs(one[given]) for one in (result[column] - fine[column], fine[column])
        )
        error = differences.max() / max(values.max(), 1)
        assert error < 3 * result.summary["error_estimate"]


def test_which_cases_have_the_columns():
    dimer = make_case(lq.Dimer(radius_nm=5, gap_nm=1), [2.0], accuracy="draft", **GOLD)
    assert lq.run(dimer)["gap_conductance_g0"].tolist() == [0]
    for no_voltage in ({"gap_nm": -1}, {"angle_deg": 0}):
        result = lq.run(dimer.replace(**no_voltage))
        assert np.isnan(result["gap_conductance_g0"]).all() and result["gap_field"][0] > 0
    assert "gap_field" not in lq.run(dimer.replace(geometry=lq.Sphere(radius_nm=5))).table
    scan = lq.run(lq.Sweep(dimer.replace(angle_deg=45), polarization=["p", "unpolarized"]))
    coherent, mixed = scan.cases.values()
    assert_allclose(
        coherent["gap_field"], lq.run(dimer.replace(angle_deg=45))["gap_field"], rtol=0.01
    )
    assert "gap_field" not in mixed.table


def test_mode_has_the_width_that_a_conductivity_gives_its_line():
    coating = {"thickness_nm": 1, "material": molecules(1e4)}
    case = make_case(
        lq.Sphere(radius_nm=3, coatings=[coating]), np.linspace(2.4, 3.4, 201), functional="local"
    )
    result, modes = (
        lq.run(case.replace(max_harmonic=0)),
        lq.find_modes(case.replace(max_harmonic=0)),
    )
    width = lq.analysis.linewidth(result["energy_ev"], result["absorption_nm2"])
    assert width > 0.1
    assert modes["linewidth_ev"][modes["strength_electrons"].argmax()] == pytest.approx(
        width, rel=0.02
    )


def test_metal_takes_no_conductivity():
    with pytest.raises(lq.InputError, match="only to a material without free electrons"):
        lq.Material(name="Au", conductivity_s_per_m=1e4)


def test_bound_charge_of_a_transparent_conductor_is_no_current():
    sigma = conductivity(lq.Material(name="ITO"), np.array([2.0 / 27.211]))
    assert sigma.real > 0 and sigma.imag == 0
