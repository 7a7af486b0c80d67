"""Chooses the width of an electron beam that enters a body, where the loss of a point has no bound."""

import numpy as np

from ..scene.refinement import Trajectory
from ..scene.scene import Interior
from ..units import LIGHT_SPEED, Array

MOST_GRAZING = 160
"""The greatest ratio of ρ of the nearest matter to its distance from a point charge. The sum over
harmonics needs three times as many terms."""
_TOUCHING_BOHR = 0.5
_BEAMS_IN_A_BODY, _MOST_BEAMS_IN_A_BODY = 8, 80
_PHASE_ACROSS = 0.5
"""The phase of light in a body, and of the electron's own field, over the beam's radius."""


def _clearance(trajectory: Trajectory, interior: Interior) -> tuple[float, float]:
    """Return the least distance of a path from a body's surface, and ρ of the nearest point."""
    solid = interior.solid
    points = solid.contour.at(solid.contour.samples, solid.outer)
    distances = trajectory.distance(points)
    return distances.min(), points[distances < distances.min() + 1e-6].real.max()


def grazing_distance(trajectory: Trajectory, interior: Interior) -> float:
    """Return the distance in bohr of a path that misses a body too narrowly for a point charge.

    The distance is infinite for any other path.
    """
    clearance, rho = _clearance(trajectory, interior)
    grazes = _TOUCHING_BOHR < clearance <= rho / MOST_GRAZING
    return clearance if grazes and not trajectory.length_in(interior.solid) else np.inf


def widest_beam(
    trajectory: Trajectory, interior: Interior, omegas: Array | None, background: float
) -> float:
    """Return the radius in bohr within which a beam still emits as a point charge does.

    The radius is infinite if the path keeps clear of the body, and so needs no width.
    """
    solid, (clearance, rho) = interior.solid, _clearance(trajectory, interior)
    size, chord = solid.contour.depth + solid.outer, trajectory.length_in(solid)
    if not chord and clearance > max(rho / MOST_GRAZING, _TOUCHING_BOHR):
        return np.inf
    radius = size / _BEAMS_IN_A_BODY
    if omegas is not None:
        # By reciprocity, it emits as the mean over its section of a field with this wavenumber.
        contrast = np.abs(interior.permittivity(omegas, 0 * omegas) - background)
        wavenumber = (omegas * np.sqrt(contrast / LIGHT_SPEED**2 + trajectory.slowness**2)).max()
        radius = min(radius, _PHASE_ACROSS / wavenumber)
    # Where the path only just enters, that field has a kink within the beam.
    return float(min(radius, max(chord / 4, size / (2 * _BEAMS_IN_A_BODY))))


def narrowest_beam(trajectory: Trajectory, interior: Interior) -> float:
    """Return the least radius in bohr that the sum over harmonics can afford in this body.

    A path that is parallel to the axis needs harmonics in proportion to its distance from the axis.
    """
    size = interior.solid.contour.depth + interior.solid.outer
    return (min(trajectory.place.real, size) if trajectory.along else size) / _MOST_BEAMS_IN_A_BODY
