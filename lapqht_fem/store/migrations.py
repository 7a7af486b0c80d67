"""Brings the summary of an earlier release up to date as it is read. Its file is left as it is."""

from typing import Any

_ALWAYS_ELONGATED = ("rod", "dimer", "chain", "bipyramid")


def migrate(summary: dict[str, Any]) -> None:
    """Add to the cases of a summary the keys that were implied when it was stored."""
    for name in ("case", "best_case"):
        _add_pose(summary.get(name, {}))


def _add_pose(case: dict[str, Any]) -> None:
    """Mark an elongated structure on a substrate as standing, as all were before `pose` existed."""
    if "substrate" not in case or "pose" in case["substrate"] or "aspect_ratio" in case["geometry"]:
        return
    geometry = case["geometry"]
    prolate = geometry["shape"] == "spheroid" and geometry["length_nm"] > 2 * geometry["radius_nm"]
    if prolate or geometry["shape"] in _ALWAYS_ELONGATED:
        case["substrate"]["pose"] = "standing"
