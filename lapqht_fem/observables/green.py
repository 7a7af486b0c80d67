"""What the dipoles of some emitters measure: Green's tensor between every two of their points."""

from collections.abc import Iterator

import numpy as np

from ..excitation.between_emitters import EmitterMedia
from ..excitation.emitter_points import EmitterPoints
from ..excitation.totals import REACTION, Name, Shapes, Totals
from ..geometry.sectors import Sector
from ..units import LIGHT_SPEED, Array
from .observable import SectorValues
from .observable_set import ObservableSet

GREEN = "Green's tensor"
"""The field of each dipole at every point, in 1/bohr and in the shape `EmitterPoints.shape`. Its
imaginary part is that of the whole tensor, and its real part is that of the scattered tensor."""

_WEAKEST_COUPLING = 1e-4
"""The field at another point is measured against no less than this part of the strongest field."""


class GreenTensor(ObservableSet):
    """The tensor between some points. It makes no columns, and each pair must converge by itself."""

    columns = ()
    needs_overlaps = reports_work = judges_each_field = True

    def __init__(
        self, points: EmitterPoints | None = None, media: EmitterMedia | None = None
    ) -> None:
        """Without its points and their media, the set only stands for this kind of result."""
        self._points, self.media = points, media

    def array_shapes(self, sector: Sector | None, fields: int) -> Shapes:
        assert self._points
        return {GREEN: self._points.shape}

    def arrays(self, sector: Sector, values: SectorValues) -> dict[Name, Array]:
        assert self._points and values.overlaps is not None
        unit = 4 * np.pi * (values.omegas / LIGHT_SPEED) ** 2
        return {GREEN: self._points.turned(values.overlaps / unit[:, None, None], sector.m)}

    def known_arrays(self, omegas: Array) -> dict[Name, Array]:
        assert self._points and self.media
        known = self.media.unsolved(omegas) - self.media.free(omegas).real
        return {GREEN: self._points.by_dipole(known)}

    def scattered(self, totals: Totals, omegas: Array) -> Array:
        """Return the scattered tensor in 1/bohr, with shape (frequencies, at, source, 3, 3)."""
        assert self._points and self.media
        return self._points.cartesian(totals[GREEN]) - 1j * self.media.free(omegas).imag

    def shares(self, part: Totals, total: Totals) -> Iterator[tuple[Array, Array]]:
        own, whole = (np.linalg.norm(one[GREEN], axis=4) for one in (part, total))
        whole = whole + _WEAKEST_COUPLING * whole.max(axis=(2, 3), keepdims=True)
        yield from zip(_by_point(own), _by_point(whole), strict=True)
        # The imaginary part gives the rates, and may be far smaller than the real part.
        own, whole = (np.abs(one[GREEN].imag).max(axis=(2, 3, 4)) for one in (part, total))
        yield own, whole

    def load_sensitivity(self, total: Totals) -> float:
        tensor = total[GREEN].reshape(*total[REACTION].shape, -1)
        return float((np.abs(tensor).max(axis=2) / np.abs(tensor.imag).max(axis=2)).max())


def _by_point(sizes: Array) -> Array:
    """Reshape (frequencies, fields, places on a ring, points) to (pairs of points, frequencies, fields)."""
    return sizes.reshape(*sizes.shape[:2], -1).transpose(2, 0, 1)
