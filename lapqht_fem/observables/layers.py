"""What a layer of a substrate absorbs because of the bodies: the change of its Joule loss.

    ΔA ∝ ∫ Im ε (|E_bare + E|² − |E_bare|²) dV = ∫ Im ε |E|² dV + 2 Re ∫ Im ε E_bare*·E dV

E is the scattered field, and the integrals run over the whole, endless layer. The solver gives the first
one as far as the PML. The rest of it, and the interference, follow from the bodies' polarisation and the
Green's tensor of the local layers: see `planar.ring_fields`. The interference holds the bodies' shadow,
so ΔA can be negative.
"""

import copy
import functools
import hashlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self, cast

import numpy as np

from ..excitation.excitation import Excitation
from ..excitation.plane_wave import PlaneWaveSum
from ..excitation.pupil import incidence_on
from ..excitation.totals import Name, Shapes, Totals
from ..excitation.waves import QuadraturePoints
from ..geometry.meridian import PML, MeridianMesh
from ..geometry.sectors import Sector
from ..numerics.quadrature import gauss_panels
from ..planar.fresnel import LocalLayers
from ..planar.ring_fields import OuterIntegral, RingFields, Rings
from ..planar.sommerfeld import guided_end
from ..scene.scene import Scene
from ..units import LIGHT_SPEED, Array
from .observable import Density, Readings, SectorValues
from .observable_set import Extension, ObservableSet

RING_MOMENTS = "P on rings"
"""With a sector, the name of the bodies' polarisation in the shape of `Rings`."""
_REACH = 6
"""A guided mode counts unless it has decayed by this many e-folds where the PML begins."""
_VALUES_AT_ONCE = 1000
"""The greatest product of the numbers of frequencies, of heights in a layer, and of heights of rings."""


class Film(NamedTuple):
    """A layer of a substrate whose absorption is reported, with the heights of its faces in bohr."""

    name: str
    bottom: float
    top: float


