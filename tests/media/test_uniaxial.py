"""Uniaxial layers and bodies, hyperbolic ones too."""

import numpy as np
import pytest
from helpers import make_case
from independent import mie
from substrate_cases import NA, emitter, film, on_stack

import lapqht_fem as lq


def uniaxial(plane, axial):
    return {"permittivity": plane, "axial_permittivity": axial}


def beside_a_faint_body(substrate, energy, z, **keys):
    """The same as over the bare stack, but solved on a mesh."""
    faint = {"gap_nm": 20} | substrate
    case = emitter(faint, energy, z + 100, lq.Sphere(radius_nm=5))
    return case.replace(permittivity=1.00001, z_nm=z - 25, **keys)


@pytest.mark.parametrize(
    ("energy", "height", "layer", "below", "rates"),
    [
        (2.0, 4, film(3, uniaxial(4.9, 2.9)), -10.7 + 1.4j, {"z": 66.945, "rho": 31.440}),
        (1.5, 10, film(30, uniaxial(-4 + 0.6j, 3 + 0.1j)), 2.25, {"z": 441.50, "rho": 217.28}),
    ],
    ids=["hBN on gold", "hyperbolic"],
)
def test_dipole_over_a_layer(energy, height, layer, below, rates):
    """The rates are from a separate code for Sommerfeld's integral."""
    substrate = {"layers": [layer], "material": below}
    for orientation, rate in rates.items():
        for case in (
            emitter(substrate, energy, height),
            beside_a_faint_body(substrate, energy, height),
        ):
            assert lq.run(case.replace(orientation=orientation))["total_rate"] == pytest.approx(
                [rate], rel=3e-4
            )


def test_dipole_within_a_layer_has_one_rate_by_both_methods():
    substrate = {"layers": [film(6, uniaxial(4.9, 2.9))], "material": -10.7 + 1.4j}
    keys = {"orientation": [1, 0, 1]}
    integral = lq.run(emitter(substrate, 2.0, -2, **keys))
    meshed = lq.run(beside_a_faint_body(substrate, 2.0, -2, **keys))
    for column in ("total_rate", "radiative_rate", "frequency_shift"):
        assert meshed[column] == pytest.approx(integral[column], rel=3e-4)


@pytest.mark.parametrize("layer", [uniaxial(4.9, 2.9), uniaxial(2, 5)])
def test_dipole_in_a_body_of_the_layer_around_it_is_as_in_the_bare_layer(layer):
    mirror, keys = -10.7 + 1.4j, {"orientation": [1, 0, 1], "field_energies_ev": [2.0]}
    bare = emitter({"layers": [film(80, layer)], "material": mirror}, 2.0, -65, **keys)
    ball = on_stack(
        lq.Sphere(radius_nm=18), 2.0, lq.Dipole(z_nm=-5), [(80, layer)], mirror, -78, **layer
    )
    expected, found = (lq.run(c.replace(tolerance=3e-4)) for c in (bare, ball.replace(**keys)))
    for column in ("total_rate", "radiative_rate", "frequency_shift"):
        assert found[column] == pytest.approx(expected[column], rel=2e-3)
    offsets = np.array([[1, 2, 3], [0, 0, -4], [6, 0, 0], [-9, 4, 8], [25, 0, 0]])
    E, reference = (
        r.fields(2.0).electric_field(offsets - [0, 0, z]) for r, z in ((found, 5), (expected, 65))
    )
    assert (np.linalg.norm(E - reference, axis=1) < 0.01 * np.linalg.norm(reference, axis=1)).all()


@pytest.mark.parametrize(("orientation", "seen"), [("z", 6), ("rho", 16)])
def test_dipole_in_a_small_sphere_is_screened_by_the_permittivity_along_it(orientation, seen):
    dipole = lq.Dipole(z_nm=1, orientation=orientation)
    result = lq.run(make_case(lq.Sphere(radius_nm=3), [0.5], dipole, **uniaxial(16, 6)))
    for column in ("total_rate", "radiative_rate"):
        assert result[column] == pytest.approx([(3 / (seen + 2)) ** 2], rel=1e-3)


def test_dipole_in_a_layer_between_good_conductors():
    layers = [film(20, uniaxial(4.9, 2.9)), film(10, -3000 + 300j)]
    substrate, keys = {"layers": layers, "material": -3000 + 300j}, {"orientation": [1, 0, 1]}
    integral, meshed = (
        lq.run(make(substrate, 1.0, -18, **keys)) for make in (emitter, beside_a_faint_body)
    )
    assert meshed["total_rate"] == pytest.approx(integral["total_rate"], rel=1e-3)


