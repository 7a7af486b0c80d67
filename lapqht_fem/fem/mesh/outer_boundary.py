"""The outer boundary of what gmsh fills: a ball in open space, and a cylinder over a substrate."""

import numpy as np

from .box import Box
from .layers import MeshLayers
from .sizing import Sizing, spaced


class BallBoundary:
    """A circle, with the first ring of the PML."""

    def __init__(self, sizing: Sizing, layers: MeshLayers) -> None:
        bounding_radius = max(
            np.abs(s.contour.points).max() + s.levels[-1] for s in layers.surfaces
        )
        self.pml_start = start = sizing.pml_start(bounding_radius)
        sweep = np.pi / 2 if layers.mirror else np.pi
        widest = min(0.4 * sizing.scale, sizing.air_size / start, 0.5) * sizing.outer_factor
        sectors = int(np.ceil(sweep / widest))
        angles = np.linspace(0, sweep, sectors + 1)
        circle = (np.sin(angles) + 1j * np.cos(angles)).round(15)
        self.edges = np.vstack([layers.edges.ends, start * np.c_[circle[:-1], circle[1:]]])
        """Those inside it."""
        self.nodes = (start + sizing.ring_width(start, start)) * circle
        """Clockwise, from the top of the axis."""
        self.cell_count = 30 * sectors + sectors**2
        """A rough one, of the air and the PML."""


class BoxBoundary:
    """Its bottom is the lowest level of the substrate, and every other level ends on its side."""

    pml_start = np.inf

    def __init__(self, sizing: Sizing, layers: MeshLayers, box: Box) -> None:
        ends, corner = layers.edges.ends, complex(box.width, box.top)
        lowest = np.abs(ends.imag - box.bottom).max(axis=1) < 1e-7
        levels = np.unique(ends[np.abs(ends.real - box.width) < 1e-7])
        levels = levels[np.argsort(-levels.imag)]
        largest = min(sizing.air_size, 0.4 * sizing.scale * box.scale) * sizing.outer_factor
        heights = np.linspace(levels[0].imag, box.top, 400)
        # A surface plasmon dies away from its surface faster than light turns.
        first = min(float(sizing.guided_arc(np.array(box.scale))), largest)
        sizes = np.minimum(first + 0.4 * sizing.scale * (heights - heights[0]), largest)
        side = box.width + 1j * spaced(heights, sizes)[-2:0:-1]
        lid = np.linspace(1j * box.top, corner, 2 + int(box.width / largest))
        self.edges = ends[~lowest]
        self.nodes = np.concatenate([lid, side, levels[:-1], np.unique(ends[lowest])[::-1]])
        below, above, outwards = map(len, box.steps(sizing))
        columns = len(side) + len(levels) + below + above
        rows = below * int(lowest.sum()) + (above + len(side)) * len(lid)
        self.cell_count = 2 * (outwards * columns + rows)
