"""A scene of concentric spheres, as functions of the radius."""

import functools
from dataclasses import dataclass

import numpy as np

from ..electrons.differentiation import Functional
from ..electrons.kernels import kinetic_derivatives
from ..geometry.places import Solid
from ..media.medium import AffineTerm, Points
from ..media.quantum import QuantumFluid
from ..numerics.quadrature import gauss_panels
from ..scene.scene import Scene
from ..units import Array


@dataclass(frozen=True)
class Particle:
    """A spherical scene with one QHT fluid. Radii are in bohr."""

    scene: Scene

    @functools.cached_property
    def fluid(self) -> QuantumFluid:
        return self.scene.quantum_fluids[0]

    @functools.cached_property
    def _walls(self) -> list[Solid]:
        return [g.part.place for g in self.fluid.gases if isinstance(g.part.place, Solid)]

    def _radii(self, solids: list[Solid]) -> list[float]:
        return sorted({round(s.contour.top + face, 9) for s in solids for face in s.faces})

    @property
    def edges(self) -> list[float]:
        """The radii of the jellium's edges, ascending."""
        return self._radii(self._walls)

    @property
    def interfaces(self) -> list[float]:
        """The radii at which the permittivity jumps."""
        sharp = [
            (solid, *region.except_in)
            for region, solid in self.scene.solids
            if not region.hints.margin
        ]
        return self._radii([solid for solids in sharp for solid in solids])

    @property
    def radius(self) -> float:
        return self.edges[-1]

    @property
    def hole(self) -> float:
        """The radius of the innermost edge, if no jellium lies within it."""
        return self.edges[0] if all(wall.hollow for wall in self._walls) else 0.0

    @property
    def rs(self) -> float:
        return min(gas.part.material.rs for gas in self.fluid.gases)

    def distance(self, r: Array) -> Array:
        """Signed, to the jellium's edge."""
        return np.asarray(np.min([wall.distance(r + 0j) for wall in self._walls], axis=0))

    def points(self, r: Array) -> Points:
        """On the equator. All metals have one damping, so the first stands for them."""
        return Points(r, 0 * r, np.full(len(r), self.fluid.gases[0].part.name))

    def density(self, r: Array) -> Array:
        return self.fluid.density(r, np.zeros_like(r))

    def mobility(self, r: Array) -> Array:
        """n₀/m, for the effective mass m."""
        return self.density(r) / self.fluid.density.carriers.mass

    def inertia(self, omegas: Array) -> Array:
        """ω² + iγω."""
        return -self.fluid.affine_terms()[0].factor(omegas)

    @property
    def added_terms(self) -> list[AffineTerm]:
        """The affine terms of surface damping or of calibration, which vary from place to place."""
        return [term for term in self.fluid.affine_terms() if not term.resonant]

    def added_weights(self, r: Array) -> Array:
        """Shape (radial and tangential, added terms, radii): the weight of each, times n₀/m."""
        points = self.points(r)
        weights = np.zeros((2, len(self.added_terms), len(r)))
        for index, term in enumerate(self.added_terms):
            if term.acts == "component":
                weights[0, index] = term.weight(points)[0] ** 2
            else:
                weights[:, index] = term.weight(points)
        return np.asarray(weights * self.mobility(r))

    def bound_media(self, r: Array) -> list[Array]:
        """For each medium but the fluid, a mask of the radii that it fills."""
        owners = zip(self.scene.media, self.scene.owners(r + 0j), strict=True)
        return [owner >= 0 for medium, owner in owners if medium is not self.fluid]

    def contrasts(self, omegas: Array) -> Array:
        """Shape (frequencies, bound media): the permittivity that each adds to the background's."""
        bound = [medium for medium in self.scene.media if medium is not self.fluid]
        factors = [medium.affine_terms()[0].factor(omegas) for medium in bound]
        return 4 * np.pi / np.reshape(factors, (len(bound), len(omegas))).T

    @functools.cached_property
    def radii_bohr(self) -> Array:
        """An even grid from the centre to the margin."""
        density, stop = self.fluid.density, self.radius + self.fluid.margin
        length = density.carriers.tail_length
        step = 0.1 * length / max(1, round(density.decay * length))
        return np.linspace(0, stop, int(np.ceil(stop / step)) + 1)

    def kinetic_energy(self, functional: Functional) -> float:
        """∫ τ dV in hartree."""
        density = self.fluid.density
        stop = self.radius + 75 / density.decay
        r, weights = gauss_panels(np.linspace(0, stop, int(2 * stop * density.decay)), 8)
        n, gradient, q = density.derivatives(r, np.zeros_like(r))
        tau = kinetic_derivatives(functional, density.carriers, [""], n, gradient[0] ** 2, q)[""]
        return float(4 * np.pi * weights @ (r**2 * tau))
