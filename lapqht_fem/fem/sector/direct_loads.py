"""Assembles the direct fields of the emitters beside a lying body, as loads of one sector.

Each field is known for an emitter at the azimuth 0. Carrying the emitter about the body's axis to φ₀ mixes
the two families of a harmonic:

    b_cos = cos mφ₀ · b⁰_cos − sin mφ₀ · b⁰_sin,        b_sin = sin mφ₀ · b⁰_cos + cos mφ₀ · b⁰_sin
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...excitation.lying_sources import DirectFields, LyingSources
from ...excitation.waves import QuadraturePoints, Waves
from ...geometry.sectors import FAMILIES, Sector
from ...units import Array
from ..forms.loads import LoadForms
from ..forms.operator import Operator
from .load_basis import LoadBasis


class _BothFamilies(Waves):
    """The direct fields in each family that shares a sector's operator. Those that vanish are left out."""

    def __init__(self, direct: DirectFields, sector: Sector) -> None:
        self._drives = drives = direct.environment.drives
        self.smooth, self.roughness, self.balls = drives.smooth, drives.roughness, drives.balls
        fields = direct.environment.excitation.fields
        matters = np.broadcast_to(drives.drives(sector), len(fields))
        self.members = [
            (place, index)
            for place, family in enumerate(FAMILIES)
            for index, field in enumerate(fields)
            if matters[index] and (sector.m or family == sector.family)
            if replace(sector, family=family) in field.sectors(sector.m, bool(sector.parity))
        ]
        """The index of the family and of the emitter of each member."""

    def count(self, omega: float) -> int:
        return len(self.members)

    def significance(self, sector: Sector) -> Array | None:
        own = self._drives.significance(sector)
        return None if own is None else own[[index for _, index in self.members]]

    def smooth_variable(self, omegas: Array) -> Array:
        return self._drives.smooth_variable(omegas)

    def _rows(
        self,
        kind: Callable[..., Array],
        sector: Sector,
        at: QuadraturePoints,
        omega: float,
        members: Array,
    ) -> Array:
        """Return the loads or the liftings of some members, as `kind` gives them for one."""
        chosen = (self.members[member] for member in members.tolist())
        return np.vstack(
            [kind(replace(sector, family=FAMILIES[f]), at, omega, np.array([i])) for f, i in chosen]
        )

    def loads(self, sector: Sector, at: QuadraturePoints, omega: float, members: Array) -> Array:
        return self._rows(self._drives.loads, sector, at, omega, members)

    def liftings(self, sector: Sector, at: QuadraturePoints, omega: float, members: Array) -> Array:
        return self._rows(self._drives.liftings, sector, at, omega, members)


class DirectLoads:
    """The assembled vectors of the direct fields in one sector, and their weights for each emitter."""

    def __init__(self, forms: LoadForms, operator: Operator, sources: LyingSources) -> None:
        """Assemble the loads. There are none for light. This is collective."""
        self._sources, self._sector, scene = sources, operator.sector, operator.scene
        self._basis: LoadBasis | None = None
        self.has_emitters = bool(sources.direct)
        """Whether the sources are emitters, even if none drives this sector directly."""
        self.returns_conjugated = bool(self.reciprocal(np.array(1j)) != 1j)
        """Whether the complex conjugate of a load reads its reaction, as it does for an electron."""
        self.support, self.vectors = np.zeros(0, int), np.zeros((0, 0), complex)
        self.error = 0.0
        """The estimated relative error of the interpolated loads."""
        if (direct := sources.direct) and (waves := _BothFamilies(direct, self._sector)).members:
            self._basis = basis = LoadBasis(
                forms, operator, waves, scene.frequencies.every, direct.tolerance
            )
            self.support, self.vectors, self.error = basis.support, basis.vectors, basis.error
            self._members = np.transpose(waves.members)

    def weights(self, omega: float, family: int) -> Array:
        """Return the weights of the vectors in the load of one family, with shape (emitters, vectors)."""
        weights = np.zeros((self._sources.count, len(self.vectors)), complex)
        if self._basis and (direct := self._sources.direct):
            families, emitters = self._members
            angles = self._sector.m * direct.azimuths[emitters] - (family - families) * np.pi / 2
            # What symmetry makes zero must be exactly zero, or a model would be trained on it.
            factors = np.cos(angles).round(14) * direct.factors[emitters]
            factors *= self._sources.normalisation(omega)[emitters]
            np.add.at(
                weights, emitters, factors[:, None] * self._basis.weights(np.array([omega]))[0]
            )
        return weights

    def reciprocal(self, values: Array) -> Array:
        """Return the loads or the weights that read the reaction, given those that drive the body."""
        direct = self._sources.direct
        return direct.environment.excitation.reaction_probe(values) if direct else values

    def lifted(self, weights: Array) -> Array:
        """Return the reaction of the known part of each solution, for `weights` (fields, vectors)."""
        if not self._basis:
            return np.zeros(len(weights))
        return np.asarray((self.reciprocal(weights) * (weights @ self._basis.lifted.T)).sum(axis=1))
