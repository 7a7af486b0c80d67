"""What a solution is measured by, and how the measurements become cross-sections and rates.

Every observable comes from the Joule integral or from overlaps of the solution with known loads, so a
reduced model can evaluate it without rebuilding the solution. Arrays begin with the axes
(frequencies, sources).
"""

import functools

import numpy as np

from ...model.scene import Scene
from ...model.waves.in_host import InHost
from ...model.waves.open_space import OpenSpace
from ...model.waves.over_stack import OverStack
from ...model.waves.waves import Site, padded
from ...units import LIGHT_SPEED, Array
from ..forms.loads import LoadForms
from ..forms.operator import Operator
from .load_basis import LoadBasis

ABSORPTION, SCATTERING, DOWN, COLLECTED, REACTION, CHARGE, CHARGE_MOMENT, FIRST_REGION = range(8)
"""The columns of `Observables.evaluate`. Each adds up over the sectors.

The first five are those of a source's `Totals`. The next two are the denominator and numerator of
a sphere's Feibelman d. The absorption of each region follows.
"""

type Surroundings = OpenSpace | OverStack | InHost


class Observables:
    def __init__(
        self, operator: Operator, forms: LoadForms, around: Surroundings, omegas: Array
    ) -> None:
        """For any frequency between the least and the greatest of `omegas`."""
        self.operator, self.forms, self._around, self._scene = (
            operator,
            forms,
            around,
            operator.scene,
        )
        self._regions = operator.discretisation.domain.layout.names(self._scene)
        self._detectors = around.detectors(operator.sector)
        self.drives = LoadBasis(forms, operator, around.drives, omegas)
        self._far = LoadBasis(forms, operator, self._detectors, omegas, self.drives)
        self._own: dict[float, Array] = {}
        # By reciprocity, an emitter's own load also measures the field that returns to it.
        self._returning = (lambda load: load) if self._scene.source.bare_rate else np.conj
        charges = self._charge_probes()
        self._probes = [
            (self.drives.support, self._returning(self.drives.vectors)),
            (self._far.support, self._far.vectors),
            (np.flatnonzero(charges.any(axis=0)), charges[:, charges.any(axis=0)]),
        ]
        self._cuts = np.cumsum([len(vectors) for _, vectors in self._probes[:2]])

    def _charge_probes(self) -> Array:
        """∫ n₁ (ê·r̂) and ∫ n₁ (ê·r̂)(r − R), for a uniform field ê along the sector's own axis."""
        scene, sector = self._scene, self.operator.sector
        fluids = [region.medium for region, _ in scene.solids if region.medium.unknowns(False)]
        edges = [
            s.top
            for r, s in scene.solids
            if r.medium in fluids and r.medium.unknowns(False)[0].walled
        ]
        if scene.source.uniform_field is None or not (edges and scene.spherical) or sector.m > 1:
            return np.zeros((0, self.operator.local_size))

        def density(power: int, site: Site) -> Array:
            def rows(height: Array) -> Array:
                r = np.hypot(site.rho, height)
                angular = (site.rho if sector.m else height) / r
                return np.outer([0, 0, 0, site.flows], angular * (r - max(edges)) ** power)

            return sector.project(rows, site.z)

        return np.array(
            [self.forms.assemble(self.operator, functools.partial(density, n)) for n in (0, 1)]
        )

    def probe(self, vectors: Array) -> Array:
        """The overlaps of some rows of this rank's unknowns with all probes, along the last axis."""
        parts = [vectors[:, support] @ probes.T for support, probes in self._probes]
        return self.operator.total(np.hstack(parts).astype(complex))

    def right_hand_sides(self, omega: float) -> Array:
        """One row for each source."""
        loads = np.zeros((len(self._scene.sources), self.operator.local_size), complex)
        loads[:, self.drives.support] = (
            self.drives.weights(np.array([omega]))[0] @ self.drives.vectors
        )
        return loads

    def amplitudes(self, far: LoadBasis, omegas: Array, overlaps: Array) -> Array:
        """f in E = f exp(ikr)/r towards each detector, over k₀², from the overlaps with their loads."""
        read = overlaps + self.drives.weights(omegas) @ far.lifted.T
        weights = far.weights(omegas)[:, : max(map(far.count, omegas.tolist()))]
        return self.operator.sector.weight * read @ weights.transpose(0, 2, 1)

    def evaluate(self, omegas: Array, overlaps: Array, norms: dict[str, Array]) -> Array:
        """From the probes' overlaps and xᴴMx of each inertia."""
        operator, sector, sources = self.operator, self.operator.sector, self._scene.sources
        k0, index = omegas / LIGHT_SPEED, self._around.incident_index(omegas)
        to_area, drives = (
            (4 * np.pi * k0 / index * sector.weight)[:, None],
            self.drives.weights(omegas),
        )
        returned, far, charges = np.split(overlaps, self._cuts, axis=2)
        columns = np.zeros((len(omegas), len(sources), FIRST_REGION + len(self._regions)), complex)
        for term, loss in operator.losses(omegas).items():
            if (region := operator.inertias[term].region) in self._regions:
                place = FIRST_REGION + self._regions.index(region)
                columns[..., place] += to_area * loss[:, None] * norms[term]
        columns[..., ABSORPTION] = columns[..., FIRST_REGION:].sum(axis=2)
        amplitudes = self.amplitudes(self._far, omegas, far)
        intensity = (amplitudes * (amplitudes + 2 * self._own_amplitudes(omegas)).conj()).real
        weights = self._detectors.weights(omegas).transpose(0, 2, 1)
        flux = sector.azimuth_weight * (k0**4 / index)[:, None, None]
        columns[..., SCATTERING:REACTION] = flux * (intensity @ weights)
        if self._scene.source.bare_rate:
            returned = returned + drives @ self.drives.lifted.T
        columns[..., REACTION] = to_area * (self._returning(drives) * returned).sum(axis=2)
        if charges.size:
            fields = np.array([source.uniform_field for source in sources])
            along = fields[:, :2].sum(axis=1) if sector.m else fields[:, 2]
            columns[..., CHARGE:FIRST_REGION] = sector.weight * along[:, None] * charges
        return columns / sources[0].unit(k0, index)[:, None, None]

    def _own_amplitudes(self, omegas: Array) -> Array | float:
        sector, sources = self.operator.sector, self._scene.sources
        if not sources[0].bare_rate or (self._scene.host and self._scene.host.is_body):
            return 0.0
        if missing := [omega for omega in omegas.tolist() if omega not in self._own]:
            returning = functools.partial(self._detectors.at, sector, np.array(missing))
            found = np.stack(
                [source.own_amplitude(sector, returning) for source in sources], axis=1
            )
            counts = map(self._detectors.count, missing)
            self._own |= {w: own[:, :n] for w, own, n in zip(missing, found, counts, strict=True)}
        return padded([self._own[omega] for omega in omegas.tolist()], axis=1)

    def release(self) -> None:
        self._far.forget()
        self._own = {}


