"""The width that a beam is given where it enters a body, since a point's loss there has no bound."""

import numpy as np

from ..errors import warn
from ..scene.refinement import Trajectory
from ..scene.scene import Interior
from ..units import BOHR_NM, LIGHT_SPEED, Array

_MOST_GRAZING = 160
"""ρ of the nearest matter over its distance from a thin beam. The sum needs thrice as many harmonics."""
_BEAMS_IN_A_BODY, _MOST_BEAMS_IN_A_BODY = 8, 80
_PHASE_ACROSS = 0.5
"""Of light in a body, and of the electron's own field, over the beam's radius."""


def widest_beam(
    trajectory: Trajectory, interior: Interior, omegas: Array | None, background: float
) -> float:
    """The radius within which a beam still emits as a point does, in bohr.

    Infinite if it needs none.
    """
    solid = interior.solid
    points = solid.contour.at(solid.contour.samples, solid.outer)
    distances = trajectory.distance(points)
    size, clearance = solid.contour.depth + solid.outer, distances.min()
    if not (chord := trajectory.length_in(solid)):
        rho = points[distances < clearance + 1e-6].real.max()
        if clearance > max(rho / _MOST_GRAZING, 0.5):
            return np.inf
        if clearance > 0.5:
            warn(
                f"the path passes {clearance * BOHR_NM:.2g} nm from {interior.name}, too near for a "
                "point charge, and is given a radius that reaches into it: its loss is too low"
            )
    radius = size / _BEAMS_IN_A_BODY
    if omegas is not None:
        # By reciprocity, it emits as the mean over its section of a field with this wavenumber.
        contrast = np.abs(interior.permittivity(omegas, 0 * omegas) - background)
        wavenumber = (omegas * np.sqrt(contrast / LIGHT_SPEED**2 + trajectory.slowness**2)).max()
        radius = min(radius, _PHASE_ACROSS / wavenumber)
    # Where the path only just enters, that field has a kink within the beam.
    radius = min(radius, max(chord / 4, size / (2 * _BEAMS_IN_A_BODY)))
    if radius < size / _MOST_BEAMS_IN_A_BODY:
        radius = size / _MOST_BEAMS_IN_A_BODY
        warn(
            f"{interior.name} is so large that the beam is made {radius * BOHR_NM:.2g} nm wide, and "
            "its emission may differ from a point's by more than 1%: lower beam_radius_nm to check"
        )
    return float(radius)
