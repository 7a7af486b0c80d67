"""Reads the structure back from stored fields: its extent, its gap and its surfaces, in nm."""

import functools

import numpy as np

from ..errors import InputError
from ..fields.fields import Fields
from ..fields.lying import LyingFields
from ..geometry.meridian import AIR, CORE, EDGES, INNER, SUBSTRATE
from ..units import BOHR_NM, Array
from .windows import NO_GAP, Window, WindowChoice, checked_window, gap_window

_PIECES_OF_AN_EDGE, _PIECES_OF_A_FACE = 6, 200
_CORNERS = np.array([[0.0, 0], [1, 0], [0, 1]])


class FieldGeometry:
    """Says where the matter of some fields lies.

    Results of versions up to 0.9 hold neither their gap nor their materials. Both are then worked out
    from the kinds of their cells, their electron density and their substrate.
    """

    def __init__(self, fields: Fields) -> None:
        self._fields, mesh = fields, fields.mesh
        self._nodes = mesh.points[mesh.cells] * BOHR_NM
        self._bodies = self._nodes[mesh.regions < AIR].reshape(-1, 2)
        self.has_tail = bool(np.abs(fields.log_density[:, 1:]).max() > 1e-3)
        """Whether any electron density falls off smoothly, as under QHT."""

    def window(self, choice: WindowChoice) -> Window:
        """Return the window that a user's `window_nm` stands for."""
        window = checked_window(choice)
        if isinstance(window, Window):
            return window
        if window == "whole":
            return self._whole()
        if not self.gap:
            raise InputError(NO_GAP)
        return gap_window(self.gap, self._in_wall, self._bodies[:, 0].max())

    def _whole(self) -> Window:
        fields, mesh = self._fields, self._fields.mesh
        rho, z = self._bodies.T
        with_tail = (mesh.regions == INNER).any() and not fields.backdrop
        if fields.backdrop:
            sources = fields.incident_field.refinement.positions if fields.incident_field else ()
            marks = np.array([1j * self._substrate_top, *np.multiply(sources, BOHR_NM)])
            rho, z = np.append(rho, marks.real), np.append(z, marks.imag)
            rho = np.append(rho, max(np.ptp(z) / 2, 1))
        padding, low = (0 if with_tail else 0.4) * rho.max(), -z.max() if mesh.mirror else z.min()
        return Window(-rho.max() - padding, rho.max() + padding, low - padding, z.max() + padding)

    @property
    def _substrate_top(self) -> float:
        return float(self._nodes[self._fields.mesh.regions == SUBSTRATE, :, 1].max())

    @functools.cached_property
    def gap(self) -> tuple[float, float] | None:
        """z of the two walls of the gap on the axis, or None if there is no gap."""
        if stored := self._fields.gap_bohr:
            return stored[0] * BOHR_NM, stored[1] * BOHR_NM
        return self._gap_of_old_result() if self._fields.materials is None else None

    def _gap_of_old_result(self) -> tuple[float, float] | None:
        """Return the middle void on the axis, or the lowest one for a single body over a substrate."""
        case = (self._fields.summary or {}).get("case", {})
        geometry = case.get("geometry", {})
        several = geometry.get("shape") in ("dimer", "chain") or len(geometry.get("bodies", ())) > 1
        if not (self._bodies.size and (several or self._fields.backdrop)):
            return None
        if geometry.get("shape") == "dimer" and "gap_nm" in geometry:
            return -geometry["gap_nm"] / 2, geometry["gap_nm"] / 2
        whole = self._whole()
        z = np.linspace(whole.z0, whole.z1, 20000)
        axis = np.outer(z, [0, 0, 1])
        solid = (self._in_fluid(axis) | self.in_local_metal(axis)).astype(int)
        starts, ends = (z[1:][np.diff(solid) == change] for change in (-1, 1))
        voids = [(start, ends[ends > start][0]) for start in starts if (ends > start).any()]
        if voids:
            return voids[len(voids) // 2 if several else 0]
        substrate = case.get("substrate", {})
        if substrate.get("gap_nm", 0) > 0:
            return self._substrate_top, self._substrate_top + substrate["gap_nm"]
        return None

    def _in_wall(self, points: Array) -> Array:
        """Return whether each point lies in a material that bounds the gap."""
        assert self.gap
        fields = self._fields
        cells, inside = fields.cells_at(points), self._in_fluid(points)
        if fields.materials is None:
            floor = min(self._substrate_top, self.gap[0]) if fields.backdrop else -np.inf
            inside |= self.in_local_metal(points) | (points[..., 2] < floor)
        else:
            ends = fields.cells_at([[0, 0, self.gap[0] - 0.02], [0, 0, self.gap[1] + 0.02]])
            own = fields.materials[ends[ends >= 0]]
            inside |= np.isin(fields.materials[cells], own[own >= 0])
        return np.asarray(inside & (cells >= 0))

    def _in_fluid(self, points: Array) -> Array:
        return np.asarray(self._fields.ground_density(points) > self.edge_density)

    def in_local_metal(self, points: Array) -> Array:
        """Return whether each Cartesian point lies in a local metal, or in any body of an old result."""
        fields = self._fields
        cells = fields.cells_at(points)
        if fields.conduction:
            inside = fields.conduction.conductivities[cells].imag > 0
        else:
            inside = fields.mesh.regions[cells] == CORE
            inside |= self._contrasts(points[..., 2]).real < -fields.background_permittivity
        return np.asarray(inside & (cells >= 0))

    def _contrasts(self, z: Array) -> Array:
        """Return the substrate's permittivity less the background's, at these heights."""
        if not (backdrop := self._fields.backdrop):
            return np.zeros(z.shape)
        return 4 * np.pi * backdrop.susceptibility(z.ravel() / BOHR_NM)[:, 0].reshape(z.shape)

    @functools.cached_property
    def _cell_densities(self) -> Array:
        """n₀ at the first corner of each cell, per bohr³."""
        return np.asarray(np.exp(self._fields.log_density[:, 0]))

    @functools.cached_property
    def edge_density(self) -> float:
        """The n₀ per bohr³ that marks a metal's surface: half that of the thinner metal at the gap."""
        densities, gap = self._cell_densities, self._fields.gap_bohr
        bulk = densities.max()
        if gap and not self._fields.mesh.mirror:
            centre, z = sum(gap) / 2 * BOHR_NM, self._nodes[:, 0, 1]
            sides = (densities[side].max(initial=0) for side in (z < centre, z >= centre))
            bulk = min(side for side in sides if side >= bulk / 10)
        return float(bulk / 2)

    def _materials(self) -> Array:
        """Return a number for each cell, which differs across each sharp surface."""
        fields = self._fields
        if fields.materials is not None:
            return fields.materials
        metal = self._cell_densities > 0
        contrasts = np.where(metal, 0, self._contrasts(self._nodes[:, :3, 1].mean(axis=1)))
        marks = np.where(fields.mesh.regions == CORE, np.inf, np.where(metal, -np.inf, contrasts))
        return np.unique(contrasts if self.has_tail else marks, return_inverse=True)[1]

    @functools.cached_property
    def surfaces(self) -> Array:
        """The sharp surfaces in the plane y = 0, with shape (pieces, start middle and end, x and z)."""
        mesh, materials = self._fields.mesh, self._materials()
        across, t = mesh.neighbours(), np.linspace(0, 1, 2 * _PIECES_OF_AN_EDGE + 1)[:, None]
        bounding = (across >= 0) & (materials[:, None] > materials[across])
        lines = np.hstack(
            [
                mesh.map((1 - t) * start + t * stop, np.flatnonzero(cells))[0]
                for (start, stop), cells in zip(_CORNERS[EDGES], bounding.T, strict=True)
            ]
        ).transpose(1, 2, 0)
        points = [lines[:, :-1:2], lines[:, 1::2], lines[:, 2::2]]
        pieces = np.stack(points, axis=2).reshape(-1, 3, 2) * BOHR_NM
        return np.vstack([pieces * [x, z] for x in (1, -1) for z in (1, -1)[: mesh.copies]])


class LyingGeometry(FieldGeometry):
    """Describes a lying body for a map. Its axis runs along x, and its gap is drawn only on request."""

    def __init__(self, fields: LyingFields) -> None:
        super().__init__(fields)
        self._body, self._lying = FieldGeometry(fields.of_body), fields
        self._faces = fields.surroundings.faces * BOHR_NM
        self.gap = None

    def window(self, choice: WindowChoice) -> Window:
        if isinstance(window := checked_window(choice), Window):
            return window
        z0, z1, x0, x1, _ = self._body.window(window)
        if window == "gap":
            return Window(x0, x1, z0, z1)
        marks = self._lying.surroundings.dipole[:1] * BOHR_NM
        x, z = (
            np.r_[x0, x1, 1.2 * marks[:, 0]],
            np.r_[z0, z1, 1.2 * marks[:, 2], self._faces[-1] - 0.4 * z1],
        )
        # The fields end where the PML begins.
        return Window(x.min(), x.max(), max(z.min(), -self._lying.reach_nm), z.max())

    def in_local_metal(self, points: Array) -> Array:
        surroundings = self._lying.surroundings
        in_layer = (
            surroundings.conductivities[surroundings.media_at(points[..., 2] / BOHR_NM)].imag > 0
        )
        return np.asarray(super().in_local_metal(points) | in_layer & self._lying.covers(points))

    @functools.cached_property
    def edge_density(self) -> float:
        return self._body.edge_density

    @functools.cached_property
    def surfaces(self) -> Array:
        reach, lines = 0.99 * self._lying.reach_nm, []
        for z in self._faces[self._faces > -reach]:
            x = (
                np.sqrt(reach**2 - z**2)
                * np.sinh(np.linspace(-3, 3, 2 * _PIECES_OF_A_FACE + 1))
                / np.sinh(3)
            )
            ends = np.stack([x[:-1:2], x[1::2], x[2::2]], axis=1)
            lines.append(np.stack([ends, np.full(ends.shape, z)], axis=2))
        return np.vstack([self._body.surfaces[..., ::-1], *lines])


def geometry_of(fields: Fields) -> FieldGeometry:
    """Return the structure of some fields, in whichever pose it has."""
    return LyingGeometry(fields) if isinstance(fields, LyingFields) else FieldGeometry(fields)
