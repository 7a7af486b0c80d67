"""Ground states of a flat jellium surface, as ln n₀ of the distance beyond its edge."""

import functools

import numpy as np
from scipy.interpolate import make_interp_spline

from ..electrons.densities import RadialProfile
from .slab import kohn_sham_slab
from .states import GroundStateKey, profile_of

_ELECTRONS = 1e8
"""A sphere of so many is flat to a part in 500 over the width of its surface."""


@functools.cache
def orbital_free_surface(rs: float, vw_lambda: float) -> RadialProfile:
    sphere, radius = (
        profile_of(GroundStateKey("self-consistent", _ELECTRONS, rs, vw_lambda)),
        rs * np.cbrt(_ELECTRONS),
    )
    return RadialProfile(lambda z: sphere.log(np.maximum(radius + z, radius / 2)), sphere.decay)


@functools.cache
def kohn_sham_surface(rs: float, work_function: float | None = None) -> RadialProfile:
    slab = kohn_sham_slab(rs, work_function)
    # Rounding, and then the wall, spoil the last of the tail.
    z, log = slab.z, np.log(slab.density)
    kept = (log > log.max() - 32) & (z < z[-1] - 2 * rs)
    spline, (first, *_, last) = make_interp_spline(z[kept][::3], log[kept][::3], 7), z[kept][::3]
    decay = -float(spline(last - 1, 1))
    return RadialProfile(
        lambda x: spline(np.clip(x, first, last - 1)) - decay * np.maximum(x - last + 1, 0), decay
    )