def relative_size(part: Array, total: Array, scene: Scene) -> Array:
    """The largest share that `part` has of any reported quantity, for each frequency and source."""
    bare = scene.source.bare_rate
    absorbed, scattered = np.abs(total[..., ABSORPTION]), np.abs(total[..., SCATTERING] + bare)
    absorptions = np.abs(part[..., [ABSORPTION, *range(FIRST_REGION, part.shape[-1])]]).max(axis=-1)
    reaction, whole = part[..., REACTION], total[..., REACTION]
    pairs = [
        (absorptions, absorbed + 1e-9 * scattered),
        (np.abs(part[..., SCATTERING]), scattered + 1e-9 * absorbed),
    ]
    if scene.stack:
        for column in (DOWN, COLLECTED):
            pairs.append((np.abs(part[..., column]), np.abs(total[..., column]) + 1e-3 * scattered))
    if bare:
        pairs.append((np.abs(reaction), absorbed + scattered + np.abs(whole)))
    if bare and scene.stack:
        pairs.append((np.abs(reaction.imag), np.abs(whole.imag + bare) + 1e-10 * np.abs(whole)))
    elif not (bare or scene.stack):
        # Only the work of the source counts, as far as it is resolved.
        pairs.append((np.abs(reaction.imag), absorbed + scattered + 1e-3 * np.abs(whole)))
    return np.asarray(np.max([size / np.maximum(whole, 1e-300) for size, whole in pairs], axis=0))