def test_short_waves_in_a_hyperbolic_layer_of_little_loss_are_resolved():
    substrate = {"layers": [film(60, uniaxial(-4 + 0.1j, 3 + 0.02j))], "material": 2.25}
    integral, meshed = (lq.run(make(substrate, 1.5, 5)) for make in (emitter, beside_a_faint_body))
    assert meshed["total_rate"] == pytest.approx(integral["total_rate"], rel=1e-3)


@pytest.mark.parametrize(("angle", "seen"), [(0, -4 + 0.6j), (90, 3 + 0.1j)])
def test_small_sphere_answers_with_the_permittivity_along_the_field(angle, seen):
    case = make_case(
        lq.Sphere(radius_nm=1),
        [1.0],
        functional="local",
        angle_deg=angle,
        **uniaxial(-4 + 0.6j, 3 + 0.1j),
    )
    expected = 4 * np.pi / 197.327 * ((seen - 1) / (seen + 2)).imag
    assert lq.run(case)["absorption_nm2"] == pytest.approx([expected], rel=1e-3)


def test_nearly_isotropic_sphere_follows_mie():
    case = make_case(lq.Sphere(radius_nm=60), [2.5], angle_deg=40, **uniaxial(9 + 1j, 9.0001 + 1j))
    result = lq.run(case)
    found = [result[f"{name}_efficiency"][0] for name in ("absorption", "scattering")]
    assert found == pytest.approx(
        mie.efficiencies(mie.layered(2.5, [60], [9 + 1j, 1]), 2.5, 60), rel=1e-3
    )


def test_body_of_the_layer_that_it_is_sunk_in_scatters_nothing():
    layer, wave = uniaxial(4.9, 2.9), lq.PlaneWave(incidence_deg=50)
    bodies = ({"permittivity": 4.9}, layer)
    cases = (
        on_stack(lq.Sphere(radius_nm=8), [2.0], wave, [(30, layer)], 2.25, -20, **own)
        for own in bodies
    )
    isotropic, same = (
        lq.run(case.replace(accuracy="draft"))["scattering_nm2"][0] for case in cases
    )
    assert same < 1e-8 * isotropic


def test_fluid_mirror_beneath_a_uniaxial_spacer_tends_to_the_local_one():
    wave, spacer = lq.PlaneWave(incidence_deg=50), [(2, uniaxial(4.9, 2.0))]
    case = on_stack(lq.Sphere(radius_nm=6), [2.0], wave, spacer, NA, 1, permittivity=[4, 1])
    case = case.replace(accuracy="draft", max_harmonic=0)
    local, fluid = (
        lq.run(one) for one in (case, case.replace(functional="hard-wall", beta_m_per_s=1e5))
    )
    assert fluid["absorption_nm2"] == pytest.approx(local["absorption_nm2"], rel=2e-3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: lq.Material(name="Au", axial_permittivity=2), "an electron fluid is isotropic"),
        (lambda: emitter({"material": "hBN"}, 2.0, 5), "the half-space, cannot be uniaxial"),
        (
            lambda: make_case(
                lq.Sphere(radius_nm=2, coatings=[film(1, "hBN")]), [3], method="radial"
            ),
            "takes no uniaxial",
        ),
    ],
)
def test_what_is_not_supported_is_refused_by_name(make, message):
    with pytest.raises(lq.InputError, match=message):
        make()


def test_hyperbolic_disc_of_little_loss_is_within_its_estimate():
    keys = uniaxial(-3 + 0.01j, 3 + 0.01j) | {"max_harmonic": 0, "accuracy": "draft"}
    case = make_case(lq.Disc(radius_nm=10, length_nm=6), [1.0], functional="local", **keys)
    coarse, fine = lq.run(case), lq.run(case.replace(size_factor=0.6))
    error = abs(coarse["absorption_nm2"][0] / fine["absorption_nm2"][0] - 1)
    assert error < coarse.summary["error_estimate"] < 0.01 and not coarse.summary["warnings"]


def test_energies_at_which_a_hyperbolic_body_has_no_loss_are_left_empty():
    plane = lq.EnergyTable((1.0, 2.0), (-3 + 1e-5j, 2 + 0.1j))
    axial = lq.EnergyTable((1.0, 2.0), (3, 3 + 0.5j))
    keys = uniaxial(plane, axial) | {"max_harmonic": 0, "accuracy": "draft", "size_factor": 2}
    with pytest.warns(lq.AccuracyWarning, match="at 1 eV.*hyperbolic with so little loss"):
        result = lq.run(make_case(lq.Sphere(radius_nm=1), [1, 2], functional="local", **keys))
    assert list(np.isnan(result["absorption_nm2"])) == [True, False]
