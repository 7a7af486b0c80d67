"""Derivatives of an axisymmetric density, by finite differences of ln n₀.

ln n₀ is smooth and of moderate size even where n₀ spans a hundred decades, so one stencil
serves every shape, table and user's function.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..units import Array

ScalarField = Callable[[Array, Array], Array]
"""A function of arrays (ρ, z), in bohr."""


class Derivatives(NamedTuple):
    value: Array
    gradient: Array
    """(∂ρ, ∂z) along the first axis."""
    laplacian: Array


def differentiate(field: ScalarField, rho: Array, z: Array, step: float) -> Derivatives:
    """The value, gradient and Laplacian of a field that is even in ρ, by fourth-order stencils."""
    centre = field(np.abs(rho), z)
    first, second = [], []
    for along_rho, along_z in ((step, 0), (0, step)):
        far_left, left, right, far_right = (
            field(np.abs(rho + i * along_rho), z + i * along_z) - centre for i in (-2, -1, 1, 2)
        )
        first.append((8 * (right - left) - (far_right - far_left)) / (12 * step))
        second.append((16 * (right + left) - (far_right + far_left)) / (12 * step**2))
    on_axis = np.abs(rho) < 1e-3 * step
    hoop = np.where(on_axis, second[0], first[0] / np.where(on_axis, 1, rho))
    return Derivatives(centre, np.array(first), second[0] + second[1] + hoop)


def exponential(log: Derivatives, dtype: type = np.float64) -> Derivatives:
    """The derivatives of exp(f), from those of f."""
    value: Array = np.exp(log.value.astype(dtype))
    laplacian = value * (log.laplacian + (log.gradient**2).sum(axis=0))
    return Derivatives(value, value * log.gradient, laplacian)
