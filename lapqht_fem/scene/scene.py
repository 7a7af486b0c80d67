"""A case once it is set up: regions with their media, and how finely they are to be solved."""

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..geometry.places import GRAZING_BOHR, Solid, in_substrate, overlaps
from ..materials.background import Background
from ..materials.permittivity import Lorentz, Permittivity
from ..media.medium import Medium
from ..media.quantum import QuantumFluid
from ..media.regions import LongitudinalPermittivity, Region
from ..planar.guided import GuidedModes, guided_modes
from ..planar.stack import Stack
from ..units import HARTREE_EV, LIGHT_SPEED, Array
from .refinement import Refinement
from .resonance_bounds import ResonanceBounds
from .settings import Accuracy, Frequencies, SolverOptions
from .structure import Structure

LOWEST_Q = 2.0
"""Of the modes that are sought."""
_BROADEST_LINE = 0.066 / HARTREE_EV
"""What a sweep assumes at the most, where no medium has a damping rate."""
_SHARP_Q = 1000
"""The first mesh moves a line by up to about 10⁻³ of its frequency, at the lower degree."""


class UserMesh(NamedTuple):
    """A user's mesh, and how to read it."""

    path: str
    unit: str
    roles: dict[str, tuple[int | str, ...]]
    """The physical groups that are core, inner, air or pml under another name."""
    filled: tuple[str, ...]
    """Those that have a material of their own."""
    required: tuple[str, ...]
    radius: float | None
    """For the efficiencies."""
    sha256: str | None = None
    """Of the file, when the run began."""


class Interior(NamedTuple):
    """The bulk of one part of a body."""

    name: str
    solid: Solid
    permittivity: LongitudinalPermittivity
    axial_permittivity: LongitudinalPermittivity | None = None


