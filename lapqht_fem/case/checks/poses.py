"""Requires the pose of an elongated structure on a substrate, and refuses one without a body."""

from ...keys.paths import located
from ...numerics.normal_lattice import TAIL
from ..ensemble import Ensemble, Spread
from ..numeric_keys import KeyedCase, number_of, place_of
from ..shapes import Nothing, Shape, Spheroid
from ..substrate import Substrate


def check_pose(case: KeyedCase, geometry: Shape, substrate: Substrate | None) -> None:
    """Refuse a case that leaves its pose in doubt, or that states one and has no body."""
    if substrate is None:
        return
    if isinstance(geometry, Nothing):
        substrate.refuse_unused(["pose"], 'has no effect: with shape = "none" there is no body')
    if substrate.pose:
        return
    if geometry.needs_pose:
        subject = "a prolate spheroid" if isinstance(geometry, Spheroid) else f"a {geometry.name}"
    elif isinstance(geometry, Spheroid) and _may_become_prolate(case):
        subject = "a spheroid that [ensemble] or [fit] can make prolate"
    else:
        return
    raise substrate.error(
        f'pose is required for {subject}: write pose = "lying" if its axis is parallel to the '
        'substrate, along x, or pose = "standing" if its axis is the normal of the substrate, z'
    )


def _may_become_prolate(case: KeyedCase) -> bool:
    """Return whether any member of the ensemble, or any trial of the fit, is a prolate spheroid.

    Those tasks pass over structures that are refused, so they would otherwise lose all prolate ones.
    """
    if (aspect_ratio := _reach(case, "aspect_ratio")[1]) > 0:
        return aspect_ratio > 1
    return _reach(case, "length_nm")[1] > 2 * _reach(case, "radius_nm")[0]


def _reach(case: KeyedCase, name: str) -> tuple[float, float]:
    """Return the least and the greatest value that a fit and an ensemble give to a key of the shape."""
    keys, place = case.as_keys(), ("geometry", [name])
    low = high = number_of(case, f"geometry.{name}") or 0.0
    ensemble = case.ensemble or Ensemble()
    spread = next((path for path in ensemble.deviations if located(keys, path) == place), "")
    deviation = ensemble.deviations.get(spread, 0.0)
    for path, bounds in (case.fit.bounds if case.fit else {}).items():
        section, steps = located(keys, path)
        if (section, steps) == place:
            low, high = bounds
        elif section == "ensemble" and place_of(case, path)[1:] == ("geometry", name):
            deviation = bounds[1]
    least, most = (
        Spread(x, deviation, x > 0 and ensemble.is_logarithmic(spread)) for x in (low, high)
    )
    return float(least.values(least.centre - TAIL * least.width)), float(
        most.values(most.centre + TAIL * most.width)
    )
