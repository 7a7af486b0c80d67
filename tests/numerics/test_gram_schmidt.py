"""The orthonormalisation, against LAPACK's QR decomposition."""

import numpy as np
import pytest

from lapqht_fem.numerics.gram_schmidt import orthonormalise

pytestmark = pytest.mark.quick


@pytest.mark.parametrize("seed", range(4))
def test_one_vector_at_a_time_gives_the_factors_of_a_weighted_qr(seed):
    rng = np.random.default_rng(seed)
    rows, weights = rng.normal(size=(6, 30, 2)) @ [1, 1j], rng.uniform(0.1, 3, 30)
    rows[-1] = rows[0] + 1e-9 * rows[-1]
    basis, triangle = rows[:0], np.zeros((6, 6), complex)
    for index, row in enumerate(rows):
        new, coordinates = orthonormalise(row[None], basis, weights=weights)
        basis, triangle[index, : index + 1] = np.vstack([basis, new]), coordinates[0]
    assert basis * weights @ basis.conj().T == pytest.approx(np.eye(6), abs=1e-14)
    assert triangle @ basis == pytest.approx(rows, abs=1e-13)
    expected = np.linalg.qr((rows * np.sqrt(weights)).T, mode="r")
    assert np.diag(triangle) == pytest.approx(np.abs(np.diag(expected)), rel=1e-5)


def test_block_drops_what_the_basis_and_the_other_rows_hold():
    rng = np.random.default_rng(0)
    basis, fresh = np.linalg.qr(rng.normal(size=(40, 5)))[0].T, rng.normal(size=(2, 40))
    rows = rng.normal(size=(6, 7)) @ np.vstack([basis, fresh])
    new, coordinates = orthonormalise(rows, basis, drop_below=1e-11)
    whole = np.vstack([basis, new])
    assert whole.dtype == float and whole @ whole.T == pytest.approx(np.eye(7), abs=1e-14)
    assert coordinates @ whole == pytest.approx(rows, abs=1e-12)
    assert len(orthonormalise(rows, whole, drop_below=1e-11)[0]) == 0


def test_zero_vector_stays_finite():
    new, coordinates = orthonormalise(np.zeros((1, 3)), np.eye(3)[:1])
    assert not new.any() and coordinates == pytest.approx(0)
