"""Properties of every shape's mesh and model density."""

import numpy as np
import pytest
from helpers import make_case
from hypothesis import example, given
from hypothesis import strategies as st
from pytest import approx

import lapqht_fem as lq
from lapqht_fem.geometry.meridian import AIR
from lapqht_fem.setup.problem import set_up

radii, gaps = st.floats(0.55, 10), st.floats(0.2, 20) | st.floats(-0.4, -0.02)
shapes = st.one_of(
    st.builds(lq.Dimer, radius_nm=radii, gap_nm=gaps, second_radius_nm=st.none() | radii),
    st.builds(lq.Chain, radius_nm=radii, gap_nm=gaps, count=st.integers(3, 4)),
    st.builds(
        lambda r, f: lq.Shell(radius_nm=r, inner_radius_nm=f * r), radii, st.floats(0.2, 0.9)
    ),
    st.builds(lambda r, f: lq.Rod(radius_nm=r, length_nm=f * r), radii, st.floats(2, 8)),
)


def integral(mesh, function):
    """Over the fluid, by a collapsed Gauss rule in each cell."""
    nodes, weights = np.polynomial.legendre.leggauss(6)
    x, y = np.meshgrid((nodes + 1) / 2, (nodes + 1) / 2)
    points = np.column_stack([x.ravel(), (y * (1 - x)).ravel()])
    (rho, z), jacobians = mesh.map(points, np.flatnonzero(mesh.regions < AIR))
    values = function(rho, z) * rho * np.abs(jacobians)
    return (
        2
        * np.pi
        * (1 + mesh.mirror)
        * (values @ (np.outer(weights, weights) * (1 - x)).ravel()).sum()
        / 4
    )


@given(shapes)
@example(lq.Dimer(electrons=1074, gap_nm=2 * 25 * 0.052917721))
@example(lq.Dimer(electrons=1074, gap_nm=0))
@example(lq.Dimer(electrons=100_000, gap_nm=0.2))
def test_meshed_density_holds_the_electron_count(shape):
    case = make_case(shape, [2, 5], rs_bohr=3.7)
    problem = set_up(case)
    mesh, ground = problem.mesh_plan().layout().mesh, problem.scene.media[0].density
    assert mesh.distortion().min() > 0
    assert integral(mesh, ground) == approx(case.structure.volume * case.material.density, rel=1e-4)


@given(shapes)
def test_classical_mesh_has_the_volume_of_the_shape(shape):
    case = make_case(shape, [2, 5], functional="local")
    assert integral(set_up(case).mesh_plan().layout().mesh, lambda *_: 1) == approx(
        case.structure.volume, rel=5e-4
    )


@pytest.mark.parametrize(
    "shape", [lq.Rod(electrons=500, length_nm=6), lq.Shell(electrons=500, inner_radius_nm=[2, 1])]
)
def test_size_from_an_electron_count(shape):
    case = lq.Case(shape)
    assert case.structure.volume * case.material.density == approx(500)


def test_estimate_of_the_unknowns_is_close():
    case = make_case(lq.Dimer(electrons=338, gap_nm=1), [3.0], max_harmonic=1, angle_deg=45)
    estimate = set_up(case).mesh_plan().cost.unknowns
    assert estimate == approx(lq.run(case).summary["unknowns"], rel=0.3)


def test_a_case_beyond_the_machine_is_refused_with_advice(monkeypatch):
    monkeypatch.setattr("lapqht_fem.fem.mesh.cost.machine_megabytes", lambda: 512)
    case = lq.Case(lq.Dimer(radius_nm=40, gap_nm=1), lq.Spectrum(energies_ev=[2, 3]))
    with pytest.raises(lq.InputError, match=r"GB of memory, and this machine has 0\.5 GB.*draft"):
        lq.run(case)
