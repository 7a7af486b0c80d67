"""A local metal whose surface responds through Feibelman's d⊥ and d∥.

The conditions are those of a sheet of no thickness, between a metal m and a dielectric d, with

    ∫ (1/ε) dn = d⊥ (1/ε_m − 1/ε_d),        ∫ ε dn = d∥ (ε_m − ε_d)

in excess. The first makes the potential jump, by the unknown φ, which lives on the metal's surface:
inside, the field is W = E + E_inc + ∇φ. Q is the polarisation that E sees, and J stands for ∇φ. See
Feibelman, Prog. Surf. Sci. 12, 287 (1982), and Yang et al., Nature 576, 248 (2019).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..geometry.places import in_substrate
from ..materials.background import Background
from ..materials.energy_tables import SurfaceTable
from ..materials.flat_surface import FlatSurface
from ..materials.material import Material
from ..materials.metals import is_metal
from ..materials.size_damping import LAYER_INTEGRAL_BOHR, damped_metal
from ..units import BOHR_NM, HARTREE_EV, Array
from .free_mass import uniform_log_density
from .local import is_opaque, local_bulk
from .medium import AffineTerm, Expression, Field, Medium, OfFrequency, Points, Unknown
from .mesh_hints import MeshHints
from .regions import (
    ClassicalModel,
    MaterialRegion,
    Region,
    SceneContext,
    by_material,
    conductivity_of,
    names_of,
    within,
)

_SMOOTHING = 1.5
"""d⊥ is divided by 1 + (1.5 k Re d⊥)² where Re d⊥ > 0, for a wave of k along the surface. The bare
conditions would have a false mode at k ≈ 1/d⊥ at every frequency. The change is of third order in d."""
_LAYER = np.sqrt(2) * LAYER_INTEGRAL_BOHR
"""The thickness in bohr of the uniform layer that has the mean friction of QHT's layer. It is a
distance that an electron travels, and goes as 1/m for an effective mass m."""


class Face(NamedTuple):
    """The metal's surface towards one dielectric."""

    permittivity: OfFrequency
    """The dielectric's."""
    perpendicular: OfFrequency
    parallel: OfFrequency | None


@dataclass(eq=False)
class Feibelman(Medium):
    names: list[str]
    material: Material
    background: Background
    faces: dict[str, Face]
    """By the name of each region that is no metal. The background's is empty."""
    computed: bool
    """Whether the parameters are TD-LDA's, rather than the user's."""
    layer: bool
    """Whether it belongs to a substrate."""
    opaque: bool
    """As for `BoundCharge`."""
    damped: Material | None = None
    """The metal of a thin layer under the surface that holds the size damping, if there is any."""

    @property
    def measured(self) -> bool:  # type: ignore[override]
        return True

    @property
    def shifts_high_multipoles(self) -> bool:
        return True

    def contrast(self, omegas: Array) -> Array:
        return self.material.local_permittivity(omegas) - self.background(omegas)

    def excesses(self, beyond: str, omegas: Array) -> tuple[Array, Array]:
        """∫(1/ε) dn and ∫ε dn in excess, across its surface towards the region of this name."""
        face = self.faces[beyond]
        own, other = self.material.local_permittivity(omegas), face.permittivity(omegas)
        along = face.parallel(omegas) * (own - other) if face.parallel else 0 * own
        across = face.perpendicular(omegas) * (1 / own - 1 / other)
        if self.damped:
            layer = self.damped.local_permittivity(omegas)
            depth = _LAYER / self.material.carriers.mass
            across, along = across + depth * (1 / layer - 1 / own), along + depth * (layer - own)
        return across, along

    def smoothing(self, beyond: str, omegas: Array) -> Array:
        """The length below which waves along the surface feel less of d⊥."""
        return _SMOOTHING * np.maximum(self.faces[beyond].perpendicular(omegas).real, 0)

    def unknowns(self, charged: bool) -> Sequence[Unknown]:
        fields = [Unknown(name, "H(curl)" if self.opaque else "discontinuous") for name in "QW"]
        return [*fields, Unknown("J", "surface potential")] if charged else fields

    def affine_terms(self) -> Sequence[AffineTerm]:
        damping = self.material.damping if self.material.permittivity is None else None
        found = [
            AffineTerm(name, lambda w: -self.contrast(w) / (4 * np.pi), within(name), damping, on=1)
            for name in self.names
        ]
        return found + [
            one for n in self.names for d in self.faces for one in self._surface_terms(n, d)
        ]

    def _surface_terms(self, name: str, beyond: str) -> list[AffineTerm]:
        """Where region `name` faces `beyond`: the jump of d⊥, its smoothing, and d∥'s current."""

        def facing(points: Points) -> Array:
            return np.asarray((points.region == name) & (points.beyond == beyond))

        def jump(omegas: Array) -> Array:
            excess = self.excesses(beyond, omegas)[0]
            return -1 / (4 * np.pi * np.where(np.abs(excess) < 1e-9, 1e-9, excess))

        def slope(omegas: Array) -> Array:
            return jump(omegas) * self.smoothing(beyond, omegas) ** 2

        def current(omegas: Array) -> Array:
            return -self.excesses(beyond, omegas)[1] / (4 * np.pi)

        terms = [
            AffineTerm(name, jump, facing, on=2, acts="surface value"),
            AffineTerm(name, slope, facing, on=2, acts="surface tangent"),
        ]
        if self.faces[beyond].parallel or self.damped:
            terms.append(AffineTerm(name, current, facing, on=1, acts="surface tangent"))
        return terms

    def coefficients(self, points: Points) -> Array:
        return np.ones((1, len(points.rho)))

    def stiffness(
        self, c: Sequence[Expression], u: Sequence[Field], v: Sequence[Field]
    ) -> Expression:
        (Q, W, *jumps), (q, w, *tests) = u, v
        total = q.times(W.value) + w.times(Q.value)
        for J, j in zip(jumps, tests, strict=True):
            total += -q.times(J.value) - j.times(Q.value)
        return total

    def displacement(self, u: Sequence[Field], v: Sequence[Field]) -> Expression | None:
        if len(u) < 3:
            return None
        (_, W, J), (_, w, j) = u, v
        return (j.times(J.value - W.value) - w.times(J.value)) / (4 * np.pi)

    def field_and_polarisation(
        self, values: Sequence[Array], background: float
    ) -> tuple[Array | float, Array]:
        gradient = values[2] if values[2:] else 0.0
        if self.layer:
            # A substrate's polarisation is added later, from the total field.
            return gradient, np.zeros_like(values[0])
        return gradient, values[0] - background / (4 * np.pi) * gradient

    def log_electrons(self, points: Points) -> Array | None:
        return uniform_log_density(self.material, len(points.rho))


