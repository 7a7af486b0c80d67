"""Stacks of arrays of unequal length."""

import numpy as np

from ..units import Array


def padded(arrays: list[Array], axis: int = 0) -> Array:
    """Stacked along a new first axis, with zeros after those that are shorter along `axis`."""
    shape = list(arrays[0].shape)
    shape[axis] = max(array.shape[axis] for array in arrays)
    stacked = np.zeros((len(arrays), *shape), np.result_type(*(a.dtype for a in arrays[:1])))
    for row, array in zip(stacked, arrays, strict=True):
        row[tuple(map(slice, array.shape))] = array
    return stacked


def interpolated(wanted: Array, known: Array, values: Array, axis: int = -1) -> Array:
    """Return `values` interpolated linearly to the `wanted` points, along an `axis` of `known` points."""
    places = np.interp(wanted, known, np.arange(len(known)))
    below, above = np.floor(places).astype(int), np.ceil(places).astype(int)
    share, values = places - below, np.moveaxis(values, axis, -1)
    return np.moveaxis((1 - share) * values[..., below] + share * values[..., above], -1, axis)
