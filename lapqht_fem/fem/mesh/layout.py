"""A mesh, with the cells that each medium of a scene fills."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...model.meridian import AIR, MeridianMesh
from ...model.scene import Scene
from ...units import Array
from . import pml
from .sizing import Sizing


@dataclass(frozen=True)
class Layout:
    mesh: MeridianMesh
    owners: Array
    """Shape (media, cells): the index of the region that puts the medium there, or −1."""
    area: float
    """What an efficiency divides by."""

    @property
    def reach(self) -> float:
        """The radius of the ball that holds all matter."""
        nodes = self.mesh.points[self.mesh.cells[self.mesh.regions < AIR]]
        return float(np.linalg.norm(nodes, axis=-1).max())

    def names(self, scene: Scene) -> list[str]:
        """Of the regions that have cells."""
        present = np.unique(self.owners[self.owners >= 0])
        return list(dict.fromkeys(scene.regions[index].name for index in present))

    def with_deep_pml(self, sizing: Sizing) -> Self:
        mesh = pml.deepen(self.mesh, sizing.wavenumbers[0], sizing.ring_width)
        added = len(mesh.cells) - len(self.mesh.cells)
        return type(self)(
            mesh, np.pad(self.owners, [(0, 0), (0, added)], constant_values=-1), self.area
        )
