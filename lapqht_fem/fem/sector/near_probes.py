"""Reads the near field of one sector of a lying body, on a sheet of molecules and across a gap."""

from collections.abc import Sequence

import numpy as np

from ...excitation.totals import Name
from ...observables.lying_near_field import AT_POINTS
from ...observables.observable import FieldPoints
from ...units import Array
from ..forms.loads import LoadForms
from ..forms.operator import Operator
from .line_probes import LineProbe
from .point_probes import PointProbes


class NearProbes:
    """The probes of the scattered field, and what the incident cylindrical waves add to them."""

    def __init__(
        self,
        forms: LoadForms,
        operator: Operator,
        points: FieldPoints | None,
        lines: Sequence[LineProbe],
    ) -> None:
        """Assemble the probes. This is collective."""
        self._points, self._lines = points, [one for one in lines if one.serves(operator.sector)]
        self._at_points = PointProbes(points, operator) if points else None
        vectors = [line.vectors(forms, operator) for line in self._lines]
        self._along_lines = np.vstack([np.zeros((0, operator.local_size)), *vectors])
        self._parts = [
            points.places if points else np.zeros(0),
            *(one.points for one in self._lines),
        ]
        self.places = np.concatenate(self._parts).astype(complex)
        """The points ρ + iz at which the incident waves must be known."""
        self.shapes: dict[Name, tuple[int, ...]] = {line.line.name: () for line in self._lines}
        """The shapes of the totals that `read` gives."""
        if points:
            self.shapes[AT_POINTS] = points.directions.shape[:2]

    def overlaps(self, rows: Array) -> Array:
        """Return this rank's part of the overlaps, with shape (vectors, probes). This is collective."""
        at_points = [self._at_points.overlaps(rows)] if self._at_points else []
        return np.hstack([rows @ self._along_lines.T, *at_points])

    def of_waves(self, fields: Array) -> Array:
        """Return what some incident E of shape (waves, ρ φ z, `places`) adds to the `overlaps`."""
        cuts = np.cumsum([len(part) for part in self._parts])[:-1]
        at_points, *on_lines = np.split(fields, cuts, axis=2)
        parts = [line.sums(own) for line, own in zip(self._lines, on_lines, strict=True)]
        if self._points:
            components = np.einsum("wip,pci->wpc", at_points, self._points.directions)
            parts.append(components.reshape(len(fields), -1))
        return np.hstack([np.zeros((len(fields), 0)), *parts])

    def read(self, omegas: Array, overlaps: Array) -> dict[Name, Array]:
        """Return the totals, from the total field's overlaps, of shape (frequencies, fields, probes)."""
        *on_lines, at_points = np.split(
            overlaps, np.cumsum([len(line.terms) for line in self._lines], dtype=int), axis=2
        )
        found: dict[Name, Array] = {}
        for line, values in zip(self._lines, on_lines, strict=True):
            factors = np.reshape([term.factor(omegas) for term in line.terms], (-1, len(omegas)))
            found[line.line.name] = np.einsum("wft,tw->wf", values, factors)
        if self._points:
            found[AT_POINTS] = at_points.reshape(*overlaps.shape[:2], *self.shapes[AT_POINTS])
        return found
