"""Permittivity tables as instruments, databases and people write them."""

import numpy as np
import pytest
from helpers import make_case, write
from hypothesis import given, settings
from hypothesis import strategies as st
from independent import mie
from numpy.testing import assert_allclose
from pytest import approx

import lapqht_fem as lq

EV = np.linspace(1.8, 2.4, 13)
NM = 1239.841984 / EV
EPS = mie.drude(EV, 9.0, 0.07, 9.5)
N = np.sqrt(EPS)
AXES = {
    "energy (eV)": EV,
    "Photon energy [meV]": 1e3 * EV,
    "E/keV": 1e-3 * EV,
    "energy (a.u.)": EV / 27.211386,
    "ħω (hartree)": EV / 27.211386,
    "wl_nm": NM,
    "Wavelength λ (µm)": NM / 1e3,
    "lambda in Å": 10 * NM,
    "wavenumber (cm⁻¹)": 1e7 / NM,
    "omega (rad/s)": EV * 1.519267447e15,
    "ω (10¹⁵ rad/s)": EV * 1.519267447,
    "frequency (Hz)": EV * 2.417989242e14,
    "f [THz]": EV * 241.7989242,
}
QUANTITIES = [
    {"n": N.real, "k": N.imag},
    {"Refractive index (n)": N.real, "Extinction coefficient k": N.imag},
    {"Re(index)": N.real, "Im(index)": N.imag},
    {"n'": N.real, "n''": N.imag},
    {"Re(n)-1": N.real - 1, "-k": -N.imag},
    {"n (T=300K)": N.real, "extinction (1/cm)": 4 * np.pi * N.imag / NM * 1e7},
    {"eps_real": EPS.real, "eps_imag": EPS.imag},
    {"−ε₁": -EPS.real, "ε₂": EPS.imag},
    {"Re(eps-1)": EPS.real - 1, "Im(eps-1)": EPS.imag},
    {"eps1=Re(eps)": EPS.real, "eps2=Im(eps)": EPS.imag},
    {"<e1>": EPS.real, "<e2>": EPS.imag},
    {"Real permittivity": EPS.real, "Imaginary permittivity": EPS.imag},
    {"eps1": EPS.real, "Im(-1/eps)": (-1 / EPS).imag},
    {"epsilon": EPS},
    {"N=n+ik": N},
]


def text(columns, delimiter=",", header=True, imaginary="{:.9g}{:+.9g}i"):
    def cell(x):
        return imaginary.format(x.real, x.imag) if np.iscomplexobj(x) else f"{x:.9g}"

    rows = (delimiter.join(map(cell, row)) for row in zip(*columns.values(), strict=True))
    return "\n".join([delimiter.join(columns)] * header + [*rows])


def read(folder, content, name="eps.txt", **keys):
    return lq.read_permittivity(write(folder, content, name), **keys)


def assert_gold(table):
    assert_allclose(table.energies_ev, EV, rtol=1e-6)
    assert_allclose(table.values, EPS, rtol=1e-6)


@settings(max_examples=300)
@given(
    st.sampled_from(list(AXES)),
    st.sampled_from(QUANTITIES),
    st.sampled_from([",", ";", "\t", "   "]),
    st.sampled_from(["", "# ", "Gold film, sample 3\n", "% columns: "]),
    st.sampled_from(["{:.9g}{:+.9g}i", "({:.9g}{:+.9g}j)", "{:.9g} + {:.9g}i"]),
    st.booleans(),
)
def test_any_spelling_reads_the_same(tmp_path_factory, axis, rest, delimiter, top, cells, last):
    columns = rest | {axis: AXES[axis]} if last else {axis: AXES[axis]} | rest
    assert_gold(read(tmp_path_factory.mktemp("t"), top + text(columns, delimiter, True, cells)))


