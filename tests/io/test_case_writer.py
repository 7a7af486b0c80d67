"""A case that is written reads back as the same case."""

import numpy as np
import pytest
from helpers import DATA, make_case, write
from substrate_cases import film, lit

import lapqht_fem as lq
from lapqht_fem.io.case_writer import case_text
from lapqht_fem.store.records import fingerprint

TABLE = lq.EnergyTable([1.0, 4.0], [2.1, 2.3 + 0.1j])
BODIES = [
    {"shape": "sphere", "radius_nm": 5, "z_nm": -9, "material": "Au", "coatings": [film(1, TABLE)]},
    {"shape": "outline", "points_nm": [[0, 2], [3, 0], [0, -2]], "functional": "hard-wall"},
]
CASES = [
    make_case(
        lq.Bodies(bodies=BODIES),
        np.linspace(2, 3, 11).round(12),
        lq.Dipole(z_nm=9, orientation=[1, 0, 1]),
    ),
    make_case(
        lq.Sphere(radius_nm=3), [2, 3], name="Ag", damping_ev=0.066, background_permittivity="water"
    ),
    lit(
        lq.Rod(radius_nm=3, length_nm=9),
        [2],
        {"layers": [film(1, {"refractive_index": 1.4})], "material": "glass", "pose": "standing"},
    ),
    lit(lq.Sphere(radius_nm=3), [2], {"gap_nm": 1}, **{"ensemble.substrate.gap_nm": 0.1}),
]


@pytest.mark.parametrize("case", CASES)
def test_case_from_python(case, tmp_path):
    assert lq.read_case(write(tmp_path, case_text(case))) == case


def test_cases_of_earlier_releases(tmp_path):
    paths = sorted(DATA.glob("release-*/**/*.toml"))
    assert paths
    for path in paths:
        read = lq.read_case(path)
        for case in read.cases.values() if isinstance(read, lq.Sweep) else [read]:
            again = lq.read_case(write(tmp_path, case_text(case)))
            assert fingerprint("spectrum", again) == fingerprint("spectrum", case), path
