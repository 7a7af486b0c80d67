"""A title that names the structure of a result, with its model and its source.

It is made from the case as a summary records it, and so serves stored results of any release.
"""

import textwrap
from collections.abc import Mapping, Sequence
from pathlib import PurePath
from typing import Any, Protocol

from ..materials.material import SODIUM_RS
from ..media.classical import CLASSICAL
from .figures import literal

type _Keys = Mapping[str, Any]

_SIZES = {
    "electrons": "{:,.0f} electrons",
    "radius_nm": "radius {:g} nm",
    "second_radius_nm": "second radius {:g} nm",
    "length_nm": "length {:g} nm",
    "aspect_ratio": "aspect ratio {:g}",
    "tip_radius_nm": "tip radius {:g} nm",
    "count": "{} spheres",
    "gap_nm": "gap {:g} nm",
    "facet_nm": "facet {:g} nm",
}
_SYMBOLS = {
    "permittivity": "ε",
    "refractive_index": "n",
    "axial_permittivity": "εz",
    "axial_refractive_index": "nz",
}
_MOST_LISTED = 3
"""Of layers, coatings or bodies."""


class Summarised(Protocol):
    """A result, or some of its fields."""

    @property
    def summary(self) -> Mapping[str, Any] | None: ...


def _cases_of(results: Sequence[Summarised]) -> list[_Keys]:
    """Their cases, without a source that played no part. A table that a user has made has none."""
    summaries = [one.summary for one in results if one.summary and "case" in one.summary]
    cases = [
        (own["kind"], (own.get("best_case") or own["case"]) | {"label": own.get("model")})
        for own in summaries
    ]
    for kind, case in cases:
        if kind not in ("spectrum", "convergence", "fit"):
            del case["source"]
        if kind == "surface":
            case |= {"geometry": {"shape": "flat"}, "substrate": None}
    return [case for _, case in cases]


def models_of(results: Sequence[Summarised]) -> list[str]:
    """Return the name of each result's model if they have several, and otherwise empty names.

    A title names a model that they all share, so that a legend need not.
    """
    names = [model_name(case) for case in _cases_of(results)]
    return names if len(set(names)) > 1 and len(names) == len(results) else [""] * len(results)


def title_of(results: Sequence[Summarised], width: int = 70) -> str:
    """What their cases have in common, wrapped to so many characters."""
    if not (cases := _cases_of(results)):
        return ""
    lines = []
    for describe in (_structure, _model_and_source):
        first, *others = (describe(case) for case in cases)
        common = [phrase for phrase in first if phrase and all(phrase in other for other in others)]
        lines += textwrap.wrap(", ".join(common), width)
    return literal("\n".join(lines))


def legend_of(results: Sequence[Summarised]) -> list[str]:
    """For each of them, what tells it from the others."""
    every = [[*_structure(case), *_model_and_source(case)] for case in _cases_of(results)]
    if len(every) < len(results):
        return [""] * len(results)
    return [", ".join(p for p in own if not all(p in other for other in every)) for own in every]


def _structure(case: _Keys) -> list[str]:
    geometry, material = case["geometry"], _material(case["material"])

    def made_of(part: _Keys) -> str:
        return _material(part["material"]) if part.get("material") else material

    def layers(parts: Sequence[_Keys]) -> list[str]:
        listed = [f"{part['thickness_nm']:g} nm of {made_of(part)}" for part in parts]
        return listed if len(listed) <= _MOST_LISTED else [f"{len(listed)} layers"]

    shape = geometry["shape"]
    if shape == "bodies":
        bodies = [f"{made_of(body)} {body['shape']}" for body in geometry["bodies"]]
        phrases = [" and ".join(bodies) if len(bodies) <= _MOST_LISTED else f"{len(bodies)} bodies"]
    elif shape == "mesh":
        phrases = [f"{material} body of {PurePath(geometry['mesh_file']['source']).name}"]
    else:
        phrases = [
            {"none": "Bare substrate", "flat": f"Flat {material}"}.get(shape, f"{material} {shape}")
        ]
    phrases += [form.format(geometry[key]) for key, form in _SIZES.items() if key in geometry]
    phrases += [f"coated with {layer}" for layer in layers(geometry.get("coatings", ()))]
    if (background := case["material"].get("background_permittivity", 1)) != 1:
        phrases.append(
            f"in {background if isinstance(background, str) else _optical('ε', background)}"
        )
    phrases += _ensemble(case.get("ensemble", {}))
    if substrate := case.get("substrate"):
        gap = substrate["gap_nm"]
        place = f"{gap:g} nm above" if gap > 0 else f"sunk {-gap:g} nm in" if gap else "on"
        if shape == "none":
            place = f"from z = {0 - gap:g} nm down:"
        stack = [*layers(substrate.get("layers", ())), made_of(substrate)]
        phrases += [substrate["pose"]] if "pose" in substrate else []
        phrases += [f"{place} {stack[0]}", *(f"over {part}" for part in stack[1:])]
    return phrases