MUTATIONS = [
    ("-{}", lambda x: -x),
    ("{}-1", lambda x: x - 1),
    ("{} + 1", lambda x: x + 1),
    ("1-{}", lambda x: 1 - x),
    ("1/{}", lambda x: 1 / x),
    ("2{}", lambda x: 2 * x),
    ("{}/10", lambda x: x / 10),
    ("{}^2", lambda x: x**2),
    ("{}²", lambda x: x**2),
    ("{} x 1000", lambda x: x * 1000),
    ("{} (10^-3)", lambda x: x * 1000),
    ("{} %", lambda x: x * 100),
    ("{} (arb. units)", lambda x: x * 7),
    ("log({})", lambda x: np.log(np.abs(x))),
    ("ln {}", lambda x: np.log(np.abs(x))),
    ("|{}|", np.abs),
    ("delta {}", lambda x: x - x[0]),
    ("{} error", lambda x: 0.01 * np.abs(x)),
    ("{}_std", lambda x: 0.01 * np.abs(x)),
]


@settings(max_examples=600)
@given(
    st.sampled_from(["energy (eV)", "wl_nm", "omega (rad/s)"]),
    st.sampled_from([q for q in QUANTITIES if not any("=" in k or "-" in k for k in q)]),
    st.sampled_from(MUTATIONS),
    st.integers(0, 2),
    st.sampled_from([",", "\t"]),
)
def test_mutated_heading_is_read_right_or_refused(tmp_path_factory, axis, rest, mutation, i, mark):
    columns = [(axis, AXES[axis]), *rest.items()]
    heading, values = columns[i % len(columns)]
    columns[i % len(columns)] = mutation[0].format(heading), mutation[1](values)
    try:
        table = read(tmp_path_factory.mktemp("t"), text(dict(columns), mark))
    except lq.InputError:
        return
    assert_gold(table)


@pytest.mark.parametrize(
    "header",
    [
        "Sample 3, fitted layer\neV\ne1e2\n",
        "Gold on glass\neV\ne1 e2\n",
        "Energy\tε1\tε2\neV\t\t\nAu\tAu\tAu\n",
        'VARIABLES = "E (eV)" "eps1" "eps2"\n',
        "Photon energy (eV) Real permittivity Imaginary permittivity\n",
    ],
)
def test_headers_on_several_lines_or_of_several_words(tmp_path, header):
    rows = text({"E": EV, "1": EPS.real, "2": EPS.imag}, "\t", header=False)
    assert_gold(read(tmp_path, header + rows))


def test_columns_named_by_the_key(tmp_path):
    columns = {"a": NM / 1e3, "b": EV, "c": N.real, "d": N.imag}
    names = ["wavelength", "skip", "n", "k"]
    for header in (True, False):
        assert_gold(read(tmp_path, text(columns, " ", header), unit="um", columns=names))
    write(tmp_path, text(columns, " ", False), "eps.txt")
    case = f"""geometry = {{ shape = "sphere", radius_nm = 20 }}
        model.functional = "local"
        spectrum.energies_ev = [2.2]
        material = {{ permittivity = "eps.txt", table_unit = "um", table_columns = {names} }}"""
    result = lq.run(lq.read_case(write(tmp_path, case)))
    assert result["extinction_efficiency"][0] == approx(0.0769509, rel=2e-4)
    with pytest.raises(lq.InputError, match='"-eps1", but'):
        read(tmp_path, "eV,-eps1,eps2\n1,2,3\n2,2,3", columns=["energy", "eps_real", "eps_imag"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("nm,n,k*1000\n400,1,2\n800,1,2", r'"k\*1000" is not understood.*table_columns'),
        ("nm,n,k\n,,x1e-3\n400,1,2\n800,1,2", "x1e-3"),
        ("400,1,2\n800,1,2", "no header.*table_columns"),
        ("nm,n,k\n400,1,2\n600,1,2\noops,1,2", "line 4: 'oops' is not a number"),
        ("nm,n,k\nabout 400,1,2\n600,1,2\n800,1,2", "line 2: 'about 400' is not a number"),
        ("nm,n,k\n400,1,\n800,1,", '"k" is empty'),
        ("nm n k\n400 1\n800 1", '"k" is empty'),
        ("nm,n,k\n400,1,NaN\n800,1,NaN", '"k" is empty'),
        ("omega (THz),n,k\n400,1,2\n800,1,2", "more than one way"),
        ("energy (MeV),n,k\n400,1,2\n800,1,2", "MeV"),
        ("nm,n,k\n400,1,2\n400,1.5,2\n800,1,2", "two different values"),
        ("nm,n,k\n400,1.5,-1e-4\n800,1.5,-2e-4", "other convention"),
        ("nm,n,k\n400,0.2,3\n500,0.2,-0.5\n800,0.2,4", "negative k"),
        ("eV,eps1,Im(-1/eps)\n2.7,-1.7,0.161\n3,-1.7,0.158", "two values of Im"),
        ("eV,eps1\n2,-3\n3,-2", "needs columns"),
    ],
)
def test_doubtful_table_is_refused_by_name(tmp_path, content, message):
    with pytest.raises(lq.InputError, match=message):
        read(tmp_path, content)


