"""Kept solutions give up their communicators when MPI runs short, and still answer afterwards."""

import sys

import pytest
from helpers import succeed

# The program takes all but a few communicators itself, so that three solutions show what hundreds do.
SCARCE = """
import contextlib, numpy as np, lapqht_fem as lq
from mpi4py import MPI
from lapqht_fem.fem.backend import require_dolfinx
require_dolfinx()
from lapqht_fem.fem.forms.dolfinx_objects import _RESERVE

def take_all_but(spared):
    taken = []
    with contextlib.suppress(MPI.Exception):
        while True:
            taken.append(MPI.COMM_SELF.Dup())
    for comm in taken[:spared]:
        comm.Free()
    return len(taken)

case = lq.Case(
    lq.Sphere(radius_nm=5), lq.Spectrum(energies_ev=[3.0]), lq.Model(functional="local"),
    solver=lq.Solver(accuracy="draft", max_harmonic=0, ranks_per_solve=MPI.COMM_WORLD.size),
)
first = lq.solve(case)
before = first.fields(3.0).electric_field([1, 0, 6])
take_all_but(_RESERVE + 40 * MPI.COMM_WORLD.size)
kept = [lq.solve(case.replace(radius_nm=radius)) for radius in (5.1, 5.2, 5.3)]
assert take_all_but(10**6) > _RESERVE - 40
np.testing.assert_allclose(first.fields(3.0).electric_field([1, 0, 6]), before, atol=1e-6)
take_all_but(30)
try:
    lq.solve(case)
except lq.ComputationError as error:
    print(error)
"""


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_kept_solutions_outnumber_the_communicators(ranks):
    assert "close some" in succeed(sys.executable, "-c", SCARCE, ranks=ranks).stdout
