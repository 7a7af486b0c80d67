"""Quadrature, partitions and awkward meshes, against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import iv, k0, kv

import lapqht_fem as lq
from lapqht_fem.excitation.azimuthal_quadrature import AzimuthalQuadrature, singular_azimuth
from lapqht_fem.fem.mesh.partition import ranks_of_cells
from lapqht_fem.geometry.meridian import CORE, MeridianMesh
from lapqht_fem.geometry.sectors import Sector
from lapqht_fem.setup.problem import set_up


@given(st.integers(0, 30), st.floats(1, 100), st.floats(0.002, 0.1))
def test_harmonics_of_a_line_source_follow_grafs_theorem(m, radius, decay):
    rho = radius * np.array([0.01, 0.3, 0.9, 0.999, 0.99999, 1.02, 1.5, 4])
    rule = AzimuthalQuadrature(Sector(m), singular_azimuth(rho, radius, 0.0), decay * radius)
    distance = np.abs(rho[rule.points] * np.exp(1j * rule.phi) - radius)
    inner, outer = decay * np.minimum(rho, radius), decay * np.maximum(rho, radius)
    exact = (2 if m else 1) * iv(m, inner) * kv(m, outer)
    assert_allclose(rule.project(k0(decay * distance)[None])[0], exact, rtol=1e-5, atol=1e-9)


@pytest.mark.parametrize("ranks", [2, 3, 7])
def test_ranks_get_equal_costs_and_short_borders(ranks):
    side = 24
    points = np.indices((side + 1, side + 1)).reshape(2, -1).T * 1.0
    a = np.arange(len(points)).reshape(side + 1, -1)[:-1, :-1].ravel()
    cells = np.r_[np.c_[a, a + 1, a + side + 2], np.c_[a, a + side + 2, a + side + 1]]
    mesh = MeridianMesh(points, cells, np.zeros(len(cells), int), False)
    costs = np.where(points[cells].mean(axis=1)[:, 0] < 8, 10.0, 1.0)
    owners, across = ranks_of_cells(mesh, costs, ranks), mesh.neighbours()
    assert_allclose(np.bincount(owners, costs), costs.sum() / ranks, rtol=0.03)
    cut = ((owners[across] != owners[:, None]) & (across >= 0)).sum() / 2
    assert cut < 2 * side * (ranks - 1)


@pytest.mark.parametrize(("radius", "gap", "coat"), [(44, 0.65, 0), (8, 1, 2), (19.8, 0.58, 1.5)])
def test_surfaces_that_graze_a_mirrors_layers_are_meshed(radius, gap, coat):
    coatings = [{"thickness_nm": coat, "material": 2.1}] if coat else []
    gold = {"plasma_ev": 9.0, "damping_ev": 0.07, "core_permittivity": 9.5}
    case = lq.Case(
        lq.Sphere(radius_nm=radius, coatings=coatings),
        lq.Spectrum(energies_ev=[1.3, 2.4]),
        material=lq.Material(**gold),
        source=lq.PlaneWave(incidence_deg=60),
        substrate=lq.Substrate(gap_nm=gap, material=gold),
    )
    mesh = set_up(case).mesh_plan().layout().mesh
    assert mesh.distortion().min() > 0
    assert_allclose(mesh.volume(np.flatnonzero(mesh.regions == CORE)), case.structure.volume, 2e-3)
