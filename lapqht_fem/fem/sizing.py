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
_LAYER_BOHR = 1.7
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

    @property
    def scale(self) -> float:
        return self.case.accuracy.size_factor * DEGREE_SCALE[self.case.accuracy.degree]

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
        return _SKIN_BOHR * self.tail_length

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
        return float(min(size, 0.6 * self.scale * radius))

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
            # The tail must not be graded: the Laplacian kernel is positive only after
            # integration by parts, and one thick cell anywhere in it breeds false modes.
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
        if not self.density:
            return min(self.scale * _CLASSICAL_ARC * radius, wave)
        return min(self.scale * _QUANTUM_ARC * max(radius, 20 * self.tail_length), wave)

    def gap_arc(self, radius: float, gap: Array, slope: Array) -> Array:
        """The same beside a neighbour at the distance `gap`, which opens at the rate `slope`."""
        width = np.abs(gap) + (
            self.tail_length if self.density else 0.01 * radius * (gap.min() < 0)
        )
        opening = 0.6 * width / np.maximum(np.abs(slope), 1e-9)
        size = self.scale * np.minimum(_GAP_ARC * np.sqrt(radius * width), opening)
        return np.maximum(size, self.quantum_layer)

    @property
    def dipole(self) -> tuple[float, float] | None:
        return self.case.source.position if isinstance(self.case.source, Dipole) else None

    def dipole_arc(self, separation: Array, dipole_distance: float) -> Array:
        """The same at a `separation` from the dipole, measured at the nearest electrons."""
        return self.scale * (0.3 * separation + _DIPOLE_CELL_BOHR * (dipole_distance < self.margin))
