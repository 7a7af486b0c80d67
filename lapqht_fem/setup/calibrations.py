"""Calibrates each quantum metal of a case against each dielectric that it faces."""

import dataclasses
import json
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from ..case.case import Case
from ..case.model import Model
from ..electrons.densities import RadialProfile
from ..electrons.model_density import fermi_profile
from ..electrons.surface_term import Misfit, SurfaceTerm
from ..geometry.neighbours import probes_around
from ..geometry.places import Place, Solid
from ..keys.checks import Default
from ..materials.flat_surface import FlatSurface, added_pressure
from ..materials.material import Material
from ..media.calibrated import CalibratedMetal, Neighbour, neighbour_shares
from ..media.regions import MaterialRegion
from ..runtime.cache import remembered, source_digest
from .ground_states import flat_profile
from .margins import full_margin

if TYPE_CHECKING:
    from ..calibration.flat_qht import FlatQht

_LEAST_SHARE = 0.01


def calibrated_metals(case: Case) -> dict[Place, CalibratedMetal]:
    """By their place. There are none unless the case asks for calibration."""
    if not case.model.calibration:
        return {}
    return {part.place: _calibrated(case, part) for part in case.quantum_regions}


def _calibrated(case: Case, part: MaterialRegion) -> CalibratedMetal:
    """The metal of this region, with its κ and a surface term for each dielectric that it faces."""
    model, metal = dataclasses.replace(case.model, functional=part.functional), part.material
    shares = {FlatSurface(metal, other): share for other, share in _faced(case, part).items()}
    given = metal.kappa_per_bohr or not isinstance(model.kappa_per_bohr, Default)
    if not isinstance(model.density, str):
        # A user's density has no flat surface, so the model density stands in for it.
        model, given = dataclasses.replace(model, density="model"), False
    if model.density != "model":
        decay = None
    elif given:
        decay = metal.decay(model.kappa_per_bohr)
    else:
        # A density has one κ, whatever it faces. The surface terms make up the difference.
        decays = [_static_decay(model, surface) for surface in shares]
        decay = round(float(np.average(decays, weights=list(shares.values()))), 3)
    neighbours = (Neighbour(surface, *_term(model, surface, decay)) for surface in shares)
    return CalibratedMetal(
        part, decay, added_pressure(metal), tuple(neighbours), case.material_regions
    )


def _faced(case: Case, part: MaterialRegion) -> dict[Material | None, float]:
    """The greatest share that each dielectric has anywhere on its surface. None is the background."""
    if not isinstance(part.place, Solid):
        return {None: 1.0}
    shares = neighbour_shares(case.material_regions, probes_around(part.place))
    greatest = {other: float(share.max()) for other, share in shares.items()}
    return {other: share for other, share in greatest.items() if share > _LEAST_SHARE} or {
        None: 1.0
    }


def _flat_qht(model: Model, metal: Material, profile: RadialProfile) -> "FlatQht":
    # Imported late, like the fit, so that a calibration found on disk loads none of it.
    from ..calibration.flat_qht import FlatQht

    margin = full_margin(model, profile.decay)
    return FlatQht(model.kinetic, metal, profile, margin)


def _static_decay(model: Model, surface: FlatSurface) -> float:
    def compute() -> float:
        from ..calibration.fit import static_decay

        metal = surface.metal
        return static_decay(
            surface, lambda decay: _flat_qht(model, metal, fermi_profile(metal.density, decay))
        )

    return float(_kept(model, surface, "κ", compute))


def _term(model: Model, surface: FlatSurface, decay: float | None) -> tuple[SurfaceTerm, Misfit]:
    """On the model density of this κ, or without one on the computed density of a flat surface."""

    def compute() -> tuple[SurfaceTerm, Misfit]:
        from ..calibration.fit import surface_term

        metal = surface.metal
        profile = fermi_profile(metal.density, decay) if decay else flat_profile(model, metal)
        return surface_term(surface, _flat_qht(model, metal, profile))

    density = decay or (model.density, model.orbital_free_lambda)
    (scale, *coefficients), misfit = _kept(model, surface, density, compute)
    return SurfaceTerm(scale, *map(tuple, coefficients)), Misfit(*map(tuple, misfit))


def _kept(model: Model, surface: FlatSurface, question: object, compute: Callable[[], Any]) -> Any:
    """From the cache, or else computed and put there, and in either case as JSON gives it back."""
    functional = model.parameters or model.kinetic.as_plain()
    media = [medium and medium.as_plain() for medium in surface]
    key = repr(("calibration", source_digest(), model.name, functional, media, question))
    return json.loads(remembered(key, lambda: json.dumps(compute())))
