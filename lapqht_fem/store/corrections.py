"""The results of earlier releases that are known to be wrong, and so are computed again."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .results import Result


class Correction(NamedTuple):
    release: tuple[int, ...]
    """The first that has it."""
    subject: str
    affects: Callable[[Result], bool]


def _has_density_table(result: Result) -> bool:
    return isinstance(result.summary["case"]["model"]["density"], dict)


def _has_mesh(result: Result) -> bool:
    return bool(result.summary["case"]["geometry"]["shape"] == "mesh")


def _is_unbalanced(result: Result) -> bool:
    if "extinction_efficiency" not in result.table:
        return False
    lost = result["absorption_efficiency"] + result["scattering_efficiency"]
    return not np.allclose(result["extinction_efficiency"], lost, rtol=1e-3, atol=0)


def _is_tiny(result: Result) -> bool:
    case = result.summary["case"]
    geometry, energies = case["geometry"], case["spectrum"].get("energies_ev")
    if case["solver"]["method"] != "fem" or not energies or result.kind == "ground-state":
        return False
    lowest = energies["start"] if isinstance(energies, dict) else energies[0]
    radius_nm = geometry.get("radius_nm") or 0.1 * geometry.get("electrons", np.inf) ** (1 / 3)
    return bool(lowest * radius_nm < 0.01)


def _may_be_opaque(result: Result) -> bool:
    """A stored case does not say how deep light enters, so any body this large counts."""
    case = result.summary["case"]
    energies = case["spectrum"].get("energies_ev")
    if case["solver"]["method"] != "fem" or not energies or result.kind == "ground-state":
        return False
    highest = energies["stop"] if isinstance(energies, dict) else energies[-1]
    sizes = [np.max(v) for k, v in case["geometry"].items() if k.endswith("radius_nm") and v]
    sizes += [0.25 * np.cbrt(v) for k, v in case["geometry"].items() if k.endswith("electrons")]
    fixed = isinstance(case["material"].get("permittivity"), list)
    return bool(fixed or highest * max(sizes, default=np.inf) > 100)


def _has_centroid_of_a_large_sphere(result: Result) -> bool:
    case = result.summary["case"]
    geometry = case["geometry"]
    radius_nm = geometry.get("radius_nm") or 0.25 * geometry.get("electrons", 0) ** (1 / 3)
    return bool("im_d_bohr" in result.table and case["solver"]["method"] == "fem" and radius_nm > 5)


def _tables_with(key: str, part: Any) -> list[dict[str, Any]]:
    """The outermost tables that have this key, within any part of a stored case."""
    if isinstance(part, dict) and key in part:
        return [part]
    inner = part.values() if isinstance(part, dict) else part if isinstance(part, list) else ()
    return [table for one in inner for table in _tables_with(key, one)]


def _materials(case: dict[str, Any]) -> list[dict[str, Any]]:
    return _tables_with("background_permittivity", case)


def _may_have_merged_materials(result: Result) -> bool:
    every = _materials(result.summary["case"])
    written = (
        m.get("damping_ev") == 0.066 or m.get("core_permittivity") == 1
        for m in every
        if "library" in m
    )
    return len(every) > 1 and any(written)


def _may_lack_a_resonance(result: Result) -> bool:
    """Only a measured or given permittivity can be a dielectric's."""
    measured = any(
        {"permittivity", "library"} & m.keys() for m in _materials(result.summary["case"])
    )
    return measured and result.summary.get("last_harmonic", 0) > 2


def _uses_feibelman(result: Result) -> bool:
    return "d_perp_nm" in result.summary["case"]["model"]


def _near_field_may_be_unresolved(result: Result) -> bool:
    """Cells were too large on coatings, and in local bodies that conduct well."""
    case = result.summary["case"]
    if result.kind == "ground-state" or case["source"]["kind"] == "plane-wave":
        return False
    # A body with a material or functional of its own may be local, whatever the case's model is.
    return case["model"]["functional"] == "local" or any(
        _tables_with(key, case["geometry"]) for key in ("coatings", "material", "functional")
    )


def _was_qht_in_place_of_tdlda(result: Result) -> bool:
    return bool(result.kind == "surface" and result.summary["case"]["solver"]["method"] == "tdlda")


def _has_fields_of_a_reduced_model(result: Result) -> bool:
    """Away from a resonance, they could be off by several per cent."""
    solver, summary = result.summary["case"]["solver"], result.summary
    reduced = solver["method"] == "fem" and solver["sweep"] == "reduced" and summary["rows"] > 5
    off_peak = set(summary["case"]["spectrum"].get("field_energies_ev", [])) - {"lsp"}
    return bool(reduced and off_peak and result.kind in ("spectrum", "convergence"))


CORRECTIONS = [
    Correction((0, 2, 0), "the tail of a tabulated density", _has_density_table),
    Correction((0, 2, 0), "the outlines of a user's mesh", _has_mesh),
    Correction((0, 2, 0), "the extinction of a weak absorber", _is_unbalanced),
    Correction((0, 2, 0), "rounding in a particle far smaller than the wavelength", _is_tiny),
    Correction((0, 3, 0), "the absorption of a large opaque body", _may_be_opaque),
    Correction((0, 4, 0), "the waves of a substrate", lambda r: "substrate" in r.summary["case"]),
    Correction((0, 4, 0), "the search for modes", lambda r: r.kind == "modes"),
    Correction((0, 4, 0), "the width of a beam", lambda r: bool(r.summary.get("beam_radius_nm"))),
    Correction((0, 4, 0), "the cells in a near field", _near_field_may_be_unresolved),
    Correction((0, 4, 0), "Feibelman's conditions", _uses_feibelman),
    Correction((0, 4, 0), "materials that were taken for one", _may_have_merged_materials),
    Correction((0, 4, 0), "the sum over harmonics", _may_lack_a_resonance),
    Correction((0, 5, 0), "the method of a flat surface", _was_qht_in_place_of_tdlda),
    Correction((0, 6, 0), "fields away from the LSP", _has_fields_of_a_reduced_model),
    Correction((0, 8, 0), "the centroid d of large spheres", _has_centroid_of_a_large_sphere),
]


def release_of(result: Result) -> str:
    return str(result.summary.get("versions", {}).get("lapqht_fem", "unknown"))


def correction_for(result: Result) -> str | None:
    """What has been corrected in this result since it was stored, if anything."""
    release = tuple(map(int, re.findall(r"\d+", release_of(result))[:3]))
    return next((c.subject for c in CORRECTIONS if release < c.release and c.affects(result)), None)
