"""Tables of a permittivity or a damping."""

import numpy as np
import pytest
from helpers import sphere, write
from numpy.testing import assert_allclose

import lapqht_fem as lq


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "Wavelength (nm);n;k\n400;1,5;2\n800;0,5;4\n"),
        ("a.csv", "Sample,7\nnote,wl_nm,n,k\nblue,400,1.5,2\nred,800,0.5,4\n,,,\n"),
        ("a.csv", "Wavelength (µm),n\n0.4,1.5\n0.8,0.5\n\nWavelength (µm),k\n0.4,2\n0.8,4\n"),
        ("a.txt", "# energy_eV eps1 eps2\n1.54980248 -15.75 4\n3.09960496 -1.75 6\n"),
        ("a.txt", "Im(eps)\tRe(eps)\tE (eV)\n4\t-15.75\t1.54980248\n6\t-1.75\t3.09960496\n"),
        ("a.yml", "DATA:\n  - type: tabulated nk\n    data: |\n      0.4 1.5 2\n      0.8 0.5 4\n"),
    ],
)
def test_permittivity_tables(tmp_path, name, text):
    read = lq.read_permittivity(write(tmp_path, text, name))
    assert_allclose(read.energies_ev, [1.54980248, 3.09960496])
    assert_allclose(read.values, [-15.75 + 4j, -1.75 + 6j])
    with pytest.raises(lq.InputError, match="not extrapolated"):
        sphere([2, 3.5], functional="local", permittivity=read)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("wl,n,k\n0.4,1,2\n0.8,1,2\n", "table_unit"),
        ("wl (um),a,b\n0.4,1,2\n0.8,1,2\n", "needs columns"),
        ("wl (um),n,k\n0.4,1,-2\n0.8,1,-2\n", "loss is positive"),
        ("wl (nm);n;k\n400;1,5;2\n1200;1.5;2\n", "mixes decimal marks"),
    ],
)
def test_ambiguous_permittivity_is_refused(tmp_path, text, message):
    with pytest.raises(lq.InputError, match=message):
        lq.read_permittivity(write(tmp_path, text, "a.csv"))


def test_damping_table(tmp_path):
    read = lq.read_damping(write(tmp_path, "energy (eV),damping (meV)\n1,50\n4,200\n", "a.csv"))
    assert_allclose(read(np.array([1, 4])), [0.05, 0.2])
