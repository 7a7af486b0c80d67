"""The system matrix of one sector: constant terms, each with a factor f(ω)."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse
from mpi4py import MPI
from numpy.typing import ArrayLike

from ...model.sectors import Sector
from ...units import LIGHT_SPEED, Array
from .assembly import CURL, FIELD, STATIC, Block, Discretisation
from .borders import Borders

_SCALING_STEPS = 3


class Piece(NamedTuple):
    """One block of one term. If T is symmetric, a block off its diagonal also stands for its transpose."""

    block: Block
    matrices: Array
    """Shape (cells, test, trial)."""


def _product(matrices: Array, columns: Array) -> Array:
    """Without the complex copy that real matrices would otherwise get."""
    if matrices.dtype.kind == "c" or columns.dtype.kind != "c":
        return matrices @ columns
    return (matrices @ columns.view(float)).view(complex)


class Operator:
    """T(ω) = curl/k² + field + static + Σ factor(ω) inertia.

    Each rank holds its own cells and its own rows of a vector. Unknowns fixed by boundary conditions
    are left out, and the rest are scaled so that the largest entry of each row is about one.
    """

    def __init__(self, discretisation: Discretisation, sector: Sector) -> None:
        self.discretisation, self.sector = discretisation, sector
        domain = discretisation.domain
        self.scene, self.comm, self.symmetric = domain.scene, domain.comm, discretisation.symmetric
        self.inertias = {
            t: one for f in domain.fillings + domain.embedded for t, one in f.inertias.items()
        }
        """The terms that hold the media's dispersion and loss."""
        self.watch = discretisation.watch
        with self.watch("assembly"):
            fixed = discretisation.fixed(sector)
            self._free = {name: np.flatnonzero(~fixed[name]) for name in discretisation.spaces}
            stops = np.cumsum([len(free) for free in self._free.values()])
            self.slices = {
                name: slice(stop - len(free), stop)
                for (name, free), stop in zip(self._free.items(), stops, strict=True)
            }
            self.local_size = int(stops[-1])
            self._counts = np.array(self.comm.allgather(self.local_size))
            self.size, start = int(self._counts.sum()), int(self._counts[: self.comm.rank].sum())
            self.owned = slice(start, start + self.local_size)
            self._dofs = {name: self._numbered(name) for name in discretisation.spaces}
            touched = np.concatenate([dofs.ravel() for dofs in self._dofs.values()])
            self._borders = Borders(self.comm, self.owned, self.size, touched)
            self._places = {name: self._borders.places(dofs) for name, dofs in self._dofs.items()}
        self.names = [CURL, FIELD, STATIC, *self.inertias]
        self._static_below = self._quasistatic_limit()
        self._pieces: list[Piece] | None = None
        self._scatters: dict[tuple[str, bytes], scipy.sparse.csc_array] = {}
        self._build()

    def _quasistatic_limit(self) -> float:
        """Below this frequency, retardation changes nothing but the rounding of curl/k²."""
        if self.scene.stack:
            return 0.0
        light = max(abs(region.grain.light[0]) for region in self.scene.regions)
        index = light * LIGHT_SPEED / self.scene.spectrum.band[0]
        return float(
            LIGHT_SPEED * min(3e-4, 0.03 / max(index, 1)) / self.discretisation.domain.layout.reach
        )

    def _numbered(self, name: str) -> Array:
        space = self.discretisation.spaces[name]
        numbers = np.full(space.owned, self.size)
        numbers[self._free[name]] = np.arange(self.owned.start, self.owned.stop)[self.slices[name]]
        return np.concatenate(self.comm.allgather(numbers))[space.oriented[0]]

    def dofs(self, name: str, cells: Array) -> Array:
        """The unknowns of one space in some of this rank's cells. A fixed one has the number `size`."""
        return self._dofs[name][self.discretisation.spaces[name].patch.places[cells]]

    @property
    def pieces(self) -> list[Piece]:
        """Collective, if they have been released and must be assembled again."""
        return self._pieces or self._build()

    def release(self) -> None:
        self._pieces, self._scatters = None, {}

    def _build(self) -> list[Piece]:
        with self.watch("assembly"):
            self._pieces = [Piece(*pair) for pair in self.discretisation.blocks(self.sector.m)]
            self._equilibrate()
        return self._pieces

    def sides(self, transposed: bool = False) -> Iterator[Piece]:
        """The pieces, with those spelt out that stand for two."""
        for block, matrices in self.pieces:
            other = Piece(
                block._replace(test=block.trial, trial=block.test), matrices.swapaxes(1, 2)
            )
            yield other if transposed and not self.symmetric else Piece(block, matrices)
            if self.symmetric and block.test != block.trial:
                yield other

    def _row_maxima(self, sizes: Iterable[Piece], columns: Array) -> Array:
        maxima = np.zeros(self.size + 1)
        for block, matrices in sizes:
            rows, others = (self.dofs(name, block.cells) for name in (block.test, block.trial))
            np.maximum.at(
                maxima,
                rows,
                (matrices * columns[others][:, None].astype(matrices.dtype)).max(axis=2),
            )
        self.comm.Allreduce(MPI.IN_PLACE, maxima, MPI.MAX)
        maxima[-1] = 1
        return maxima

    def _equilibrate(self) -> None:
        """Ruiz's iteration: the raw entries span some twenty orders of magnitude."""
        middle = np.sqrt(np.prod(self.scene.spectrum.band))
        factors = dict(
            zip(self.names, np.abs(self.coefficients(np.array([middle]))[0]), strict=True)
        )
        scale, weights = np.append(np.ones(self.size), 0), self._definition_weights()
        for _ in range(_SCALING_STEPS):
            sizes = (Piece(b, np.abs(matrices) * factors[b.term]) for b, matrices in self.sides())
            scale = np.sqrt(scale / (weights * self._row_maxima(sizes, scale)))
        self.scale, spaces = scale[self.owned], self.discretisation.spaces
        for block, matrices in self.pieces:
            rows, columns = (
                own[self.dofs(name, block.cells)]
                * spaces[name].oriented[1][spaces[name].patch.places[block.cells]]
                for name, own in ((block.test, scale * weights), (block.trial, scale))
            )
            matrices *= rows[:, :, None]
            matrices *= columns[:, None]

    def _definition_weights(self) -> Array:
        """Gives the rows that define other unknowns the size of P's, or a tail drowns in rounding."""
        weights = np.ones(self.local_size)
        if not self.symmetric:
            static = [Piece(b, np.abs(matrices)) for b, matrices in self.pieces if b.term == STATIC]
            maxima = self._row_maxima(static, np.append(np.ones(self.size), 0))[self.owned]
            for filling, (own, *others) in self.discretisation.names.items():
                for name in others * (not filling.medium.symmetric):
                    weights[self.slices[name]] = (
                        maxima[self.slices[own]] / maxima[self.slices[name]]
                    )
        return np.append(self.gather(weights), 1)

    def coefficients(self, omegas: Array) -> Array:
        """The factor of each term, with shape (frequencies, terms)."""
        retarded = np.where(np.abs(omegas) < self._static_below, self._static_below, omegas)
        one, own = (
            np.ones(len(omegas)),
            (inertia.factor(omegas) for inertia in self.inertias.values()),
        )
        return np.column_stack([(LIGHT_SPEED / retarded) ** 2, one, one, *own]).astype(complex)

    def losses(self, omegas: Array) -> dict[str, Array]:
        """For each inertia M, the factor of xᴴMx in Im ∫ P·E*."""
        return {term: -inertia.factor(omegas).imag for term, inertia in self.inertias.items()}

    def images(
        self, rows: Array, terms: list[str], transposed: bool = False
    ) -> list[tuple[slice, Array]]:
        """Each of these terms times some vectors, which come as rows and go as columns.

        With a further first axis, each term has vectors of its own. Most terms act on one space alone,
        so each image comes with the local rows that it holds.
        """
        widened, images, sent = self._borders.widened(rows.T), [], []
        gathered: dict[tuple[str, bytes], Array] = {}
        for index, term in enumerate(terms):
            sums: dict[tuple[str, bytes], Array] = {}
            if rows.ndim > 2:
                gathered.clear()
            for block, matrices in (p for p in self.sides(transposed) if p.block.term == term):
                source, target = (
                    (name, block.cells.tobytes()) for name in (block.trial, block.test)
                )
                if source not in gathered:
                    columns = widened[..., index] if rows.ndim > 2 else widened
                    gathered[source] = columns[self._widened_places(block.trial, block.cells)]
                product = _product(matrices, gathered[source])
                sums[target] = product + sums[target] if target in sums else product
            span, image, others = self._spread(sums, widened.shape[1])
            images.append((span, image))
            sent.append(others)
        self._exchange(images, sent)
        return images

    def apply(self, factors: Array, rows: Array, transposed: bool = False) -> Array:
        """Σ factor · term, times each of some vectors. A factor may be one for each vector."""
        used = {
            name: factor for name, factor in zip(self.names, factors, strict=True) if np.any(factor)
        }
        total = np.zeros((self.local_size, len(rows)), complex)
        for factor, (span, image) in zip(
            used.values(), self.images(rows, list(used), transposed), strict=True
        ):
            total[span] += factor * image
        return total.T

    def _widened_places(self, name: str, cells: Array) -> Array:
        return self._places[name][self.discretisation.spaces[name].patch.places[cells]]

    def _spread(
        self, values: dict[tuple[str, bytes], Array], count: int
    ) -> tuple[slice, Array, Array]:
        """From what cells hold for a space: a span of this rank's rows, those rows, and the borders'."""
        spans = [self.slices[name] for name, _ in values] or [slice(0, 0)]
        start, stop = min(span.start for span in spans), max(span.stop for span in spans)
        dtype, borders = np.result_type(float, *values.values()), self._borders.count
        own, sent = np.zeros((stop - start, count), dtype), np.zeros((borders, count), dtype)
        for (name, cells), held in values.items():
            first, last = self.slices[name].start, self.slices[name].stop
            if (name, cells) not in self._scatters:
                places = self._widened_places(name, np.frombuffer(cells, int))
                places = places - first - (self.local_size - last) * (places >= self.local_size)
                self._scatters[name, cells] = scatter(places, last - first + borders)
            summed = _product(self._scatters[name, cells], held.reshape(-1, count))
            own[first - start : last - start] += summed[: last - first]
            sent += summed[last - first :]
        return slice(start, stop), own, sent

    def _exchange(self, images: list[tuple[slice, Array]], sent: list[Array]) -> None:
        """All at once, since ranks hold different media and would wait for each other at every term."""
        if not (self._borders.count and images):
            return
        rows, added = self._borders.rows, self._borders.collected(np.stack(sent, axis=1))
        for index, (span, image) in enumerate(images):
            within = (rows >= span.start) & (rows < span.stop)
            own = added[within, index]
            image[rows[within] - span.start] += own if image.dtype.kind == "c" else own.real

    def gather(self, local: Array) -> Array:
        """The whole of a distributed vector, or of a block of columns, on every rank."""
        if self.comm.size == 1:
            return local
        whole = np.empty((self.size, *local.shape[1:]), local.dtype)
        counts = self._counts * int(np.prod(local.shape[1:]))
        self.comm.Allgatherv(np.ascontiguousarray(local), [whole, counts])
        return whole

    def total(self, local: ArrayLike) -> Array:
        """A sum over the ranks."""
        summed = np.array(local, order="C")
        self.comm.Allreduce(MPI.IN_PLACE, summed)
        return summed

    def load(self, name: str, cells: Array, values: Array) -> Array:
        """One space's slice of a right-hand side, from what its kernel gives for some cells."""
        space = self.discretisation.spaces[name]
        signed = values[:, space.order] * space.oriented[1][space.patch.places[cells]]
        span, summed, sent = self._spread({(name, cells.tobytes()): signed[..., None]}, 1)
        self._exchange([(span, summed)], [sent])
        return np.asarray(summed[:, 0] * self.scale[span])

    def expand(self, name: str, solution: Array) -> Array:
        """The owned unknowns of one space, unscaled, from a solution."""
        values = np.zeros(self.discretisation.spaces[name].owned, complex)
        values[self._free[name]] = (solution * self.scale)[self.slices[name]]
        return values


def scatter(dofs: Array, size: int) -> scipy.sparse.csc_array:
    """Adds what cells hold for these unknowns into a whole vector. Those beyond its size are dropped."""
    flat = dofs.ravel()
    kept = flat < size
    return scipy.sparse.csc_array(
        (np.ones(kept.sum()), flat[kept], np.append(0, np.cumsum(kept))), (size, len(flat))
    )
