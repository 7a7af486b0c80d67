"""Tables of a ground-state density as other programs write them."""

import numpy as np
import pytest
from helpers import BOHR_NM, RADIAL_SPHERE, sphere, write
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx

import lapqht_fem as lq
from lapqht_fem.jellium import kohn_sham

RADIUS = 4 * np.cbrt(138)
R = np.arange(0, 50, 0.25)
N = (
    138
    / (4 / 3 * np.pi * RADIUS * (RADIUS**2 + (np.pi / 1.05) ** 2))
    / (1 + np.exp(1.05 * (R - RADIUS)))
)
BAND = np.linspace(3.0, 3.3, 7)


def table(r=R, n=N, header="radius_bohr,density_per_bohr3"):
    return "\n".join([header, *(f"{a:.5e},{b:.5e}" for a, b in zip(r, n, strict=True))])


def lsp(density, **keys):
    return lq.run(sphere(BAND, 138, density=density, **{"method": "radial"} | keys)).summary[
        "lsp_ev"
    ]


@given(
    delimiter=st.sampled_from([",", ";", "\t", "   ", ", "]),
    decimal=st.sampled_from(".,"),
    exponent=st.sampled_from("eED"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    newline=st.sampled_from(["\n", "\r\n", "\n\n"]),
    title=st.sampled_from(["", "Sodium sphere, 138 electrons\n", "% Model: a.mph\n% Nodes: 200\n"]),
    comment=st.sampled_from(["", "# ", "% "]),
    order=st.sampled_from([1, -1]),
)
def test_density_table_in_any_dialect(
    tmp_path_factory, delimiter, decimal, exponent, encoding, newline, title, comment, order
):
    decimal = "." if "," in delimiter else decimal
    rows = [
        delimiter.join(f"{x:.7e}".replace(".", decimal).replace("e", exponent) for x in row)
        for row in zip(R * BOHR_NM, N / BOHR_NM**3, strict=True)
    ]
    header = comment + delimiter.join(["R (nm)", "Density (1/nm^3)"])
    path = tmp_path_factory.mktemp("table") / "n0.csv"
    path.write_bytes((title + newline.join([header, *rows[::order]])).encode(encoding))
    read = lq.read_density(path)
    assert_allclose([read.radius_bohr, read.density_per_bohr3], [R, N], rtol=1e-6)


@pytest.mark.parametrize(
    ("header", "bohr"),
    [("r [Å],n [e/Å³]", 1.8897261), ("r_nm,rho_nm^-3", 18.897261), ("r,n0\n(a.u.),(a.u.)", 1)],
)
def test_units_come_from_the_header(tmp_path, header, bohr):
    read = lq.read_density(write(tmp_path, table(header=header), "n0.csv"))
    assert_allclose([read.radius_bohr, read.density_per_bohr3], [R * bohr, N / bohr**3], rtol=1e-5)


def test_units_come_from_keys_and_are_never_guessed(tmp_path):
    write(tmp_path, table(header="r,n"), "n0.csv")
    text = RADIAL_SPHERE.replace("[model]", '[model]\ndensity = "n0.csv"')
    with pytest.raises(lq.InputError, match="density_length_unit"):
        lq.read_case(write(tmp_path, text))
    text = text.replace(
        "[model]", '[model]\ndensity_length_unit = "bohr"\ndensity_unit = "1/bohr^3"'
    )
    assert lq.run(lq.read_case(write(tmp_path, text))).summary["lsp_ev"] == approx(
        lsp("model"), abs=1e-3
    )
    with pytest.raises(lq.InputError, match="in bohr, but"):
        lq.read_density(write(tmp_path, table(), "n0.csv"), length_unit="nm")


@pytest.mark.parametrize("density", ["model", "kohn-sham"])
@pytest.mark.parametrize("method", ["radial", "fem"])
def test_six_digits_give_the_lsp_of_the_exact_density(tmp_path, density, method):
    exact = lq.ground_state(sphere(None, 138, density=density))
    rounded = lq.read_density(write(tmp_path, table(*exact.table.values()), "n0.csv"))
    keys = {"method": method, "max_harmonic": 0}
    assert lsp(rounded, **keys) == approx(lsp(density, **keys), abs=1e-3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table(n=np.where(R == 5, -1e-3, N)), "negative density"),
        (table(n=N * np.random.default_rng(0).normal(1, 0.02, len(N))), "too noisy"),
        (table(R[:95], N[:95]), "too short"),
        (table(n=2 * N), "holds 276 electrons"),
        (table().replace("1.00000e+00,", "1.00000e+00,oops"), "line 6"),
        (table().replace("1.00000e+00,", "1.00000e+00,,"), "line 6: a value is missing"),
        (table().replace("1.00000e+00,", "nan,"), "line 6"),
        (table().replace("1.00000e+00,", "#N/A,"), "line 6"),
        (table().replace("0.00000e+00,", "#DIV/0!,"), "line 2"),
        ("radius_bohr,density_per_bohr3", "no rows"),
    ],
    ids=lambda value: value[:20] if len(value) < 30 else "",
)
def test_unusable_table_is_refused_with_the_reason(tmp_path, text, message):
    with pytest.raises(lq.InputError, match=message):
        lsp(lq.read_density(write(tmp_path, text, "n0.csv")))


