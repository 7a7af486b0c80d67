"""Where a gap ends, when electrons tunnel across it, and when the free electron's mass is refused."""

import numpy as np
import pytest
from helpers import BOHR_NM, make_case
from independent import mie
from pytest import approx
from substrate_cases import film, lit

import lapqht_fem as lq
from lapqht_fem.errors import collected_warnings
from lapqht_fem.setup.problem import set_up

GLASS, GOLD = ({"thickness_nm": 1, "material": name} for name in (2.25, "Au"))
INAS = {"plasma_ev": 0.77427, "damping_ev": 0.01, "core_permittivity": 12.3}


def gap_nm(case):
    return np.diff(set_up(case).scene.gap)[0] * BOHR_NM


@pytest.mark.parametrize("metal", [{"name": "Au"}, {"permittivity": [-8, 1]}])
@pytest.mark.parametrize(("coatings", "each"), [([GLASS], 1), ([GLASS, GOLD, GLASS, GLASS], 2)])
def test_gap_runs_between_the_metals(metal, coatings, each):
    dimer = lq.Dimer(radius_nm=5, gap_nm=1.5, coatings=coatings)
    assert gap_nm(make_case(dimer, [2], functional="local", **metal)) == approx(1.5 + 2 * each)
    stack = {"gap_nm": 0.5, "layers": [film(2, 2.1)], "material": "Ag"}
    ball = lq.Sphere(radius_nm=5, coatings=coatings)
    assert gap_nm(lit(ball, [2], stack, **metal)) == approx(2.5 + each)


def test_gap_of_dielectrics_runs_between_their_outer_surfaces():
    dimer = lq.Dimer(radius_nm=5, gap_nm=1.5, coatings=[GLASS])
    assert gap_nm(make_case(dimer, [2], permittivity=9.0)) == approx(1.5)


def test_coating_of_the_background_leaves_the_gap_field_as_it_is():
    coated = lq.Dimer(radius_nm=3, gap_nm=1, coatings=[{"thickness_nm": 0.5, "material": 1.0}])
    keys = {"functional": "local", "max_harmonic": 0, "accuracy": "draft"}
    found, bare = (
        lq.run(make_case(shape, [3.0, 3.2, 3.4], **keys)).summary["gap_field_mean"]
        for shape in (coated, lq.Dimer(radius_nm=3, gap_nm=2))
    )
    assert found == approx(bare, rel=0.02)


def tunnel_warnings(case):
    with collected_warnings() as texts:
        set_up(case)
    return [text for text in texts if "tunnel" in text]


@pytest.mark.parametrize("functional", ["local", "hard-wall"])
@pytest.mark.parametrize(("gap", "count"), [(0.3, 1), (1.0, 0)])
def test_classical_metals_within_tunnelling_distance_are_named_once(functional, gap, count):
    keys = {"functional": functional, "name": "Au"}
    shapes = (
        lq.Dimer(radius_nm=5, gap_nm=gap),
        lq.Chain(radius_nm=5, gap_nm=gap, count=4),
        lq.Shell(radius_nm=6, inner_radius_nm=[4, 4 - gap]),
        lq.Sphere(radius_nm=5, coatings=[GLASS | {"thickness_nm": gap}, GOLD]),
    )
    cases = [make_case(shape, [2], **keys) for shape in shapes]
    cases.append(lit(lq.Sphere(radius_nm=5), [2], {"layers": [film(gap, 2.1)]}, **keys))
    for case in cases:
        found = tunnel_warnings(case)
        assert len(found) == count and all(f"gap of {gap} nm" in text for text in found)


def test_narrow_gap_without_two_classical_metals_is_not_named():
    layers = [{"thickness_nm": 0.3, "material": "Ag"}, GOLD]
    for case in (
        make_case(lq.Dimer(radius_nm=5, gap_nm=0.3), [2], permittivity=4.0),
        make_case(lq.Dimer(radius_nm=5, gap_nm=0.3, coatings=[GLASS]), [2], functional="local"),
        make_case(lq.Sphere(radius_nm=5, coatings=layers), [2], functional="local", name="Au"),
        make_case(lq.Dimer(radius_nm=1, gap_nm=0.3), [2]),
    ):
        assert not tunnel_warnings(case)


@pytest.mark.parametrize(
    "keys",
    [
        INAS | {"functional": "hard-wall"},
        INAS | {"functional": "hard-wall", "diffusion_m2_per_s": 1e-3},
        INAS | {"functional": "PGSLN"},
        INAS | {"functional": "TFvW", "method": "radial"},
        {"rs_bohr": 15, "functional": "hard-wall", "beta_m_per_s": 2e6},
    ],
)
def test_nonlocal_model_of_a_semiconductor_is_refused(keys):
    with pytest.raises(lq.InputError, match=r"mass of the free electron.*beta_m_per_s"):
        lq.run(make_case(lq.Sphere(radius_nm=20), [0.2], **keys))


def test_electron_count_cannot_size_a_semiconductor():
    with pytest.raises(lq.InputError, match=r"electrons cannot set the size.*effective mass"):
        lq.run(make_case(lq.Sphere(electrons=335), [0.2], functional="local", **INAS))


def test_caesium_is_a_metal():
    case = make_case(lq.Sphere(radius_nm=2), [1.5], functional="hard-wall", plasma_ev=2.9)
    assert set_up(case).scene.media[0].speed == approx(0.3 / np.sqrt(3), rel=0.01)


def test_semiconductor_with_its_own_speed_of_sound_is_solved_without_a_density():
    keys = {"functional": "hard-wall", "beta_m_per_s": 1.937e6, "field_energies_ev": [0.245]}
    result = lq.run(make_case(lq.Sphere(radius_nm=20), [0.245], max_harmonic=0, **INAS, **keys))
    series = mie.hard_wall(0.245, 20, 0.77427, 0.01, 1.937e6, 12.3)
    expected = mie.efficiencies(series, 0.245, 20)[0]
    assert result["absorption_efficiency"][0] == approx(expected, rel=3e-3)
    assert not result.fields(0.245).ground_density([0, 0, 5])
