"""A sector's operator and loads, projected on a growing real basis.

With a real basis the projection stays both symmetric and passive, so errors in the absorption
are of second order in the error of the solution.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev

from ..units import Array
from .observables import Observables

_CHUNK_ENTRIES = 500_000


class Projection:
    def __init__(self, observables: Observables) -> None:
        self._observables, self._operator = observables, observables.operator
        self._band = self._operator.case.spectrum.band
        self._loads = self._interpolate_loads()
        self._storage = np.empty((64, self._operator.local_size))
        self.size = 0
        self._terms = np.zeros((len(self._operator.terms), 0, 0), complex)
        self._projected_loads = np.zeros((*self._loads.shape[:2], 0), complex)
        # Random functionals of the residual: their products with the load and with each term.
        self._sensors = np.zeros((0, self._operator.local_size), complex)
        self._sensed_load = np.zeros((len(self._loads), 0), complex)
        self._sensed_terms = np.zeros((len(self._terms), 0, 0), complex)

    @property
    def basis(self) -> Array:
        """One orthonormal vector in each row."""
        return self._storage[: self.size]

    def _interpolate_loads(self) -> Array:
        """Chebyshev coefficients over the band, with shape (orders, loads, support)."""
        low, high = self._band
        phase, count = self._observables.phase_per_omega * (high - low) / 2, 1
        while count * math.log(phase / 2 + 1e-300) - math.lgamma(count + 1) > math.log(1e-7):
            count += 1
        nodes = chebyshev.chebpts1(count)
        samples = np.array(
            [self._observables.loads(low + (high - low) * (t + 1) / 2) for t in nodes]
        )
        return np.tensordot(np.linalg.inv(chebyshev.chebvander(nodes, count - 1)), samples, 1)

    def _orders(self, omegas: Array) -> Array:
        low, high = self._band
        position = (2 * omegas - low - high) / max(high - low, 1e-300)
        return chebyshev.chebvander(position, len(self._loads) - 1)

    def extend(self, vector: Array) -> int:
        """Adds what is new in the real and imaginary parts. Returns how many vectors that is."""
        operator, start = self._operator, self.size
        new = np.array([vector.real, vector.imag])
        length = np.sqrt(operator.total(np.sum(new**2)))
        new -= operator.total(new @ self.basis.T) @ self.basis
        for _ in range(2):
            squares, directions = np.linalg.eigh(operator.total(new @ new.T))
            kept = squares > max((1e-11 * length) ** 2, 1e-14 * squares.max(initial=0))
            new = (directions[:, kept] / np.sqrt(squares[kept])).T @ new
            if _ == 0:
                new -= operator.total(new @ self.basis.T) @ self.basis
                length = 1e8
        if len(new):
            if start + len(new) > len(self._storage):
                self._storage = np.concatenate([self.basis, np.empty_like(self.basis)])
            self.size += len(new)
            self._storage[start : self.size] = new
            self._project(start)
        return len(new)

    def _project(self, start: int) -> None:
        operator, new = self._operator, self.basis[start:]
        whole, count = operator.gather(np.ascontiguousarray(new.T)), len(new)
        images = np.hstack([term @ whole for term in operator.terms.values()])
        columns = self._by_term(self._overlap(images))
        if operator.symmetric:
            rows = columns.transpose(0, 2, 1)
        else:
            back = np.hstack([operator.total(term.T @ new.T) for term in operator.terms.values()])
            rows = self._by_term(self._overlap(back[operator.owned])).transpose(0, 2, 1)
        self._terms = np.pad(self._terms, [(0, 0), (0, count), (0, count)])
        self._terms[:, :, start:], self._terms[:, start:, :] = columns, rows
        sensed = self._by_term(operator.total(self._sensors @ images))
        self._sensed_terms = np.concatenate([self._sensed_terms, sensed], axis=2)
        loads = operator.total(self._loads @ new[:, self._observables.support].T)
        self._projected_loads = np.concatenate([self._projected_loads, loads], axis=2)

    def _overlap(self, columns: Array) -> Array:
        """basis @ columns, without making a complex copy of the basis."""
        pairs = np.ascontiguousarray(columns, complex).view(float)
        return self._operator.total(self.basis @ pairs).view(complex)

    def _by_term(self, products: Array) -> Array:
        return np.array(np.split(products, len(self._terms), axis=1))

    def add_sensors(self, sensors: Array) -> None:
        operator = self._operator
        self._sensors = np.vstack([self._sensors, sensors])
        load = operator.total(self._loads[:, 0] @ sensors[:, self._observables.support].T)
        self._sensed_load = np.hstack([self._sensed_load, load])
        terms = np.zeros((len(self._terms), len(sensors), 0), complex)
        if self.size:
            back = np.hstack(
                [operator.total(term.T @ sensors.T) for term in operator.terms.values()]
            )
            terms = self._by_term(self._overlap(back[operator.owned])).transpose(0, 2, 1)
        self._sensed_terms = np.concatenate([self._sensed_terms, terms], axis=1)

    def solve(self, omegas: Array, size: int | None = None) -> Array:
        """Coordinates in the basis, or in its first `size` vectors, for each frequency."""
        size = self.size if size is None else size
        terms = self._terms[:, :size, :size].reshape(len(self._terms), -1)
        factors = self._operator.coefficients(omegas)
        loads = self._orders(omegas) @ self._projected_loads[:, 0, :size]
        coordinates = np.zeros((len(omegas), self.size), complex)
        chunk = max(_CHUNK_ENTRIES // max(size**2, 1), 1)
        for start in range(0, len(omegas) if size else 0, chunk):
            part = slice(start, start + chunk)
            matrices = (factors[part] @ terms).reshape(-1, size, size)
            coordinates[part, :size] = np.linalg.solve(matrices, loads[part, :, None])[..., 0]
        return coordinates

    def expand(self, coordinates: Array) -> Array:
        real, imaginary = np.array([coordinates.real, coordinates.imag]) @ self.basis
        return real + 1j * imaginary

    def residual(self, omega: float) -> Array:
        operator, omegas = self._operator, np.array([omega])
        residual = np.zeros(operator.local_size, complex)
        residual[self._observables.support] = self._orders(omegas)[0] @ self._loads[:, 0]
        # As two real columns, which a real term multiplies without being converted.
        parts = operator.gather(self.expand(self.solve(omegas)[0])).view(float).reshape(-1, 2)
        for factor, term in zip(
            operator.coefficients(omegas)[0], operator.terms.values(), strict=True
        ):
            residual -= factor * (term @ parts @ np.array([1, 1j]))
        return residual

    def sensed_residuals(self, omegas: Array, coordinates: Array) -> Array:
        """Shape (frequencies, sensors)."""
        factors = self._operator.coefficients(omegas).T[:, :, None]
        applied = factors * (coordinates @ self._sensed_terms.transpose(0, 2, 1))
        return self._orders(omegas) @ self._sensed_load - applied.sum(axis=0)

    def norms(self, coordinates: Array, weights: dict[str, Array]) -> Array:
        """Σ weight · xᴴMx over the named terms M."""
        terms = dict(zip(self._operator.terms, self._terms, strict=True))
        squares = (
            weight * ((coordinates.conj() @ terms[name]) * coordinates).sum(axis=1).real
            for name, weight in weights.items()
        )
        return np.asarray(sum(squares))

    def overlaps(self, omegas: Array, coordinates: Array) -> Array:
        products = self._projected_loads[:, 1:] @ coordinates.T
        return np.einsum("wc,cpw->wp", self._orders(omegas), products)

    def response(self, omegas: Array, coordinates: Array) -> Array:
        dissipation = self.norms(coordinates, self._operator.losses(omegas))
        return self._observables.evaluate(omegas, self.overlaps(omegas, coordinates), dissipation)