def test_short_tail_is_extended_with_a_warning(tmp_path):
    with pytest.warns(lq.AccuracyWarning, match="extended"):
        energy = lsp(lq.read_density(write(tmp_path, table(R[:140], N[:140]), "n0.csv")))
    assert energy == approx(lsp("model"), abs=1e-3)


def boxed(monkeypatch, electrons, rs, room):
    """The Kohn-Sham density with a wall `room` bohr beyond the jellium edge."""
    breaks = kohn_sham.graded_breaks
    with monkeypatch.context() as patch:
        patch.setattr(kohn_sham, "graded_breaks", lambda a, s: breaks([*a[:2], a[1] + room], s))
        problem = kohn_sham._Problem(electrons, rs)
    potential = problem.mean_field(problem.jellium.trial_density(1.2))
    for temperature in np.geomspace(4e-3, 1e-5, 6):
        state = problem.converge(potential, temperature, temperature / 30)
        potential = state.potential
    l, n = np.nonzero(state.filling > 1e-6)
    r = np.arange(0.1, problem.jellium.radius + room - 0.01, 0.1)
    u = problem.jellium.splines.function(state.vectors[l, :, n].T)(r)
    return lq.DensityTable(r, u**2 @ ((4 * l + 2) * state.filling[l, n]) / (4 * np.pi * r**2))


@pytest.mark.filterwarnings("ignore:.*it is extended")
@pytest.mark.parametrize(("electrons", "rs", "room"), [(20, 4, 13.1), (8, 4, 10), (92, 3, 10)])
def test_density_from_a_box_gives_the_free_lsp(monkeypatch, electrons, rs, room):
    case = sphere(np.linspace(2, 6, 81), electrons, method="radial", rs_bohr=rs)
    free, no_flux = (
        lq.run(case.replace(density=density)).summary["lsp_ev"]
        for density in ("kohn-sham", boxed(monkeypatch, electrons, rs, room))
    )
    assert no_flux == approx(free, rel=5e-3)


def test_box_that_squeezes_the_electrons_is_refused_with_the_size_needed(monkeypatch):
    with pytest.raises(lq.InputError, match=r"wall at 17 bohr.*box of 24 bohr"):
        lq.run(sphere([3], 20, method="radial", density=boxed(monkeypatch, 20, 4, 6.14)))


@pytest.mark.filterwarnings("ignore:.*it is extended")
def test_tail_that_levels_off_is_cut_before_it_does():
    assert lsp(lq.DensityTable(R, N + N[150])) == approx(lsp("model"), abs=3e-3)
    with pytest.raises(lq.InputError, match="box of about"):
        lsp(lq.DensityTable(R, N + N[115]))


def test_cut_through_the_centre_is_folded(tmp_path):
    x = np.arange(-44.95, 45, 0.15)
    n = N[0] / (1 + np.exp(1.05 * (np.abs(x) - RADIUS)))
    cut = lq.read_density(write(tmp_path, table(x, n, "x (bohr),density (1/bohr^3)"), "a.csv"))
    assert lsp(cut) == approx(lsp("model"), abs=1e-3)
    with pytest.raises(lq.InputError, match="halves differ"):
        lq.read_density(write(tmp_path, table(x + 1, n), "a.csv"))


@pytest.mark.parametrize(
    "header", ["r (bohr),r^2 n (1/bohr^3)", "diameter (bohr),n (1/bohr^3)", "r (bohr),n/n0"]
)
def test_density_heading_is_understood_whole(tmp_path, header):
    path = write(tmp_path, table(header=header), "a.csv")
    with pytest.raises(lq.InputError, match=r"is not understood.*density_columns"):
        lq.read_density(path, "bohr", "1/bohr^3")
    named = lq.read_density(path, "bohr", "1/bohr^3", ["radius", "density"])
    assert_allclose(named.density_per_bohr3, N, rtol=1e-5)
