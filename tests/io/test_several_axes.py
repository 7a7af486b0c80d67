"""Tables with a second axis, with an axis that repeats, or with headings that hold spaces."""

import itertools

import numpy as np
import pytest
from helpers import write
from numpy.testing import assert_allclose

import lapqht_fem as lq

HC = 1239.841984
X, OTHER = np.linspace(400, 700, 16), np.linspace(450, 800, 16)
A, B = (np.round(np.exp(-(((X - peak) / 60) ** 2)) + 0.1, 4) for peak in (500, 600))


def table(folder, header, *columns, separator=","):
    rows = itertools.zip_longest(*columns, fillvalue="")
    lines = [header.split(","), *(map(str, row) for row in rows)]
    return write(folder, "\n".join(map(separator.join, lines)), "a.csv")


def n(wavelengths):
    return wavelengths / 1000


def k(wavelengths):
    return (wavelengths - 250) / 100


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("wavelength (nm),n,wavelength (nm),k", (X, n(X), OTHER, k(OTHER))),
        ("nm,n,eV,k", (X, n(X), HC / OTHER, k(OTHER))),
        ("n,wl (nm),k,wl (nm)", (n(X), X, k(OTHER), OTHER)),
        ("wl (nm),energy (eV),n,k", (X, np.round(HC / X, 2), n(X), k(X))),
        ("wl (nm),n,k,energy (eV)", (X, n(X), k(X), np.round(HC / X, 2))),
        ("wl (nm),n,k", (np.tile(X, 2), np.tile(n(X), 2), np.tile(k(X), 2))),
        *(
            ("wl (nm),n,wl (nm),k", (X[a:], n(X[a:]), OTHER[:b], k(OTHER[:b])))
            for a, b in [(0, 15), (0, 14), (0, 8), (1, 16), (2, 16), (10, 16)]
        ),
    ],
)
def test_n_and_k_have_their_own_axes(tmp_path, header, columns):
    permittivity = lq.read_permittivity(table(tmp_path, header, *columns))
    assert_allclose(permittivity(np.array([HC / 605])), (0.605 + 3.55j) ** 2, rtol=1e-3)


@pytest.mark.parametrize(
    ("reader", "header", "columns"),
    [
        (lq.read_permittivity, "wl (nm),wl (nm),n,k", (X, X + 5, A, B)),
        (lq.read_permittivity, "wl (nm),n,k,energy (eV)", (X, A, B, HC / OTHER)),
        (lq.read_permittivity, "wl (nm),n,wl (nm).1,k", (X, A, OTHER, B)),
        (lq.read_permittivity, "wl (nm),n,Energy 2 (eV),k", (X, A, HC / OTHER, B)),
        (lq.read_permittivity, "wl (nm),n,,k", (X, A, OTHER, B)),
        (lq.read_damping, "wl (nm),energy (eV),damping (eV)", (X, HC / OTHER, A)),
        (lq.read_density, "r (pm),potential,r2,density (1/nm^3)", (X, -A, OTHER, B)),
    ],
)
def test_second_axis_is_not_passed_over(tmp_path, reader, header, columns):
    with pytest.raises(lq.InputError, match=r"may be a second .*_columns"):
        reader(table(tmp_path, header, *columns))


def test_surface_table_has_one_axis(tmp_path):
    path = table(tmp_path, "wl (nm),Re d_perp (nm),wl (nm),Im d_perp (nm)", X, A, OTHER, B)
    with pytest.raises(lq.InputError, match="needs one column of energy"):
        lq.read_surface(path)


def test_column_is_as_long_as_its_axis(tmp_path):
    with pytest.raises(lq.InputError, match="line 17: a value is missing"):
        lq.read_permittivity(table(tmp_path, "wl (nm),n,k", X, A, B[:-1]))
    columns = X[:12], A[:12], OTHER, B
    with pytest.raises(lq.InputError):
        lq.read_permittivity(table(tmp_path, "nm,n,nm,k", *columns, separator=" "))


@pytest.mark.parametrize("second", [X, X + 7])
def test_two_samples_are_not_one_material(tmp_path, second):
    path = table(tmp_path, "wl (nm),n", np.r_[X, second], [1.5] * 16 + [1.55] * 16)
    with pytest.raises(lq.InputError, match="more than once"):
        lq.read_permittivity(path)


ORDERS = {
    "blocks": np.arange(32),
    "alternating": np.arange(32).reshape(2, -1).T.ravel(),
    "up and down": np.r_[:16, 31:15:-1],
    "shuffled": np.random.default_rng(0).permutation(32),
}


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("labels", [(1, 2), ("a", "b"), (0.5, 20), None])
def test_long_table_holds_several_spectra(tmp_path, order, labels):
    columns = {"nm": np.r_[X, X], "Sample": labels and np.repeat(labels, 16), "Abs": np.r_[A, B]}
    columns = {name: cells[ORDERS[order]] for name, cells in columns.items() if cells is not None}
    path = table(tmp_path, ",".join(columns), *columns.values())
    for column in (None, "Abs"):
        with pytest.raises(lq.InputError, match="data_column"):
            lq.read_spectrum(path, column=column)
    if labels or order != "shuffled":
        column = str(np.array(labels)[1]) if labels else 2
        assert_allclose(lq.read_spectrum(path, column=column).values[::-1], B)


def test_samples_on_different_grids_and_in_cycles(tmp_path):
    rows = [(x + s, s, y) for x, *ys in zip(X, A, B, strict=True) for s, y in enumerate(ys)]
    path = table(tmp_path, "nm,Replicate,Abs", *zip(*rows, strict=True))
    assert_allclose(lq.read_spectrum(path, column="1").values[::-1], B)
    with pytest.raises(lq.InputError, match="not its spectrum number 1"):
        lq.read_spectrum(path, column=1)
    rows = [(x, s, c, s + c * y) for x, y in zip(X, A, strict=True) for s in (1, 2) for c in (1, 2)]
    path = table(tmp_path, "nm,Sample,Cycle,Abs", *zip(*rows, strict=True))
    assert_allclose(lq.read_spectrum(path, column="2 1").values[::-1], 2 + A)


def test_ranges_that_were_spliced_are_one_spectrum(tmp_path):
    columns = np.r_[X, X + 290], ["UV"] * 16 + ["NIR"] * 16, np.r_[A, B]
    assert len(lq.read_spectrum(table(tmp_path, "nm,Detector,Abs", *columns)).values) == 32


@pytest.mark.parametrize(
    ("header", "columns"), [("A,nm,B,nm", (A, X, B, OTHER)), ("nm,A,,B", (X, A, OTHER, B))]
)
def test_spectrum_has_its_own_axis(tmp_path, header, columns):
    spectrum = lq.read_spectrum(table(tmp_path, header, *columns), "nm", "B")
    assert_allclose(spectrum.wavelengths_nm[::-1], OTHER)


@pytest.mark.parametrize("separator", ",;\t|")
@pytest.mark.parametrize("names", ["20 nm,40 nm,60 nm", "1 mM,2 mM,5 mM", "blank,Au 2 nm,3 eV"])
def test_header_is_cut_like_the_rows(tmp_path, separator, names):
    path = table(tmp_path, f"Wavelength (nm),{names}", X, A, B, A, separator=separator)
    assert_allclose(lq.read_spectrum(path, column=names.split(",")[1]).values[::-1], B)
