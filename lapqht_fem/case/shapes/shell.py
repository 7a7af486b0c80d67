"""[geometry] shape = "shell"."""

import itertools
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...geometry.contour import sphere
from ...keys.checks import several
from ...keys.descriptions import with_keys_documented
from ...keys.section import key
from ...scene.structure import Layer, Structure
from ...units import BOHR_NM
from .shape import RADIUS, Shape


@with_keys_documented
@dataclass(frozen=True, kw_only=True)
class Shell(Shape):
    """A hollow sphere, or several within one another. For a filled one, use a `Sphere` with a coating.

    Examples:
        >>> import lapqht_fem as lq
        >>> lq.Shell(radius_nm=3, inner_radius_nm=2)
        Shell(radius_nm=3.0, inner_radius_nm=[2.0])
    """

    name: ClassVar[str] = "shell"

    inner_radius_nm: tuple[float, ...] = key(
        several(RADIUS, 20),
        doc="The radius of the hole. In a list of radii, metal and background alternate inwards.",
        unset="required",
        whole=lambda radii: not any(isinstance(r, list) for r in radii),
    )

    def check(self) -> None:
        super().check()
        if not self.inner_radius_nm:
            raise self.error("inner_radius_nm is required")

    def structure(self, rs: float) -> Structure:
        inner = sorted((radius / BOHR_NM for radius in self.inner_radius_nm), reverse=True)
        outer = self._radius(rs)
        if self.electrons:
            outer = float(np.cbrt(outer**3 + sum((-1) ** i * r**3 for i, r in enumerate(inner))))
        edges = [radius - outer for radius in (outer, *inner)]
        if any(a - b < 0.02 / BOHR_NM for a, b in itertools.pairwise(edges)):
            raise self.error(
                f"inner_radius_nm must stay below the outer radius, {outer * BOHR_NM:.4g} nm, "
                "with at least 0.02 nm between any two radii"
            )
        walls = itertools.zip_longest(edges[1::2], edges[::2], fillvalue=-np.inf)
        layers = tuple(Layer("core", *wall) for wall in walls)
        return Structure((self._coated(sphere(outer), layers[::-1]),))
