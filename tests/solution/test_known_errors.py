"""What a run does when one of its own checks shows that a value is wrong."""

import numpy as np
import pytest
from helpers import make_case

import lapqht_fem as lq
from lapqht_fem.observables.observable import Readings
from lapqht_fem.solution.methods.bare_stack import BareStack


def test_negative_absorption_is_left_empty():
    keys = {"functional": "feibelman", "d_perp_nm": [0.05, -0.02], "tolerance": 0.01}
    with pytest.warns(lq.AccuracyWarning) as caught:
        result = lq.run(make_case(lq.Sphere(radius_nm=3), [2.0, 3.25], max_harmonic=0, **keys))
    assert any("no passive structure allows" in str(one.message) for one in caught)
    assert np.isnan(result["absorption_nm2"][0]) and result["absorption_nm2"][1] > 0


def test_imbalance_of_power_counts_as_an_error(monkeypatch):
    true_readings = Readings.of

    def with_too_much_absorbed(*arguments):
        readings = true_readings(*arguments)
        return readings._replace(absorbed=1.1 * readings.absorbed)

    monkeypatch.setattr(Readings, "of", with_too_much_absorbed)
    case = make_case(lq.Sphere(radius_nm=3), [3.0], functional="local", size_factor=1.01)
    with pytest.warns(lq.AccuracyWarning, match="the error estimate is"):
        summary = lq.run(case.replace(max_harmonic=0)).summary
    assert summary["error_estimate"] == pytest.approx(0.1 / 1.1, rel=0.05)


def test_fields_of_a_bare_stack_are_withheld_if_their_rate_is_wrong(monkeypatch):
    band = lq.Spectrum(energies_ev=[2.0], field_energies_ev=[2.0])
    model, glass = lq.Model(functional="local"), lq.Substrate(material="glass")
    case = lq.Case(lq.Nothing(), band, model, source=lq.Dipole(z_nm=8), substrate=glass)
    case, true_rates = case.replace(tolerance=0.01), BareStack._rates
    assert lq.run(case).summary["field_energies_ev"] == [2.0]

    def with_double_light(*arguments):
        rates = true_rates(*arguments)
        return rates._replace(up=2 * rates.up)

    monkeypatch.setattr(BareStack, "_rates", with_double_light)
    with pytest.warns(lq.AccuracyWarning, match="no fields are given at 2 eV"):
        assert lq.run(case).summary["field_energies_ev"] == []
