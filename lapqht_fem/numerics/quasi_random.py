"""Points that fill a cube more evenly than random ones do, and are the same in every run."""

import numpy as np

from ..units import Array

_PRIMES = np.array([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37])


def even_points(count: int, keys: int) -> Array:
    """Return points of the unit cube, with shape (count, keys), for up to 12 keys.

    The n-th point has the fractional parts of n √p, for the first primes p. That is a Kronecker sequence.
    """
    return np.asarray(np.outer(np.arange(1, count + 1), np.sqrt(_PRIMES[:keys])) % 1)
