"""A mesh, with the cells that each medium of a scene fills."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from ...geometry.contour import Contour
from ...geometry.meridian import AIR, MeridianMesh
from ...geometry.places import in_substrate
from ...scene.scene import Scene
from ...units import Array
from . import pml
from .box import Box
from .cost import Cost
from .sizing import Sizing


class Grid(NamedTuple):
    """The layers and columns of cells about one contour."""

    contour: Contour
    levels: Array
    nodes: Array
    """The values of s between columns."""
    cells: Array
    adjoining: Array
    """The cells beyond it that touch its outermost level."""


@dataclass(frozen=True)
class Layout:
    mesh: MeridianMesh
    owners: Array
    """Shape (media, cells): the index of the region that puts the medium there, or −1."""
    area: float
    """What an efficiency divides by."""
    box: Box | None = None
    """Over a substrate. Otherwise the domain is a ball."""
    grids: tuple[Grid, ...] = ()
    cost: Cost = field(default=Cost(0, 0))
    shrinkage: float = 1.0
    """The factor by which cells had to be made smaller than asked, so that none folded."""

    @property
    def bounding_radius(self) -> float:
        """The radius of the ball that holds all bodies."""
        nodes = self.mesh.points[self.mesh.cells[self.mesh.regions < AIR]]
        return float(np.linalg.norm(nodes, axis=-1).max(initial=0))

    def names(self, scene: Scene) -> list[str]:
        """Of the bodies' regions that have cells."""
        present = (scene.regions[index] for index in np.unique(self.owners[self.owners >= 0]))
        return list(dict.fromkeys(r.name for r in present if not in_substrate(r.place)))

    def tensors(self, rho: Array, z: Array) -> tuple[Array, Array]:
        """ε/ε_b and 1/μ of the PML, as (ρρ, φφ, zz, ρz)."""
        return (
            self.box.tensors(rho, z)
            if self.box
            else pml.tensors(rho, z, pml.start_radius(self.mesh))
        )

    def with_deep_pml(self, sizing: Sizing) -> Self:
        if self.box:
            mesh = self.box.deepen(self.mesh, sizing)
            added = self.box.owners(sizing.scene, mesh, len(self.mesh.cells))
        else:
            mesh = pml.deepen(
                self.mesh,
                sizing.wavenumbers[0] * sizing.leak / sizing.attenuation,
                sizing.ring_width,
            )
            added = np.full((len(self.owners), len(mesh.cells) - len(self.mesh.cells)), -1)
        return replace(self, mesh=mesh, owners=np.hstack([self.owners, added]))
