"""Warns of matter that the chosen models describe badly."""

import itertools
from collections.abc import Sequence

import numpy as np

from ..errors import warn
from ..geometry.places import Solid, in_substrate
from ..media.classical import is_fluid
from ..media.quantum import QuantumFluid
from ..media.regions import MaterialRegion, solids_of
from ..units import BOHR_NM, HARTREE_EV, Array

_NARROWEST_FEIBELMAN_GAP_NM = 1.0
_TUNNELLING = 1e-4
"""Of the bulk density, midway across a gap."""


def warn_of_doubtful_matter(
    parts: Sequence[MaterialRegion], quantum_fluids: list[QuantumFluid], omegas: Array
) -> None:
    _warn_of_separate_tails(quantum_fluids)
    _warn_of_narrow_gaps(parts, omegas)
    _warn_of_uniaxial_neighbours(parts, quantum_fluids)
    for part in {p.material: p for p in parts if is_fluid(p)}.values():
        _warn_of_a_doubtful_core(part, omegas)


def _warn_of_separate_tails(quantum_fluids: list[QuantumFluid]) -> None:
    for first, second in itertools.combinations(quantum_fluids, 2):
        for a, b in itertools.product(first.gases, second.gases):
            assert isinstance(a.part.place, Solid) and isinstance(b.part.place, Solid)
            gap = a.part.place.separation(b.part.place)
            if np.exp(-gap / (1 / a.decay + 1 / b.decay)) > _TUNNELLING:
                warn(
                    f"the tails of {a.part.name} and {b.part.name} overlap, but under different "
                    "functionals they are separate fluids, and no charge flows between them"
                )


def _warn_of_narrow_gaps(parts: Sequence[MaterialRegion], omegas: Array) -> None:
    metals = [p for p in parts if p.material.is_metal(omegas)]
    for (a, first), (b, second) in itertools.combinations(solids_of(metals), 2):
        gap = (
            round(first.separation(second) * BOHR_NM, 3)
            if "feibelman" in (a.functional, b.functional)
            else np.inf
        )
        if gap < _NARROWEST_FEIBELMAN_GAP_NM and (gap > 0 or first.contour != second.contour):
            warn(
                f"the gap of {gap:.3g} nm is under {_NARROWEST_FEIBELMAN_GAP_NM:g} nm, where the "
                "parameters of a lone flat surface part from full QHT"
            )


def _warn_of_uniaxial_neighbours(
    parts: Sequence[MaterialRegion], quantum_fluids: list[QuantumFluid]
) -> None:
    """A flat surface is computed against one permittivity, which for a layer is rightly the axial one."""
    calibrated = any(fluid.calibration for fluid in quantum_fluids)
    if calibrated or any(part.functional == "feibelman" for part in parts):
        for part in (p for p in parts if p.material.is_uniaxial and not in_substrate(p.place)):
            warn(
                f"a metal's surface is taken to face the axial permittivity of {part.name} "
                "everywhere, which holds only where that surface is level"
            )


def _warn_of_a_doubtful_core(part: MaterialRegion, omegas: Array) -> None:
    material = part.material
    metal = material.entry and material.entry.metal
    if metal and abs(material.plasma_energy_ev / metal.plasma_ev - 1) > 0.15:
        warn(
            f"rs_bohr or plasma_ev gives {material.name} a plasma energy of "
            f"{material.plasma_energy_ev:.3g} eV, where the library has {metal.plasma_ev:g}"
        )
    if metal and material.inset and not isinstance(part.place, Solid):
        warn(
            f"on a mesh, the core of {material.name} has no inset: draw it, or set core_inset_bohr = 0"
        )
    gain = -material.core(omegas).imag / np.maximum(material.local_permittivity(omegas).imag, 1e-12)
    if gain.max() > 0.02:
        warn(
            f"the core of {part.name} has gain at {omegas[gain.argmax()] * HARTREE_EV:.3g} eV, where "
            "the Drude part loses more than the whole permittivity: lower damping_ev to "
            f"{material.damping(omegas)[gain.argmax()] * HARTREE_EV / (1 + gain.max()):.2g}"
        )
