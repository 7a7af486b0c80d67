"""The stratum of a substrate that holds electron fluids, solved numerically across its thickness."""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import chebyshev
from scipy.sparse import sparray

from ..geometry.contour import FAR
from ..media.medium import Points
from ..units import LIGHT_SPEED, Array
from .nonlocal_system import FluidLayer, NonlocalSystem
from .slabs import Slab

_KEPT_FREQUENCIES = 1000


@functools.cache
def _interpolation(count: int) -> Array:
    """From values at so many nodes, which are few, to the coefficients of their polynomial."""
    return np.linalg.inv(np.vander(chebyshev.chebpts1(count)))


class NonlocalSlab:
    """A `Stratum`.

    It is thin beside a wavelength, so a polynomial through a few K serves every angle.
    """

    def __init__(
        self,
        breaks: Array,
        slabs: Sequence[Slab],
        fluid_layers: Sequence[FluidLayer],
        rows: int,
        index: float,
    ) -> None:
        """`slabs` hold the bound charge. No wave has K above `index` times ω/c."""
        self.breaks, self.slabs, self.fluid_layers, self.rows, self._index = (
            breaks,
            slabs,
            fluid_layers,
            rows,
            index,
        )
        self.bottom, self.top = float(breaks[0]), float(breaks[-1])
        self._system = functools.cache(
            functools.partial(NonlocalSystem, breaks, slabs, fluid_layers, rows)
        )
        self._solutions = functools.lru_cache(_KEPT_FREQUENCIES)(self._solve)
        self._samplers = functools.lru_cache(8)(self._sampler)

    def _sampler(self, p: bool, heights: bytes) -> tuple[sparray, sparray, Array]:
        """In flat layers of cells, most points share their height with many others."""
        distinct, places = np.unique(np.frombuffer(heights).round(10), return_inverse=True)
        constant, linear = self._system(p).sampler(distinct.clip(self.bottom, self.top - 1e-10))
        return constant.astype(complex), linear.astype(complex), places

    def _solve(self, omega: float, p: bool) -> tuple[Array, Array, Array]:
        largest = self._index * omega / LIGHT_SPEED
        nodes = chebyshev.chebpts1(4 + int(4 * largest * (self.top - self.bottom)))
        return nodes, *self._system(p).solve(omega, largest * (nodes + 1) / 2)

    def uniform_response(self, omega: float, z: Array) -> tuple[Array, Array]:
        """For a field that does not vary along the layers: E/D across them, and D/E along them."""
        along = np.select(
            [z < slab.top for slab in self.slabs], [slab.at(omega) for slab in self.slabs]
        )
        for layer in self.fluid_layers:
            inside = (z > layer.bottom) & (z < layer.top)
            points = Points(
                np.full(inside.sum(), FAR), z[inside], np.full(inside.sum(), layer.name)
            )
            own = (i for i in layer.medium.affine_terms() if i.acts == "value")
            along[inside] += (
                4 * np.pi / sum(i.factor(np.array([omega])) * i.weight(points) for i in own)
            )
        return self._system(True, True).normal_field(omega, z), along

    def _mixture(self, omega: float, K: Array, nodes: Array) -> Array:
        """The weights that interpolate from the solved wavenumbers to K: shape (waves, nodes)."""
        places = 2 * np.abs(K) * LIGHT_SPEED / (self._index * omega) - 1
        return np.asarray(np.vander(places, len(nodes)) @ _interpolation(len(nodes)))

    def ends(self, omega: float, K: Array, p: bool) -> Array:
        nodes, _, ends = self._solutions(omega, p)
        return np.tensordot(self._mixture(omega, K, nodes), ends, 1)

    def profiles(self, omega: float, K: Array, p: bool, amounts: Array, z: Array) -> Array:
        nodes, solutions, _ = self._solutions(omega, p)
        constant, linear, places = self._samplers(p, z.tobytes())
        columns = solutions.reshape(-1, solutions.shape[2]).T
        known = np.repeat(self._index * omega / LIGHT_SPEED * (nodes + 1) / 2, 2)
        mixture = (self._mixture(omega, K, nodes)[:, :, None] * amounts[:, None]).reshape(
            len(K), -1
        )
        if len(K) < len(known):
            values = (constant @ (columns @ mixture.T) + linear @ (columns * known @ mixture.T)).T
        else:
            values = mixture @ (constant @ columns + linear @ columns * known).T
        values = values.reshape(len(K), self.rows, -1)
        # For p, all that lies across the layers, or is a scalar, changes sign with K.
        across = np.r_[2, np.arange(3, self.rows).reshape(-1, 4)[:, 2:].ravel()]
        values[np.ix_(K < 0, across)] *= -1
        return np.asarray(values[..., places])
