"""Maps of fields and previews: the window about a gap, the units, the arrows and the command line."""

import dataclasses
import functools

import numpy as np
import pytest
from helpers import DATA, SMALL_DIMER, make_case, write
from matplotlib.figure import Figure
from matplotlib.quiver import Quiver
from pytest import approx
from substrate_cases import AU, film, lit
from user_meshes import BALL, meshed

import lapqht_fem as lq
from lapqht_fem.cli import main

pytestmark = [
    pytest.mark.filterwarnings("ignore::lapqht_fem.AccuracyWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]

ELECTRONS_PER_FIELD = 8.8541878e-12 * 1e9 / 1.602176634e-19 * 1e-18
"""The electrons per nm² that end a field of 1 V/nm."""
LOCAL = {"functional": "local"}
COAT = [{"thickness_nm": 0.5, "material": 2.1}]
PAIR = [
    {"shape": "sphere", "radius_nm": 10, "z_nm": -9},
    {"shape": "sphere", "radius_nm": 5, "z_nm": 7},
]
MIRROR = {"layers": [film(1, 2.1)], "material": AU}
CASES = {
    "dimer": make_case(lq.Dimer(radius_nm=10, gap_nm=0.5), [2.0], **LOCAL),
    "hard-wall": make_case(lq.Dimer(radius_nm=3, gap_nm=0.5), [2.0], functional="hard-wall"),
    "fused": make_case(lq.Dimer(radius_nm=10, gap_nm=-0.5), [1.0], **LOCAL),
    "chain": make_case(lq.Chain(radius_nm=5, gap_nm=0.5, count=3), [2.0], **LOCAL),
    "coated": make_case(lq.Dimer(radius_nm=20, gap_nm=0.2, coatings=COAT), [2.0], **LOCAL),
    "bodies": make_case(lq.Bodies(bodies=PAIR), [2.0], **LOCAL),
    "mirror": lit(lq.Sphere(radius_nm=20), [2.0], MIRROR, **AU),
    "sphere": make_case(lq.Sphere(radius_nm=5), [2.0], **LOCAL),
}
CENTRES = {"dimer": 0, "fused": 0, "chain": 5.25, "coated": 0, "bodies": 1.5, "mirror": -20.5}


@functools.cache
def fields_of(name):
    case = CASES[name].replace(accuracy="draft", max_harmonic=0)
    return lq.run(case.replace(field_energies_ev=case.spectrum.energies_ev)).fields_at_index(0)


def limits(axes):
    return (*axes.get_xlim(), *axes.get_ylim())


@pytest.mark.parametrize("name", CENTRES)
def test_gap_is_enlarged_beside_the_whole_structure_in_maps_and_previews(name):
    gap, whole, _ = lq.plot_fields(fields_of(name), pixels=40).axes
    assert np.mean(gap.get_ylim()) == approx(CENTRES[name], abs=1e-6)
    assert np.ptp(gap.get_ylim()) < np.ptp(whole.get_ylim()) / 4
    assert gap.images[0].norm is whole.images[0].norm
    assert limits(lq.preview(CASES[name]).axes[0]) == approx(limits(gap), rel=0.1)


@pytest.mark.parametrize("name", ["dimer", "chain", "bodies", "mirror"])
def test_gap_of_fields_that_do_not_record_it_is_found(name):
    old = dataclasses.replace(fields_of(name), conduction=None, materials=None, gap_bohr=None)
    found, recorded = (
        lq.plot_fields(one, "n1", pixels=40).axes[0] for one in (old, fields_of(name))
    )
    assert limits(found) == approx(limits(recorded), rel=0.1)


@pytest.mark.parametrize(("folder", "centre"), [("format-1/dimer", 0), ("format-1-substrate", -21)])
def test_result_of_an_earlier_release_shows_its_gap(folder, centre):
    fields = lq.load(DATA / folder).fields_at_index(0)
    for quantity in ("E", "Ez", "P", "n1", "n0"):
        axes = lq.plot_fields(fields, quantity, window_nm="gap", pixels=20).axes[0]
        assert np.mean(axes.get_ylim()) == approx(centre, abs=0.01)


def test_window_of_fused_spheres_holds_their_neck():
    neck = np.sqrt(10**2 - 9.75**2)
    assert neck < lq.plot_fields(fields_of("fused"), pixels=20).axes[0].get_xlim()[1] < 3 * neck


def test_charge_has_the_unit_and_the_sign_that_gauss_law_gives_for_the_gap_field():
    """The upper body holds the electrons that end the upward field, as a sheet or spread over a depth."""
    axes, _, bar = lq.plot_fields(fields_of("dimer"), "n1", pixels=20).axes
    outside, inside = fields_of("dimer").electric_field([[0, 0, 0.249], [0, 0, 0.251]])[:, 2]
    sheet, field = axes.collections[0], abs(outside - inside)
    upper = np.array([piece[1, 1] > 0 for piece in sheet.get_segments()])
    assert sheet.get_array()[upper].max() == approx(field * ELECTRONS_PER_FIELD, rel=0.03)
    assert "nm⁻² per V/nm" in bar.get_ylabel()

    fields, window = fields_of("hard-wall"), (-0.05, 0.05, 0.25, 0.95)
    axes, bar = lq.plot_fields(fields, "n1", window_nm=window, pixels=100).axes
    surface, inside = fields.electric_field([[0, 0, 0.249], [0, 0, 0.95]])[:, 2]
    electrons = abs(axes.images[0].get_array().mean()) * 0.7
    assert electrons == approx(abs(surface - inside) * ELECTRONS_PER_FIELD, rel=0.25)
    assert "nm⁻³ per V/nm" in bar.get_ylabel() and limits(axes) == window


def test_axial_field_is_signed():
    fields = fields_of("dimer")
    axes, _ = lq.plot_fields(fields, "Ez", window_nm="gap", pixels=60).axes
    values, scale = axes.images[0].get_array(), axes.images[0].norm
    assert values.max() == approx(abs(fields.electric_field([0, 0, 0])[2]), rel=0.05)
    assert values[0, 30] < 0 and scale.vmin == -scale.vmax


def test_current_is_drawn_in_siemens_with_arrows_through_the_neck():
    fields = fields_of("fused")
    axes, bar = lq.plot_fields(fields, "current", window_nm=(-1, 1, -0.5, 0.5), pixels=40).axes
    sodium = 8.8541878e-12 * 5.89**2 / abs(0.066 - 1j) / 6.58211957e-16
    expected = sodium * np.linalg.norm(fields.electric_field([0.025, 0, 0.025]))
    assert axes.images[0].get_array()[10, 20] * 1e6 == approx(expected, rel=0.01)
    (arrows,) = (one for one in axes.collections if isinstance(one, Quiver))
    assert (np.abs(arrows.U) < 0.5 * arrows.V).all() and "MS/m" in bar.get_ylabel()


def test_given_axes_show_the_whole_or_the_window():
    fields, (single, chosen, *pair) = fields_of("dimer"), Figure().subplots(1, 4)
    lq.plot_fields(fields, "E", single, pixels=20, bar=False)
    lq.plot_fields(fields, "E", chosen, window_nm="gap", pixels=20, bar=False)
    assert len(lq.plot_fields(fields, "E", pair, pixels=20, bar=False).axes) == 4
    assert single.get_ylim()[1] > 20
    assert [limits(axes) for axes in pair] == [limits(chosen), limits(single)]


def test_users_mesh_has_a_charge_map_and_takes_a_window(tmp_path):
    case = make_case(
        meshed(tmp_path, BALL), [2.0], **LOCAL, max_harmonic=0, field_energies_ev=[2.0]
    )
    axes, _ = lq.plot_fields(lq.run(case).fields(2.0), "n1", pixels=20).axes
    radii = np.linalg.norm(axes.collections[0].get_segments(), axis=-1)
    assert radii == approx(20, rel=1e-3)
    assert limits(lq.preview(case, window_nm=(0, 5, 15, 25)).axes[0]) == (0, 5, 15, 25)


def test_mode_is_drawn_relative_to_its_largest_value():
    modes = lq.find_modes(CASES["dimer"].replace(energies_ev=[2, 2.6], max_harmonic=0))
    axes, _, bar = lq.plot_fields(modes.fields_at_index(0), "current", pixels=30).axes
    assert axes.images[0].norm.vmax == approx(1) and "relative" in bar.get_ylabel()
    _, top_view = modes.plot().axes
    assert top_view.get_title().startswith("(10)") and top_view.get_ylabel() == "y (nm)"
    assert top_view.images[0].get_clim() == (-1, 1) and top_view.images[0].colorbar


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window_nm": "gap"}, "has none"),
        ({"window_nm": "gaps"}, "window_nm must be"),
        ({"window_nm": (1, 0, 0, 1)}, "x0 < x1"),
        ({"window_nm": 3}, "four numbers"),
        ({"window_nm": (1e5, 2e5, 0, 1)}, "outside the fields"),
        ({"quantity": "curent"}, "did you mean 'current'"),
        ({"pixels": 0}, "pixels"),
        ({"axes": "gap"}, "Matplotlib axes"),
    ],
)
def test_bad_map_is_refused(options, message):
    with pytest.raises(lq.InputError, match=message):
        lq.plot_fields(fields_of("sphere"), **options)


def test_command_line_maps_stored_fields_and_zooms_a_preview(tmp_path, capsys):
    case = write(tmp_path, SMALL_DIMER + "field_energies_ev = [2.6, 3.0]\n")
    out, window = tmp_path / "out", ["--window-nm", "-1", "1", "-0.5", "0.5"]

    def lapqht(*words):
        return main([str(word) for word in words])

    assert lapqht("run", case, "--out", out, "--quiet") == 0
    assert lapqht("plot", out, "--field", "current", "--energy-ev", 3, *window) == 0
    assert lapqht("plot", out, "--column", "scattering_nm2") == 0
    assert lapqht("preview", case, "--out", out / "zoom.png", *window) == 0
    pictures = {path.stem for path in out.glob("*.png")} - {"fields-0", "fields-1", "spectrum"}
    assert pictures == {"fields-1-current", "spectrum-scattering_nm2", "zoom"}
    assert lapqht("plot", out, "--window-nm", "gap") == 2
    assert lapqht("plot", out, "--field", "Ez", "--out", tmp_path / "one.png") == 2
    errors = capsys.readouterr().err
    assert "add --field" in errors and "can hold one map" in errors
