"""A source and an observable that the package does not have, each added without touching the solver."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pytest
from helpers import BOHR_NM, SODIUM_PLASMA_EV, make_case
from independent import mie
from substrate_cases import BALL, lit

import lapqht_fem as lq
from lapqht_fem.case.sources import SOURCES
from lapqht_fem.excitation.plane_wave import PlaneWaveField
from lapqht_fem.observables.cross_sections import CrossSections
from lapqht_fem.observables.observable import Moment, Observable


@dataclass(frozen=True, kw_only=True)
class PartlyPolarised(lq.PlaneWave):
    kind: ClassVar[str] = "partly-polarised"

    @property
    def incident_fields(self):
        return {PlaneWaveField(self.theta, "p"): 0.75, PlaneWaveField(self.theta, "s"): 0.25}


def axial_polarisation(sector, at):
    """The weights of (P_ρ, P_φ, P_z, n₁) in ∫ P_z dV."""
    if sector.m != 0:
        return None
    return sector.project(lambda z: np.outer([0, 0, 1, 0], np.ones_like(z)), at.z)


DIPOLE_MOMENT = Observable(
    "dipole_moment_nm3",
    "Dipole moment",
    "nm³",
    "|∫ P_z dV| over the incident field.",
    lambda readings: np.abs(readings.moments["p_z"]) * BOHR_NM**3,
    lambda scene, excitation: [Moment("p_z", axial_polarisation)],
)


@pytest.mark.parametrize(
    "case",
    [
        make_case(lq.Dimer(radius_nm=2, gap_nm=1), np.linspace(2.6, 3.6, 21), functional="local"),
        lit(BALL, [3.2], {"gap_nm": 2, "material": 2.25}),
    ],
    ids=["in open space", "on a substrate"],
)
def test_partly_polarised_light_gives_a_mean_of_two_polarisations(case, monkeypatch, tmp_path):
    monkeypatch.setitem(SOURCES, PartlyPolarised.kind, PartlyPolarised)
    p, s = (lq.run(case.replace(polarization=polarization)) for polarization in "ps")
    source = PartlyPolarised(incidence_deg=case.source.incidence_deg)
    lq.run(replace(case, source=source), tmp_path)
    stored = lq.load(tmp_path)
    assert "PartlyPolarised(" in repr(replace(case, source=source))
    for column in ("absorption_nm2", "scattering_nm2"):
        assert stored[column] == pytest.approx(0.75 * p[column] + 0.25 * s[column], rel=1e-3)


def test_dipole_moment_of_a_small_sphere_is_its_polarisability(monkeypatch):
    monkeypatch.setattr(CrossSections, "columns", (*CrossSections.columns, DIPOLE_MOMENT))
    energies = np.linspace(1, 2.5, 16)
    result = lq.run(make_case(lq.Sphere(radius_nm=1), energies, functional="local"))
    permittivity = mie.drude(energies, SODIUM_PLASMA_EV, 0.066, 1)
    expected = np.abs((permittivity - 1) / (permittivity + 2))
    assert result["dipole_moment_nm3"] == pytest.approx(expected, rel=1e-3)