def _in_bohr(given: complex | SurfaceTable, parallel: bool) -> OfFrequency:
    if isinstance(given, SurfaceTable):
        table = given.parallel if parallel and given.parallel else given
        return lambda omegas: table.continued(np.asarray(omegas * HARTREE_EV))
    return lambda omegas: np.full(np.shape(omegas), given / BOHR_NM, complex)


def _face(surface: FlatSurface, context: SceneContext) -> Face:
    given = context.keys["d_perp_nm"]
    across = context.tdlda_parameters(surface) if given == "tdlda" else given
    beside = getattr(across, "parallel", None)
    along = context.keys.get("d_par_nm", across if beside and np.any(beside.values) else None)
    return Face(
        surface.dielectric, _in_bohr(across, False), _in_bohr(along, True) if along else None
    )


def _fill(parts: Sequence[MaterialRegion], context: SceneContext) -> list[Region]:
    """One medium for each metal, which knows its d towards each dielectric of the scene."""
    if not parts:
        return []
    if (given := context.keys.get("d_perp_nm")) is None:
        raise InputError(
            '[model] d_perp_nm is required for "feibelman": give "tdlda", a number or a table'
        )
    dielectrics: dict[str, Material | None] = {"": None}
    dielectrics |= {
        p.name: p.material for p in context.material_regions if not is_metal(p.material)
    }
    regions = []
    for material, own in by_material(parts):
        faces = {
            n: _face(FlatSurface(material, other), context) for n, other in dielectrics.items()
        }
        layer, hints = in_substrate(own[0].place), MeshHints(context.light(material))
        opaque = not layer and is_opaque(own, context)
        computed = given == "tdlda"
        constant = material.kreibig_constant(by_default=computed)
        depth = _LAYER / material.carriers.mass
        damped = damped_metal(material, constant, depth) if constant else None
        medium = Feibelman(
            names_of(own), material, context.background, faces, computed, layer, opaque, damped
        )
        bulk, conductivity = local_bulk(material), conductivity_of(material)
        regions += [
            Region(part.name, part.place, medium, hints, (), bulk, conductivity=conductivity)
            for part in own
        ]
    return regions


FEIBELMAN = ClassicalModel(_fill, ("d_perp_nm", "d_par_nm"), any_metal=True)
