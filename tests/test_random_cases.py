"""The first of the cases that benchmarks/trust.py runs by the hundred, and those that it caught."""

import pytest
from random_cases import KINDS, compare

CAUGHT = [("sphere", 12), ("emitter", 15), ("emitter", 32)]


FIRST = [pytest.param(kind, 1, marks=[pytest.mark.slow] * ("lying" in kind)) for kind in KINDS]


@pytest.mark.parametrize(("kind", "seed"), [*FIRST, *CAUGHT])
def test_random_case_agrees_with_an_independent_solver(kind, seed):
    case, error, warnings = compare(kind, seed)
    assert error <= 1 and warnings == [], case
