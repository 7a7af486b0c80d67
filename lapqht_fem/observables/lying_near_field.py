"""The columns that the near field of a lying body gives: those of its molecules, and those of its gap.

The sectors interfere, and the substrate cuts into the sheet of the molecules. So the amplitudes of all
sectors are added at Gauss points in the azimuth, over the part of each ring that lies above the substrate.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..excitation.lying_light import LyingLight
from ..excitation.lying_sources import LyingSources, Symmetry
from ..excitation.totals import Name
from ..geometry.meridian import MeridianMesh
from ..geometry.sectors import FAMILIES, Sector
from ..geometry.sheets import Sheet
from ..numerics.quadrature import gauss_rule
from ..units import BOHR_NM, Array
from .gap import AXIAL_FIELD, TRANSVERSE_FIELD
from .molecules import COLLECTED_RAMAN, RAMAN, enhancements, placed_on
from .observable import FieldPoints

AT_POINTS = "E at the points"
"""The name of the total field's components on the sheet, which have the shape (points, components)."""
_FARTHEST = 1.6
"""The greatest distance of a molecule from the axis, over that of the substrate. The series of the
reflected waves diverges at 2."""

type SectorReadings = Mapping[Name, Array]
"""What the probes of one sector read. The first axis of each array runs over the fields of a symmetry."""
type Solved = tuple[float, Mapping[Symmetry, Sequence[SectorReadings]]]
"""A frequency, and the readings of each symmetry's sectors there, from m = 0 on."""


class LyingMolecules(NamedTuple):
    """The molecules about a lying body, in the body's frame."""

    sheet: Sheet
    """The whole surface of revolution, as if there were no substrate."""
    random_axes: bool
    floor: float
    """The distance from the axis down to the first layer that differs from the background, in bohr."""


class LyingNearField:
    """Turns the readings of the sectors into one value of each column for each source."""

    def __init__(
        self, sources: LyingSources, mesh: MeridianMesh, molecules: LyingMolecules | None
    ) -> None:
        """Place any molecules on the mesh. Refuse those that the reflected waves do not reach."""
        self._sources, self._mirror = sources, mesh.mirror
        self.points: FieldPoints | None = None
        """The points at which the solver must read the field, if there are molecules."""
        if not molecules:
            return
        # The arc that the substrate cuts from a ring grows as a square root, so the panels are graded.
        radii = (molecules.floor / np.cos([0, 0.04, 0.12])).tolist()
        self.points, areas = placed_on(molecules.sheet, mesh, molecules.random_axes, radii)
        rho, farthest = self.points.places.real, _FARTHEST * molecules.floor
        if rho.max() > farthest:
            raise InputError(
                f'[molecules] with pose = "lying", the sheet must stay within {farthest * BOHR_NM:.3g} nm '
                "of the body's axis: lower its distance_nm or radius_nm"
            )
        # The azimuth is 0 towards the substrate, and the half y > 0 stands for both.
        first = np.arccos(np.minimum(molecules.floor / np.maximum(rho, 1e-9), 1))
        nodes, weights = gauss_rule(sources.substrate.last + 8)
        phi = first + np.outer(nodes + 1, np.pi - first) / 2
        shares = np.outer(weights, (np.pi - first) * areas)
        components, harmonics = (
            slice(0 if molecules.random_axes else 2, 3),
            sources.substrate.last + 1,
        )
        patterns = [
            [Sector(m, one).pattern(phi)[components] for m in range(harmonics)] for one in FAMILIES
        ]
        self._patterns = np.transpose(patterns, (0, 2, 4, 3, 1)) + 0j
        """The shape is (families, components, points, azimuths, harmonics)."""
        self._shares = (shares / shares.sum()).T.ravel()

    def values(
        self, combinations: Mapping[Symmetry, Array], pump: Solved, stokes: Solved | None
    ) -> dict[str, Array]:
        """Return the molecules' columns and the integrals of the gap, each with shape (sources,).

        `combinations` is the result of `LyingSources.combinations`. `stokes` is the solution at the
        frequency of the Raman signal, if that differs from the light's.
        """
        light = self._sources
        if not isinstance(light, LyingLight):
            return {}
        found = self._gap_integrals(light, combinations, pump)
        if self.points:
            distinct, which = np.unique(light.weights, axis=0, return_inverse=True)
            own = self._on_sheet(light, combinations, pump)
            emitting = self._on_sheet(light, combinations, stokes) if stokes else own
            collected = {}
            if light.objective is not None:
                collected[COLLECTED_RAMAN] = self._coherency(*emitting, light.objective)
            columns = []
            for weights in distinct:
                lit = self._coherency(*own, weights)
                emitted = {RAMAN: self._coherency(*emitting, weights) if stokes else lit}
                columns.append(enhancements(lit, emitted | collected))
            for name in columns[0]:
                found[name] = np.array([one[name].mean(axis=0) @ self._shares for one in columns])[
                    which
                ]
        return found

    def _gap_integrals(
        self, light: LyingLight, combinations: Mapping[Symmetry, Array], solved: Solved
    ) -> dict[str, Array]:
        """Return each integral along a line of the gap over E₀. It has a meaning for a coherent source."""
        omega, readings = solved
        sums: dict[tuple[Name, int], Array] = {}
        for symmetry, sectors in readings.items():
            for name, values in (item for own in sectors[:2] for item in own.items()):
                if name != AT_POINTS:
                    key = name, symmetry.family
                    sums[key] = sums.get(key, 0) + combinations[symmetry].conj() @ values
        if not sums:
            return {}
        scale, none = light.weights / light.peak_amplitudes(omega), np.zeros(light.count)
        across = np.hypot(*(np.abs(sums.get((TRANSVERSE_FIELD, f), none)) for f in range(2)))
        found = {str(name): scale @ values for (name, _), values in sums.items()}
        return {AXIAL_FIELD: scale @ none} | found | {TRANSVERSE_FIELD: scale @ across}

    def _on_sheet(
        self, light: LyingLight, combinations: Mapping[Symmetry, Array], solved: Solved
    ) -> tuple[Array, Array]:
        """Return E of all solved combinations on a part of the sheet, and how they make up each field.

        The first array has the shape (components, points, combinations). The second has the shape (mirror
        images of that part, combinations, fields), and is divided by E₀.
        """
        omega, readings = solved
        fields, mixing = [], []
        for symmetry, sectors in readings.items():
            amplitudes = np.array([own[AT_POINTS] for own in sectors]).transpose(3, 2, 0, 1)
            own = self._patterns[symmetry.family] @ amplitudes
            fields.append(own.reshape(len(own), -1, own.shape[-1]))
            along_x = [1, symmetry.parity] if self._mirror else [1]
            signs = np.outer([1, (-1) ** symmetry.family], along_x).reshape(-1, 1, 1)
            mixing.append(signs * combinations[symmetry].conj().T)
        return np.dstack(fields), np.hstack(mixing) / light.peak_amplitudes(omega)

    def _coherency(self, fields: Array, mixing: Array, weights: Array) -> Array:
        """Return the coherency matrix C of some light, as (components, components, images, points)."""
        images = []
        for own in mixing:
            # A polariser gives some rays a negative weight, so the eigenvalues may have either sign.
            sizes, vectors = np.linalg.eigh(own * weights @ own.conj().T)
            kept = np.abs(sizes) > 1e-9 * np.abs(sizes).max()
            parts = fields @ vectors[:, kept]
            images.append(np.einsum("ipk,jpk->ijp", parts * sizes[kept], parts.conj()).real)
        return np.stack(images, axis=2)
