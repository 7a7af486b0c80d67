"""Holds the loads of one sector, and the linear and quadratic forms that give its outputs.

The outputs are called *totals*, because they add up over the sectors. Every total follows from xᴴMx of
the operator's lossy terms M, or from the overlaps pᵀx with a few known vectors p, the *probes*. A
reduced model can therefore give the totals without rebuilding x.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...excitation.environment import Environment
from ...excitation.totals import ABSORBED, REACTION, Shapes, TotalNames, Totals, absorbed_in
from ...excitation.waves import Detectors
from ...geometry.sectors import Sector
from ...observables.observable import Density, SectorValues
from ...observables.observable_set import Measurements
from ...units import LIGHT_SPEED, Array
from ..forms.loads import LoadForms
from ..forms.operator import Operator
from .far_field import FarField
from .line_probes import LineProbe
from .load_basis import LoadBasis
from .point_probes import TotalFieldProbes


class Probes(NamedTuple):
    """Some probe vectors, stored in only those local rows in which any of them is not zero."""

    support: Array
    """The indices of those rows."""
    vectors: Array
    """The entries in those rows, with shape (probes, support)."""

    @property
    def size(self) -> int:
        """The number of probes."""
        return len(self.vectors)

    def overlaps(self, rows: Array) -> Array:
        """Return this rank's part of pᵀx, with shape (vectors, probes), for x of (vectors, local rows)."""
        return np.asarray(rows[:, self.support] @ self.vectors.T)


_NO_PROBES = Probes(np.zeros(0, int), np.zeros((0, 0)))


def _compact(vectors: Array) -> Probes:
    """Return vectors of shape (probes, local rows) as `Probes`, without the rows in which all are zero."""
    support = np.flatnonzero(vectors.any(axis=0))
    return Probes(support, vectors[:, support])


def total_names(
    environment: Environment,
    measurements: Measurements,
    regions: Sequence[str],
    sector: Sector | None = None,
) -> TotalNames:
    """Return the names of a sector's totals, or without a sector, of those that all sectors have.

    `regions` holds the names of the regions whose absorption is reported.
    """
    moments = [one.name for one in measurements.moments] + [one.name for one in measurements.lines]
    names = [ABSORBED, *environment.channels, REACTION, *environment.known_names, *moments]
    numbers: Shapes = dict.fromkeys(
        [*names, *map(absorbed_in, (*regions, *measurements.observables.layers))], ()
    )
    arrays = measurements.observables.array_shapes(sector, len(environment.excitation.fields))
    pupil = environment.exit_pupil.shapes(sector) if environment.exit_pupil else {}
    return TotalNames({**numbers, **arrays, **pupil})