def _ensemble(keys: _Keys) -> list[str]:
    """Return a phrase for each key that spreads, and one for any spheres that are mixed in."""
    phrases = [
        f"σ({path}) = {spread:g}" + " log-normal" * (f"{path}.distribution" in keys)
        for path, spread in keys.items()
        if not (isinstance(spread, str) or path.startswith("spheres."))
    ]
    if share := keys.get("spheres.share"):
        phrases.append(
            f"with {100 * share:.3g}% spheres of radius {keys['spheres.radius_nm']:g} nm"
        )
    return phrases


def _material(keys: _Keys) -> str:
    conductivity = keys.get("conductivity_s_per_m")
    added = [f"σ = {conductivity:g} S/m"] if conductivity else []
    if density := keys.get("carrier_density_per_cm3"):
        added.append(f"n = {density:.4g} cm⁻³")
    if mass := keys.get("effective_mass"):
        added.append(f"m* = {mass:.4g}")
    if energies := [f"{one['energy_ev']:g}" for one in keys.get("oscillators", ())]:
        added.append(
            f"{'oscillators' if energies[1:] else 'an oscillator'} at {', '.join(energies)} eV"
        )
    return _substance(keys) + (f" with {' and '.join(added)}" if added else "")


def _substance(keys: _Keys) -> str:
    if keys.get("name"):
        return str(keys["name"])
    if given := [_optical(symbol, keys[key]) for key, symbol in _SYMBOLS.items() if key in keys]:
        return " and ".join(given)
    if keys.get("plasma_ev"):
        return f"Drude (ħωp = {keys['plasma_ev']:g} eV)"
    if keys.get("carrier_density_per_cm3"):
        return "Electron gas"
    rs = keys.get("rs_bohr") or SODIUM_RS
    is_sodium = rs == SODIUM_RS and not keys.get("effective_mass")
    return "Na jellium" if is_sodium else f"Jellium (rs = {rs:.3g})"


def _optical(symbol: str, given: Any) -> str:
    """A permittivity or an index as it is recorded: a table, a pair or a number."""
    if isinstance(given, Mapping):
        return PurePath(given["source"]).stem
    number = f"{given[0]:g}{given[1]:+g}i" if isinstance(given, list) else f"{given:g}"
    return f"{symbol} = {number}"


def model_name(case: _Keys) -> str:
    """Return the name of the model. A summary before version 0.9 has only the keys to tell it by."""
    if case["label"]:
        return str(case["label"])
    functional = case["model"]["functional"]
    model = functional["name"] if isinstance(functional, Mapping) else functional
    if case["model"].get("calibration"):
        model = f"calibrated {model}"
    # Only a case with a QHT fluid records a margin. In any other, a QHT functional is an idle default.
    if functional not in list(CLASSICAL) and "margin_bohr" not in case["solver"]:
        model = model if case["geometry"]["shape"] == "mesh" else "local"
    return "TD-LDA" if case["solver"]["method"] == "tdlda" else str(model)


def _model_and_source(case: _Keys) -> list[str]:
    phrases, source = [model_name(case)], case.get("source")
    if not source:
        return phrases
    if source.get("angle_deg") == "random":
        phrases += ["random orientation"]
    elif "angle_deg" in source:
        angle, kind = source.get("incidence_deg", source["angle_deg"]), source["polarization"]
        light = "unpolarised" if kind == "unpolarized" else f"{kind}-polarised"
        phrases += [f"{light} light", f"at {angle:g}°"]
    elif "illumination_na" in source:
        inner = f"{source['inner_na']:g} to " if source.get("inner_na") else ""
        lens = f"{source.get('polarization', '')} {source['kind']}".strip()
        phrases += [f"{lens} of NA {inner}{source['illumination_na']:g}"]
    elif "energy_kev" in source:
        is_lying = case.get("substrate", {}).get("pose") == "lying"
        path = "along z" if is_lying else f"{source['path']} the axis"
        phrases += [f"{source['energy_kev']:g} keV electron {path}"]
    else:
        phrases += [source["kind"]]
    phrases += [
        f"{name} = {source[key]:g} nm"
        for key, name in (("rho_nm", "ρ"), ("x_nm", "x"), ("y_nm", "y"), ("z_nm", "z"))
        if source.get(key)
    ]
    if "numerical_aperture" in source:
        phrases.append(f"NA {source['numerical_aperture']:g}")
    angles = {"azimuth_deg": "azimuth", "polarizer_deg": "polariser", "analyzer_deg": "analyser"}
    phrases += [f"{name} {source[key]:g}°" for key, name in angles.items() if key in source]
    return phrases