@dataclass(frozen=True, eq=False)
class Scene:
    """In atomic units. Exactly one of `structure` and `user_mesh` says where the regions are."""

    regions: tuple[Region, ...]
    background: Background
    frequencies: Frequencies
    accuracy: Accuracy
    options: SolverOptions
    refinement: Refinement
    """Where the sources have asked for finer cells."""
    structure: Structure | None = None
    user_mesh: UserMesh | None = None
    for_modes: bool = False
    """Eigenmodes need the whole interior fine: no wave may be assumed to have decayed."""
    stack: Stack | None = None
    """The substrate, if there is one."""
    gap: tuple[float, float] | None = None
    """z of the two surfaces on the axis between which the gap field is read."""
    permittivities: tuple[Permittivity, ...] = ()
    """The local permittivity of each material, from which the lines of its oscillators are known."""

    @functools.cached_property
    def oscillators(self) -> tuple[Lorentz, ...]:
        """The distinct Lorentz oscillators of all materials."""
        return tuple(dict.fromkeys(term for one in self.permittivities for term in one.oscillators))

    @property
    def interiors(self) -> list[Interior]:
        """The bulk of each body, for the loss of a beam that passes through."""
        return [
            Interior(r.name, solid, r.permittivity, r.axial_permittivity)
            for r, solid in self.bodies
            if r.permittivity
        ]

    @property
    def spherical(self) -> bool:
        return bool(self.structure and self.structure.spherical and not self.stack)

    @functools.cached_property
    def media(self) -> list[Medium]:
        return list(dict.fromkeys(region.medium for region in self.regions))

    @property
    def quantum_fluids(self) -> list[QuantumFluid]:
        return [medium for medium in self.media if isinstance(medium, QuantumFluid)]

    @property
    def solids(self) -> list[tuple[Region, Solid]]:
        """The regions of a built-in shape or substrate.

        They come first, so an index serves for both.
        """
        return [(r, r.place) for r in self.regions if isinstance(r.place, Solid)]

    @property
    def bodies(self) -> list[tuple[Region, Solid]]:
        """Those solids that are no part of the substrate."""
        return [(region, solid) for region, solid in self.solids if not in_substrate(solid)]

    @property
    def has_sunk_body(self) -> bool:
        top = self.stack.top if self.stack else -np.inf
        return any(solid.bottom < top - GRAZING_BOHR for _, solid in self.bodies)

    @functools.cached_property
    def has_conducting_corner(self) -> bool:
        """Whether conducting coatings merge around a gap, so that the current is singular at their rim."""
        conductors = [solid for region, solid in self.bodies if region.conductivity]
        return bool(self.gap and self.gap[0] < self.gap[1] and overlaps(conductors))

    @property
    def is_bare_stack(self) -> bool:
        """Whether there are only local layers, for which Sommerfeld's integral is the solution."""
        empty = self.structure is not None and not self.structure.bodies
        return bool(empty and self.stack and self.stack.is_local)

    @functools.cached_property
    def accounts_for_all_power(self) -> bool:
        """Whether all that a source loses is absorbed by the bodies or reaches the far field."""
        return not self.stack or self.stack.conserves_power(self.frequencies.omegas)

    @property
    def has_endless_tail(self) -> bool:
        """Whether the band reaches the critical frequency of a functional whose tail has no ∇²n terms."""
        fluids = (f for f in self.quantum_fluids if not f.laplacian_dominates())
        return any(self.frequencies.band[1] * HARTREE_EV > f.critical_energy_ev for f in fluids)

    @property
    def heights(self) -> list[float]:
        """A few z from which light is launched into a substrate: by the sources, and by the bodies."""
        positions = np.unique(np.imag(self.refinement.positions))
        spans = [(solid.bottom, solid.top) for _, solid in self.bodies]
        inside = [low + share * (high - low) for low, high in spans for share in (0.05, 0.5, 0.95)]
        return sorted(
            {*positions[:: 1 + len(positions) // 8].tolist(), *positions[-1:].tolist(), *inside}
        )

    @functools.cached_property
    def guided_modes(self) -> GuidedModes:
        assert self.stack
        return guided_modes(self.stack.slabs, self.frequencies.every, self.heights)

    @property
    def is_measured(self) -> bool:
        """Whether any response comes from a table or a fixed number, and so may vary at any rate."""
        return bool(self.background.tables) or any(medium.measured for medium in self.media)

    def wavenumber(self, omega: Array | float) -> Array:
        """Of light in the background. Beyond the band, the index is the one at its end."""
        index = self.background.index(np.clip(omega, *self.frequencies.band))
        return np.asarray(index * omega / LIGHT_SPEED)

    def resonance_bounds(
        self, omegas: Array, bounding_radius: float | None = None
    ) -> dict[Region, ResonanceBounds]:
        """For each material. `bounding_radius` is the size of a user's mesh, where it is known."""
        bounding_radius = bounding_radius or 2 * (
            (self.user_mesh and self.user_mesh.radius) or LIGHT_SPEED / omegas.min()
        )
        regions = [region for region in self.regions if region.permittivity]
        # Each axis of a uniaxial material may have resonances of its own.
        regions += [
            replace(r, permittivity=r.axial_permittivity) for r in regions if r.axial_permittivity
        ]
        return {
            region: ResonanceBounds.of(
                region, omegas, self.frequencies.band, bounding_radius, self.background
            )
            for region in regions
        }

    def half_width(self, omegas: Array) -> Array:
        """How near to the real axis a resonance can lie, at each frequency."""
        terms = (term for medium in self.media for term in medium.affine_terms())
        widths = [term.damping(omegas) / 2 for term in terms if term.damping]
        widths = widths or [_BROADEST_LINE / 2 + 0 * omegas]
        widths += [one.half_width() for one in self.resonance_bounds(omegas).values()]
        widths += [one.narrowest_line(omegas) for one in self.permittivities]
        return np.asarray(np.min(widths, axis=0))

    @functools.cached_property
    def has_sharp_lines(self) -> bool:
        """Whether a line in the band can be so sharp that the mesh moves it by more than its width."""
        omegas = np.union1d(self.frequencies.every, np.linspace(*self.frequencies.band, 20))
        return bool((omegas > 2 * _SHARP_Q * self.half_width(omegas)).any())

    def owners(self, points: Array) -> Array:
        """Shape (media, points): the index of the region that puts each medium there, or −1.

        Only regions with a sharp edge are counted.
        """
        levels = {c: c.distance(points) for c in {solid.contour for _, solid in self.solids}}

        def inside(solid: Solid) -> Array:
            return solid.beyond(levels[solid.contour]) < 0

        owners = np.full((len(self.media), len(points)), -1)
        for index, (region, solid) in reversed(list(enumerate(self.solids))):
            if not region.hints.margin:
                excepted = np.any([inside(other) for other in region.except_in], axis=0)
                owners[self.media.index(region.medium), inside(solid) & ~excepted] = index
        return owners
