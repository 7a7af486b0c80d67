"""A case once it is resolved: regions with their media, a source, and how finely to solve."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..units import HARTREE_EV, LIGHT_SPEED, Array
from .geometry.places import GRAZING_BOHR, Solid, in_substrate
from .geometry.structure import Structure
from .media.medium import Medium, Region
from .sectors import Sector
from .settings import Accuracy, Mesh, Solver, Spectrum
from .sharpness import Matter
from .sources.source import Interior, Source
from .stack.guided import GuidedModes, guided_modes
from .stack.stack import Stack
from .waves.in_host import Host

LOWEST_Q = 2.0
"""Of the modes that are sought."""
_FEW_FREQUENCIES = 5
_BROADEST_LINE = 0.066 / HARTREE_EV
"""What a sweep assumes at the most, where no medium has a damping rate."""
_FINEST_LOADS = 1e-12


class Drawing(NamedTuple):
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


def solves_directly(solver: Solver, spectrum: Spectrum) -> bool:
    """Whether each frequency is factorised: a reduced model does not pay for a few."""
    return solver.sweep == "direct" or len(spectrum.omegas) <= _FEW_FREQUENCIES


@dataclass(frozen=True, eq=False)
class Scene:
    """In atomic units. Exactly one of `structure` and `drawing` says where the regions are."""

    regions: tuple[Region, ...]
    background: float
    sources: tuple[Source, ...]
    """Several make a scan: they differ only in position or angle."""
    spectrum: Spectrum
    solver: Solver
    mesh: Mesh
    accuracy: Accuracy
    structure: Structure | None = None
    drawing: Drawing | None = None
    for_modes: bool = False
    """Eigenmodes need the whole interior fine: no wave may be assumed to have decayed."""
    stack: Stack | None = None
    gap: tuple[float, float] | None = None
    """z of the two surfaces on the axis between which the gap field is read."""
    host: Host | None = None
    """Of an emitter whose whole field the mesh must carry."""

    @property
    def source(self) -> Source:
        """For all that the sources have in common."""
        return self.sources[0]

    @property
    def source_foci(self) -> list[complex]:
        return [focus for source in self.sources for focus in source.foci]

    def sectors(self, m: int, mirror: bool) -> list[Sector]:
        """Those of harmonic m that any source drives."""
        return list(dict.fromkeys(s for source in self.sources for s in source.sectors(m, mirror)))

    @property
    def last_harmonic(self) -> int | None:
        lasts = [source.last_harmonic for source in self.sources]
        return None if None in lasts else max(last or 0 for last in lasts)

    @property
    def interiors(self) -> list[Interior]:
        return [Interior(r.name, solid, r.grain.bulk) for r, solid in self.solids if r.grain.bulk]

    @property
    def spherical(self) -> bool:
        return bool(self.structure and self.structure.spherical and not self.stack)

    @functools.cached_property
    def media(self) -> list[Medium]:
        return list(dict.fromkeys(region.medium for region in self.regions))

    @property
    def solids(self) -> list[tuple[Region, Solid]]:
        """They come first among the regions, so an index serves for both."""
        return [(r, r.place) for r in self.regions if isinstance(r.place, Solid)]

    @property
    def bodies(self) -> list[tuple[Region, Solid]]:
        return [(region, solid) for region, solid in self.solids if not in_substrate(solid)]

    @property
    def has_sunk_body(self) -> bool:
        top = self.stack.top if self.stack else -np.inf
        return any(solid.bottom < top - GRAZING_BOHR for _, solid in self.bodies)

    @property
    def is_bare_stack(self) -> bool:
        """Whether there are only local layers, for which Sommerfeld's integral is the solution."""
        empty = self.structure is not None and not self.structure.bodies
        return bool(empty and self.stack and self.stack.is_local)

    @property
    def heights(self) -> list[float]:
        """A few z from which light is launched into a substrate: by the sources, and by the bodies."""
        foci = np.unique(np.imag(self.source_foci))
        spans = [(solid.bottom, solid.top) for _, solid in self.bodies]
        inside = [low + share * (high - low) for low, high in spans for share in (0.05, 0.5, 0.95)]
        return sorted({*foci[:: 1 + len(foci) // 8].tolist(), *foci[-1:].tolist(), *inside})

    @functools.cached_property
    def guided_modes(self) -> GuidedModes:
        assert self.stack
        omegas = np.concatenate([self.spectrum.omegas, self.spectrum.field_omegas])
        return guided_modes(self.stack.slabs, omegas, self.heights)

    @property
    def index(self) -> float:
        return float(np.sqrt(self.background))

    @property
    def direct(self) -> bool:
        return solves_directly(self.solver, self.spectrum)

    def wavenumber(self, omega: Array | float) -> Array:
        return np.asarray(self.index * omega / LIGHT_SPEED)

    def matter(self, omegas: Array, reach: float | None = None) -> dict[Region, Matter]:
        """`reach` is the size of a drawn structure, where it is known."""
        reach = reach or 2 * ((self.drawing and self.drawing.radius) or LIGHT_SPEED / omegas.min())
        regions = [region for region in self.regions if region.grain.bulk]
        return {region: Matter.of(region, omegas, self.spectrum.band, reach) for region in regions}

    def half_width(self, omegas: Array) -> Array:
        """How near to the real axis a resonance can lie."""
        inertias = (inertia for medium in self.media for inertia in medium.inertias())
        widths = [inertia.damping(omegas) / 2 for inertia in inertias if inertia.damping]
        widths = widths or [_BROADEST_LINE / 2 + 0 * omegas]
        widths += [one.half_width(self.background) for one in self.matter(omegas).values()]
        return np.asarray(np.min(widths, axis=0))

    @functools.cached_property
    def load_tolerance(self) -> float:
        """Over a substrate, a rate is the small imaginary part of a reaction, which magnifies errors."""
        ratios = [
            one.reactive_ratio(
                max(abs(float(region.place.distance(np.array(f)))), 1), self.background
            )
            for region, one in self.matter(self.spectrum.omegas).items()
            for f in self.source_foci
            if self.stack and isinstance(region.place, Solid)
        ]
        needed = 0.003 * self.accuracy.sweep_tolerance / max([1.0, *ratios])
        return (
            float(np.clip(needed, _FINEST_LOADS, self.accuracy.load_tolerance))
            if ratios
            else self.accuracy.load_tolerance
        )

    def owners(self, points: Array) -> Array:
        """Shape (media, points): the index of the region that puts each medium there, or −1.

        Only regions with a sharp edge are counted.
        """
        levels = {c: c.distance(points) for c in {solid.contour for _, solid in self.solids}}

        def inside(solid: Solid) -> Array:
            return solid.beyond(levels[solid.contour]) < 0

        owners = np.full((len(self.media), len(points)), -1)
        for index, (region, solid) in reversed(list(enumerate(self.solids))):
            if not region.grain.reach:
                excepted = np.any([inside(other) for other in region.except_in], axis=0)
                owners[self.media.index(region.medium), inside(solid) & ~excepted] = index
        return owners