class WithLayers(Extension):
    """The observables of some light, with a further region for each layer that absorbs."""

    _rings: Rings
    _outer: OuterIntegral
    """Both depend on where the PML begins, and are set by `on_mesh`."""

    def __init__(
        self, light: ObservableSet, films: Sequence[Film], scene: Scene, excitation: Excitation
    ) -> None:
        super().__init__(light)
        assert scene.stack
        self._films, self._scene, self._stack, self._excitation = (
            films,
            scene,
            scene.stack,
            excitation,
        )
        self.layers = tuple(film.name for film in films)
        self._added: dict[bytes, dict[str, Array]] = {}
        """The results of `_beyond_solver`. Sources that differ only in an analyser share them."""

    def on_mesh(self, mesh: MeridianMesh) -> Self:
        scene, stack = self._scene, self._stack
        reaches = [(solid, region.hints.margin) for region, solid in scene.bodies]
        width = max(solid.contour.width + solid.outer + margin for solid, margin in reaches)
        top = max(solid.top + margin for solid, margin in reaches)
        bottom = min(solid.bottom - margin for solid, margin in reaches)
        # What lies below the middle of the gap to a mirror is the mirror's own response.
        bottom = max(bottom, (stack.mirror + max(stack.lowest_body, stack.mirror)) / 2)
        faces = [bottom, *(slab.top for slab in stack.slabs if bottom + 1e-3 < slab.top < top), top]
        radius = float(mesh.points[mesh.cells[mesh.regions != PML], 0].max())
        modes = scene.guided_modes.wavenumbers
        reaching = np.abs(modes.real[modes.imag * (radius - width) < _REACH])
        light = guided_end(LocalLayers.of(stack.slabs, scene.frequencies.every)).max()
        longest = max(light, 1.3 * reaching.max(initial=0))
        placed = copy.copy(self)
        placed._added = {}
        placed._rings = Rings.filling(width, np.array(faces), longest)
        placed._outer = OuterIntegral(placed._rings, radius, longest)
        return placed

    def densities(self, sector: Sector) -> list[Density]:
        def density(index: tuple[int, ...], at: QuadraturePoints) -> Array | None:
            rows = self._rings.density(sector.m, index, at.rho, at.z)
            return rows if rows.any() else None

        return [functools.partial(density, index) for index in np.ndindex(self._rings.shape)]

    def array_shapes(self, sector: Sector | None, fields: int) -> Shapes:
        return {(RING_MOMENTS, sector): self._rings.shape} if sector else {}

    def arrays(self, sector: Sector, values: SectorValues) -> dict[Name, Array]:
        moments = values.integrals
        return {(RING_MOMENTS, sector): moments.reshape(*moments.shape[:2], *self._rings.shape)}

    def completed(
        self, readings: Readings, totals: Totals, omegas: Array, weights: Array
    ) -> Readings:
        moments = cast(dict[Sector, Array], totals.parts(RING_MOMENTS))
        digest = hashlib.blake2b(omegas.tobytes() + weights.tobytes())
        for own in moments.values():
            digest.update(own[:, weights != 0].tobytes())
        if (key := digest.digest()) not in self._added:
            self._added[key] = self._beyond_solver(moments, omegas, weights)
        whole = {name: readings.by_region[name] + part for name, part in self._added[key].items()}
        return readings._replace(by_region={**readings.by_region, **whole})

    def _beyond_solver(
        self, moments: dict[Sector, Array], omegas: Array, weights: Array
    ) -> dict[str, Array]:
        """Return the part of each film's absorption that the solver does not give, by its name."""
        k0, added = omegas / LIGHT_SPEED, {}
        above = not self._excitation.fields[0].from_below
        index = np.array([self._stack.local.index(omega, above) for omega in omegas.tolist()])
        to_power = k0 / index / self._excitation.power_unit(k0, index)
        for film in self._films:
            z, dz = self._heights_in(film)
            count = min(
                1 + len(omegas) * len(z) * self._rings.shape[0] // _VALUES_AT_ONCE, len(omegas)
            )
            integrals = []
            for rows in np.array_split(np.arange(len(omegas)), count):
                parts = [
                    (sector, int(i), weights[i] * sector.weight, own[rows, i])
                    for sector, own in moments.items()
                    for i in np.flatnonzero(weights * own.any(axis=(0, 2, 3, 4)))
                ]
                integrals.append(
                    self._outer_loss(omegas[rows], parts, z, dz)
                    + self._interference(omegas[rows], parts, z, dz)
                )
            added[film.name] = to_power * np.concatenate(integrals)
        return added

    def _heights_in(self, film: Film) -> tuple[Array, Array]:
        """Return a Gauss rule across a film. Its panels end at any rings that lie within the film."""
        rings = np.concatenate(self._rings.heights)
        edges = np.r_[film.bottom, rings[(rings > film.bottom) & (rings < film.top)], film.top]
        omegas, slab = self._scene.frequencies.every, self._stack.slab_at(edges[:2].mean())
        k = np.abs(np.sqrt(slab.permittivity(omegas))) * omegas / LIGHT_SPEED
        return gauss_panels(
            edges, 2 + int(np.diff(edges).max() * (k.max() + 2 / self._rings.width))
        )

    def _outer_loss(self, omegas: Array, parts: Sequence["_Part"], z: Array, dz: Array) -> Array:
        """Return ∫ Im ε |E|² dV over the part of a film that lies beyond the start of the PML."""
        layers, outer = LocalLayers.of(self._stack.slabs, omegas), self._outer
        K, weights = outer.rule(layers, float(np.median(z)))
        owners = np.arange(len(omegas)).repeat(K.shape[1])
        fields = RingFields(self._rings, outer.lossy(layers.take(owners), K.ravel()), K.ravel(), z)
        transform, fade, squares = outer.transform(K, weights), outer.fade(K), np.zeros(())
        for sector, _, weight, moments in parts:
            amplitudes = fields.amplitudes(sector.m, moments[owners]).reshape(3, len(z), *K.shape)
            faded = (fade * amplitudes).swapaxes(1, 2)
            squares = squares + weight * outer(sector.m, faded, weights, transform) @ dz
        return np.asarray((_principal(layers, z[0])[1:].imag * squares).sum(axis=0))

    def _interference(self, omegas: Array, parts: Sequence["_Part"], z: Array, dz: Array) -> Array:
        """Return 2 Re ∫ Im ε E_bare*·E dV over a film. Each plane wave picks its own K out of E."""
        rings = np.concatenate(self._rings.heights)
        sums, layers = np.zeros(len(omegas)), LocalLayers.of(self._stack.slabs, omegas)
        within = np.array([layers.medium_at(one) == layers.medium_at(z[0]) for one in rings])
        for index in dict.fromkeys(part[1] for part in parts):
            field = cast(PlaneWaveSum, self._excitation.fields[index])
            incidences = [incidence_on(self._stack, w, field.from_below) for w in omegas.tolist()]
            owners, K, bare = map(
                np.concatenate, zip(*self._bare_waves(field, omegas, np.r_[z, rings]), strict=True)
            )
            own = layers.take(owners)
            fields, eps = RingFields(self._rings, own, K, z), _principal(own, z[0])
            in_film, at_rings = np.split(bare.transpose(1, 2, 0).conj(), [len(z)], axis=1)
            for sector, _, weight, moments in (part for part in parts if part[1] == index):
                amounts = [field.plane_waves(sector, one).amplitudes for one in incidences]
                amounts = np.concatenate(amounts) * (2 if sector.m else 1) * 1j ** (sector.m - 1)
                products = dz @ (in_film * fields.amplitudes(sector.m, moments[owners]))
                # Within a sunk body, the field has the further term −4πP_z/ε_z.
                local = at_rings[2] * fields.polarisation(sector.m, moments[owners])[2]
                products[2] -= 4 * np.pi * local[within].sum(axis=0) / eps[2]
                terms = (amounts.conj() * (eps.imag * products).sum(axis=0)).real
                sums += 2 * weight * np.bincount(owners, terms, len(omegas))
        return sums

    def _bare_waves(
        self, field: PlaneWaveSum, omegas: Array, z: Array
    ) -> Iterator[tuple[Array, Array, Array]]:
        """Yield, for each frequency, its index, K and E of shape (3, heights) for each plane wave."""
        layers = self._stack.local
        for row, omega in enumerate(omegas.tolist()):
            incidence = incidence_on(self._stack, omega, field.from_below)
            theta, is_p, _ = field.plane_waves(Sector(0), incidence)
            profiles = np.zeros((len(theta), 3, len(z)), complex)
            for p in set(is_p.tolist()):
                profiles[is_p == p] = layers.profiles(
                    layers.travelling(omega, theta[is_p == p], p), z
                )
            yield np.full(len(theta), row), incidence.k * np.sin(theta), profiles


type _Part = tuple[Sector, int, float, Array]
"""One sector of one incident field: the sector, the field's index, the weight of their power, and the
moments of their rings at some frequencies."""


def _principal(layers: LocalLayers, z: float) -> Array:
    """Return ε along x, y and z at one height, with shape (3, waves)."""
    medium = layers.medium_at(z)
    return np.array([*[layers.permittivities[medium]] * 2, layers.axial_permittivities[medium]])