class SectorForms:
    """The right-hand sides and the outputs of one sector under one excitation.

    A solver takes b from `right_hand_sides` or `load_basis`, applies `probe` to its solutions, and
    passes the overlaps to `evaluate`.
    """

    def __init__(
        self,
        operator: Operator,
        load_forms: LoadForms,
        environment: Environment,
        measurements: Measurements,
        lines: Sequence[LineProbe],
        omegas: Array,
    ) -> None:
        """Assemble the loads and the probes. This is collective.

        They serve any frequency between the least and the greatest of `omegas`.
        """
        self.operator, self.load_forms, self._environment = operator, load_forms, environment
        self._measurements, self._moments = measurements, measurements.moments
        self._lines = [line for line in lines if line.serves(operator.sector)]
        self._regions = operator.discretisation.domain.layout.names(operator.scene)
        self._names = total_names(environment, measurements, self._regions, operator.sector)
        self.sources, self.count = environment.excitation.weights.shape
        """The number of sources, and the number of incident fields."""
        if environment.excitation.separate:
            self.sources = self.count
        tolerance, self._far_tolerance = environment.load_tolerances(operator.scene.accuracy)
        self.load_basis = LoadBasis(load_forms, operator, environment.drives, omegas, tolerance)
        """The basis of the right-hand sides."""
        self._far: FarField | None = None
        if environment.channels:
            self._far = self.far_field(environment.detectors(operator.sector), omegas)
        # The reaction is the overlap of P with the incident field. Its probes follow from the
        # right-hand sides by reciprocity, unless the environment supplies other waves for it.
        self._reaction_basis, self._reciprocal = (
            self.load_basis,
            environment.excitation.reaction_probe,
        )
        if waves := environment.reaction_waves:
            self._reaction_basis = LoadBasis(
                load_forms, operator, waves, omegas, tolerance, self.load_basis
            )
            self._reciprocal = lambda load: load
        points = measurements.observables.points
        self._points = TotalFieldProbes(points, operator, environment, omegas) if points else None
        self._probes: list[Probes | TotalFieldProbes] = [
            Probes(self._reaction_basis.support, self._reciprocal(self._reaction_basis.vectors)),
            Probes(self._far.basis.support, self._far.basis.vectors) if self._far else _NO_PROBES,
            self._integrals([functools.partial(m.density, operator.sector) for m in self._moments]),
            self._integrals(measurements.observables.densities(operator.sector)),
            self._points or _NO_PROBES,
            *(_compact(line.vectors(load_forms, operator)) for line in self._lines),
        ]
        """The probes of the reaction, far field, moments, densities and points, and of each line."""

    def relative_size(self, part: Totals, total: Totals, band: Totals | None = None) -> Array:
        """Return the largest share that `part` has of any reported quantity, with shape
        (frequencies, fields).

        It is relative to the geometric mean of `total` and the peak of `band`, which is `total` by
        default. Both are first averaged over the incident fields of each source.
        """
        pooled = self._environment.excitation.pooled
        return self._measurements.relative_size(part, pooled(total), pooled(band or total))

    def peak_share(self, part: Totals, band: Totals) -> Array:
        """Return the share as `relative_size` does, but relative to the peaks of `band` alone."""
        return self._measurements.peak_share(part, self._environment.excitation.pooled(band))

    def far_field(self, detectors: Detectors, omegas: Array) -> FarField:
        """Return the far field that these detectors see, over the range of `omegas`. This is
        collective."""
        return FarField(detectors, self.load_basis, omegas, self._far_tolerance)

    def _integrals(self, densities: Sequence[Density]) -> Probes:
        """Return one probe for the integral of the polarisation with each of these densities."""
        vectors = np.zeros((len(densities), self.operator.local_size), complex)
        for vector, density in zip(vectors, densities, strict=True):
            vector[:] = self.load_forms.assemble(self.operator, density)
        return _compact(vectors)

    def probe(self, rows: Array) -> Array:
        """Return the overlaps of some vectors with all probes. This is collective.

        `rows` has the shape (vectors, local rows), and the result has the shape (vectors, probes).
        """
        parts = [probes.overlaps(rows) for probes in self._probes]
        return self.operator.allreduce(np.hstack(parts).astype(complex))

    def right_hand_sides(self, omega: float) -> Array:
        """Return b(ω) for each incident field, with shape (fields, local rows)."""
        loads = np.zeros((self.count, self.operator.local_size), complex)
        loads[:, self.load_basis.support] = (
            self.load_basis.weights(np.array([omega]))[0] @ self.load_basis.vectors
        )
        return loads

    def evaluate(self, omegas: Array, overlaps: Array, norms: dict[str, Array]) -> Totals:
        """Return the sector's totals, from the linear and quadratic forms of its solutions.

        `overlaps` comes from `probe`, and has the shape (frequencies, fields, probes). `norms` maps the
        name of each affine term M to xᴴMx, with shape (frequencies, fields). The module
        `excitation.totals` gives the meaning and unit of the totals.
        """
        environment, sector = self._environment, self.operator.sector
        k0, index = omegas / LIGHT_SPEED, environment.incident_index(omegas)
        unit = environment.excitation.power_unit(k0, index)[:, None]
        # Im ∫ P·E* dV times this is a power, over the irradiance of a unit field.
        to_power = (4 * np.pi * k0 / index * sector.weight)[:, None] / unit
        cuts = np.cumsum([probes.size for probes in self._probes[:-1]])
        with_reaction, with_detectors, with_moments, integrals, at_points, *with_lines = np.split(
            overlaps, cuts, axis=2
        )

        totals = Totals.zeros(self._names, len(omegas), self.count)
        for term, loss in self.operator.losses(omegas).items():
            region = self.operator.affine_terms[term].region
            if absorbed_in(region) in totals:
                totals[absorbed_in(region)] += (power := to_power * loss[:, None] * norms[term])
                totals[ABSORBED] += power * (region in self._regions)
        powers = self._far.powers(omegas, with_detectors, environment) if self._far else {}
        for channel, power in powers.items():
            totals[channel] = power / (index[:, None] * unit)
        if self._far and (pupil := environment.exit_pupil):
            amplitudes = self._far.amplitudes(omegas, with_detectors)
            scale = k0**2 / np.sqrt(index * unit[:, 0])
            recorded = pupil.totals(sector, omegas, amplitudes, scale, environment.radiating)
            for name, values in recorded.items():
                totals[name] = values
        reaction_overlaps = (
            with_reaction + self.load_basis.weights(omegas) @ self._reaction_basis.lifted.T
        )
        weights = self._reciprocal(self._reaction_basis.weights(omegas))
        totals[REACTION] = to_power * (weights * reaction_overlaps).sum(axis=2)
        observables, pairs = self._measurements.observables, None
        if observables.needs_overlaps:
            pairs = sector.weight * reaction_overlaps @ weights.swapaxes(1, 2)
        fields = self._points.fields(omegas, at_points) if self._points else None
        read = SectorValues(omegas, index, pairs, fields, integrals)
        for array_name, values in observables.arrays(sector, read).items():
            totals[array_name] = values
        for moment, values in zip(self._moments, with_moments.transpose(2, 0, 1), strict=True):
            totals[moment.name] = (
                sector.weight * values * (moment.factors(sector) if moment.factors else 1)
            )
        for probe, values in zip(self._lines, with_lines, strict=True):
            factors = np.reshape([one.factor(omegas) for one in probe.terms], (-1, len(omegas)))
            totals[probe.line.name] = np.einsum("wft,tw->wf", values, factors)
        return totals

    def load_misfit(self, omegas: Array) -> float:
        """Return the largest `LoadBasis.misfit` of the right-hand sides and detectors at these
        frequencies."""
        bases = {self.load_basis, self._reaction_basis, *([self._far.basis] if self._far else [])}
        return max(basis.misfit(omegas) for basis in bases)

    def release(self) -> None:
        """Free the caches of the far field and of the points."""
        for part in (part for part in (self._far, self._points) if part):
            part.release()
