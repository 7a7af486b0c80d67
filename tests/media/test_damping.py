"""Surface damping and diffusion."""

import numpy as np
import pytest
from helpers import DAMPED, DRUDE_SODIUM, make_case, retarded, sphere
from independent import mie, quasistatic
from pytest import approx

import lapqht_fem as lq


@pytest.mark.parametrize(
    ("method", "electrons"), [("radial", 556), ("radial", 3404), ("fem", 1074)]
)
def test_surface_damping_matches_the_reference(method, electrons):
    keys = {"gamma_ev": 0.2, "surface_damping": 0.175}
    energy, peak = quasistatic.plasmon(4 * np.cbrt(electrons), 3, 3.5, **keys)
    summary = lq.run(
        sphere(np.linspace(3, 3.5, 11), electrons, method=method, max_harmonic=0, **DAMPED)
    ).summary
    assert summary["lsp_ev"] == approx(
        retarded(energy, electrons) if method == "fem" else energy, abs=1e-3
    )
    assert summary["peak_efficiency"] == approx(peak, rel=6e-3)


def test_damped_mode_is_the_same_in_both_solvers():
    case = sphere([3.0, 3.25], 338, max_harmonic=0, **DAMPED)
    radial, fem = lq.find_modes(case.replace(method="radial")), lq.find_modes(case)
    bright = np.argmax(fem["strength_electrons"])
    for name, tolerance in (("energy_ev", 2e-3), ("linewidth_ev", 2e-3), ("strength_electrons", 2)):
        assert fem[name][bright] == approx(radial[name][0], abs=tolerance)
    assert radial["linewidth_ev"][0] > 0.3


def test_diffusion_matches_its_mie_series():
    keys = DRUDE_SODIUM | {
        "functional": "hard-wall",
        "beta_m_per_s": 0.82e6,
        "diffusion_m2_per_s": 2e-4,
    }
    result = lq.run(
        make_case(lq.Sphere(radius_nm=3), np.linspace(3.2, 3.8, 7), angle_deg=30, **keys)
    )
    for energy, computed in zip(result["energy_ev"], result["extinction_nm2"], strict=True):
        speed = np.sqrt(0.82e6**2 + 2e-4 * (0.1 - 1j * energy) / (1e-9 * mie.HBAR_M_PER_S))
        series = mie.hard_wall(energy, 3, *DRUDE_SODIUM.values(), speed)
        assert computed == approx(mie.extinction_nm2(series, energy, 3), rel=1e-3)