def test_repeats_noise_and_a_lone_index(tmp_path):
    table = read(tmp_path, "eV,n,k\n1,1.5,0.002\n2,1.5,-0.001\n3,1.500,0.1\n3,1.502,0.1")
    assert_allclose(np.sqrt(table.values), [1.5 + 0.002j, 1.5, 1.501 + 0.1j], rtol=1e-6)
    assert read(tmp_path, "eV,n\n1,1.5\n2,2").values == (2.25, 4)


def formula(number, coefficients, more=""):
    entry = f"  - type: formula {number}\n    wavelength_range: 0.4 2\n"
    return f"DATA:\n{entry}    coefficients: {coefficients}\n{more}"


@pytest.mark.parametrize(
    ("number", "coefficients", "square"),
    [
        (1, "0.1 0.7 0.1 0.9 10", 1.1 + 0.7 * 0.25 / 0.24 - 0.9 * 0.25 / 99.75),
        (2, "0.1 0.7 0.01", 1.1 + 0.7 * 0.25 / 0.24),
        (3, "2 -0.01 2 0.03 -2", 2 - 0.0025 + 0.12),
        (4, "2 0.3 1 0.2 2 0 0 0 1 -0.01 2", 2 + 0.15 / 0.21 - 0.0025),
        (5, "1.4 0.01 -2", 1.44**2),
        (6, "0.01 2 104", 1.03**2),
        (7, "3 0.222 0 0.04 0.16 0.064", 4.021**2),
        (8, "0.2 0.048 0.01 0.04", 1.52 / 0.74),
        (9, "2 0.024 0.01 0.1 0.3 0.06", 2.3),
    ],
)
def test_dispersion_formulas_at_half_a_micron(tmp_path, number, coefficients, square):
    """The values are the database's definitions, evaluated by hand."""
    table = read(tmp_path, formula(number, coefficients), "a.yml")
    assert table(np.array([1239.841984 / 500]))[0] == approx(square, rel=1e-7)


def test_narrow_line_in_a_separate_block_of_k_is_kept(tmp_path):
    rows = "".join(f"      {w} {0.1 * (w == 0.5)}\n" for w in (0.3, 0.4999, 0.5, 0.5001, 1))
    table = read(tmp_path, formula(5, 1.5, f"  - type: tabulated k\n    data: |\n{rows}"), "a.yml")
    assert np.sqrt(table(np.array([1239.841984332 / 500])))[0] == approx(1.5 + 0.1j)
    assert (table.energies_ev[0], table.energies_ev[-1]) == approx((1.239842, 3.099605))


def test_fused_silica_sphere(tmp_path):
    """Malitson's coefficients; the efficiency is Mie theory's."""
    content = formula(1, "0 0.6961663 0.0684043 0.4079426 0.1162414 0.8974794 9.896161")
    keys = {"functional": "local", "permittivity": read(tmp_path, content, "silica.yml")}
    result = lq.run(make_case(lq.Sphere(radius_nm=20), [2.2], **keys))
    assert result["extinction_efficiency"][0] == approx(4.94127e-4, rel=2e-4)


def test_damping_heading_is_understood_whole(tmp_path):
    table = lq.read_damping(write(tmp_path, "eV,gamma (1e13 rad/s)\n1,10\n4,20\n", "a.csv"))
    assert_allclose(table.values, [0.0658212, 0.1316424], rtol=1e-6)
    with pytest.raises(lq.InputError, match="gamma/2"):
        lq.read_damping(write(tmp_path, "eV,gamma/2 (eV)\n1,0.1\n4,0.2\n", "a.csv"))
