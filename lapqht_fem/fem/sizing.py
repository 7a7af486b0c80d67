"""How large cells may be: across the surface, along it, and in the space around."""

import functools
from dataclasses import dataclass

import numpy as np

from ..model.case import Case
from ..model.densities import MODEL_DECAY, Density
from ..model.kernels import bulk_stiffness
from ..model.sources import Dipole
from ..units import HARTREE_EV, LIGHT_SPEED, Array
from . import pml

# Each size is multiplied by DEGREE_SCALE. They were set by refining until results stopped changing.
_LAYER_BOHR = 1.5
_QUANTUM_ARC = 0.34
_CLASSICAL_ARC = 0.25
_GAP_ARC = 0.25
_WAVE_PHASE = 1.5
_DIPOLE_CELL_BOHR = 0.5
DEGREE_SCALE = {2: 0.45, 3: 0.9, 4: 1.4, 5: 1.85}
_SKIN_BOHR = 5.0


@dataclass(frozen=True)
class Sizing:
    case: Case
    density: Density | None
    margin: float
    resolve_core: bool = False
    """Keep the whole interior fine, as eigenmodes need: no wave may be assumed to have decayed."""

    @functools.cached_property
    def scale(self) -> float:
        case = self.case
        scale = case.accuracy.size_factor * DEGREE_SCALE[case.accuracy.degree]
        if case.structure and case.model.quantum and case.model.kinetic.depends_on("qq"):
            # Small particles have more of their electrons in the tail, and are cheap. A sphere
            # must look the same from every side, which takes resonances equal to 0.03 meV.
            size = min(body.radius for body in case.structure.bodies) / (10 * case.material.rs)
            scale *= 0.7 if case.structure.spherical else float(np.clip(size**0.25, 0.7, 1))
        return scale * (0.75 if self._strong else 1)

    @property
    def _strong(self) -> bool:
        """Eq. 12 as printed differentiates n₁ four times, and tolerates long cells less well."""
        return self.case.solver.formulation == "paper" and self.case.mesh.cells == "stretched"

    @property
    def _arc_scale(self) -> float:
        return self.scale * (0.5 if self._strong else 0.75 if self.resolve_core else 1)

    @property
    def sharp(self) -> bool:
        """Whether cell edges must follow the jellium edge."""
        return self.case.has_bound_charge or not self.case.model.quantum

    @property
    def tail_length(self) -> float:
        """The tail's decay length relative to sodium's."""
        return MODEL_DECAY / self.density.decay if self.density else 0.0

    @property
    def skin(self) -> float:
        """The depth down to which the layers keep their finest thickness."""
        return _SKIN_BOHR * max(self.tail_length, self.case.material.rs / 4) if self.density else 0

    @functools.cached_property
    def _omegas(self) -> Array:
        low, high = self.case.spectrum.band
        if self.case.model.quantum:
            # One mesh for every usual band, so that results do not hang on the energies asked for.
            plasma = np.sqrt(4 * np.pi * self.case.material.density)
            low, high = min(low, 1 / HARTREE_EV), max(high, 1.02 * plasma)
        return np.geomspace(low, high, 40)

    @property
    def wavenumbers(self) -> Array:
        return self._omegas * np.sqrt(self.case.material.background_permittivity) / LIGHT_SPEED

    @functools.cached_property
    def _interior_wavenumbers(self) -> Array:
        """Of light and of bulk plasmons inside the metal, over the band."""
        case, material, omegas = self.case, self.case.material, self._omegas
        tabulated = np.clip(omegas, *case.spectrum.band)
        light = np.sqrt(material.local_permittivity(tabulated)) * tabulated / LIGHT_SPEED
        if not case.has_fluid:
            return light
        if case.model.quantum:
            stiffness = np.array(bulk_stiffness(case.model.kinetic, material.density))
            stiffness[np.abs(stiffness) < 1e-9] = 0
        else:
            stiffness = np.array([case.hard_wall_speed**2])
        excess = omegas * (omegas + 1j * material.damping(tabulated))
        excess -= 4 * np.pi * material.density / material.core(tabulated)
        return np.concatenate([light, *(np.sqrt(np.roots([*stiffness, -e])) for e in excess)])

    def _wave_size(self, wavenumbers: Array, depth: Array) -> Array:
        """A fixed phase per cell, relaxed as far as the wave has decayed at this depth."""
        decay = np.multiply.outer(depth, np.abs(wavenumbers.imag))
        relief = np.exp(np.minimum(decay / (self.case.accuracy.degree + 1), 20))
        return self.scale * _WAVE_PHASE * (relief / np.maximum(np.abs(wavenumbers), 1e-12)).min(-1)

    @property
    def air_size(self) -> float:
        return float(self.scale * _WAVE_PHASE / 2 / self.wavenumbers[-1])

    def ring_width(self, radius: float, start: float) -> float:
        size = self._wave_size(self.wavenumbers * 1j, pml.depth(radius, start)) / 2
        return min(float(size), 0.6 * self.scale * radius)

    def pml_start(self, reach: float) -> float:
        """Far enough that the near field leaves no false loss, but not many wavelengths out."""
        start = max(1.4 * reach, min(10 * reach, 1 / self.wavenumbers[-1]))
        return float(start * self.case.mesh.pml_factor)

    @property
    def quantum_layer(self) -> float:
        return self.scale * _LAYER_BOHR * min(self.tail_length, self.case.material.rs / 4)

    def layer(self, distance: Array, finest_arc: float, dipole_distance: float | None) -> Array:
        """The thickness of a layer at a signed distance from the jellium edge."""
        depth = np.maximum(-distance, 0)
        if self.density:
            base = self.quantum_layer
            # The tail is not graded: one thick cell anywhere in it spoils the Laplacian kernel.
            beyond = np.maximum(depth - self.skin, 0) + np.maximum(distance - self.margin, 0)
        else:
            base, beyond = finest_arc, np.abs(distance)
        waves = self._wave_size(self._interior_wavenumbers, depth * (not self.resolve_core))
        if self.density:
            waves = np.maximum(waves, base)
            if self.density.rippled:
                waves = np.minimum(waves, self.scale * 1.3 / self.case.material.fermi_velocity)
        size = np.minimum(base + 0.4 * self.scale * beyond, np.where(distance < 0, waves, np.inf))
        if dipole_distance is not None and dipole_distance < self.margin + base * self.tail_length:
            near = _DIPOLE_CELL_BOHR + 0.6 * np.abs(distance - dipole_distance)
            size = np.minimum(size, self.scale * near)
        return size

    def arc(self, radius: float) -> float:
        """The longest cell along a surface of this radius of curvature."""
        light = np.abs(self._interior_wavenumbers[: len(self._omegas)].real).max()
        wave = min(self.air_size, self.scale * _WAVE_PHASE / 2 / max(light, 1e-12))
        return min(
            self._arc_scale * (_CLASSICAL_ARC if self.sharp else _QUANTUM_ARC) * radius, wave
        )

    def gap_arc(self, radius: float, gap: Array, slope: Array) -> Array:
        """The same beside a neighbour at the distance `gap`, which opens at the rate `slope`."""
        width = np.abs(gap) + (
            self.tail_length if self.density else 0.01 * radius * (gap.min() < 0)
        )
        opening = 0.6 * width / np.maximum(np.abs(slope), 1e-9)
        size = self._arc_scale * np.minimum(_GAP_ARC * np.sqrt(radius * width), opening)
        return np.maximum(size, self.quantum_layer)

    @property
    def dipole(self) -> tuple[float, float] | None:
        return self.case.source.position if isinstance(self.case.source, Dipole) else None

    def dipole_arc(self, separation: Array, dipole_distance: float) -> Array:
        """The same at a `separation` from the dipole, measured at the nearest electrons."""
        return self.scale * (0.3 * separation + _DIPOLE_CELL_BOHR * (dipole_distance < self.margin))
