"""Warns of matter that lies beyond the limits of the models that the user has chosen."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from ..errors import warn
from ..geometry.places import Solid, in_substrate
from ..materials.metals import is_metal
from ..media.classical import CLASSICAL, is_fluid
from ..media.quantum import QuantumFluid
from ..media.regions import MaterialRegion, solids_of
from ..units import BOHR_NM, HARTREE_EV, Array
from .stacks import perfect_conductor

_TUNNEL_GAP_NM = 1.0
"""Across a narrower gap, the electron tails of two metals reach each other. It goes as the length of the
tails, which is greater for light carriers."""
_TUNNELLING = 1e-4
"""The fraction of the bulk density, midway across a gap, from which two tails count as overlapping."""
_FACING_BOHR = 4.0
"""A dielectric that lies within this distance of a metal screens its induced charge."""


def warn_of_doubtful_matter(
    parts: Sequence[MaterialRegion], quantum_fluids: list[QuantumFluid], omegas: Array
) -> None:
    _warn_of_separate_tails(quantum_fluids)
    warn_of_narrow_gaps(parts)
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


def _tunnel_gap_nm(pair: Sequence[MaterialRegion]) -> float:
    """Return the width of a gap below which the electron tails of these two metals reach each other."""
    return _TUNNEL_GAP_NM * sum(part.material.carriers.tail_length for part in pair) / 2


def _narrow_gaps(
    metals: Sequence[MaterialRegion],
) -> Iterator[tuple[float, MaterialRegion, MaterialRegion]]:
    """Yield each gap under the tunnelling distance in nm, with its two metals. An overlap is negative."""
    solids = solids_of(metals)
    for (a, first), (b, second) in itertools.combinations(solids, 2):
        reach = _tunnel_gap_nm((a, b))
        if max(first.bottom - second.top, second.bottom - first.top) * BOHR_NM > reach:
            continue
        gap = round(first.separation(second) * BOHR_NM, 3) + 0.0
        if first.contour == second.contour:
            # Two layers of one body have no gap if they touch, or if another metal lies between them.
            low, high = sorted((first.outer, second.outer))
            if gap <= 0 or any(
                s.contour == first.contour and low < s.outer < high for _, s in solids
            ):
                continue
        if gap < reach:
            yield gap, a, b


def warn_of_narrow_gaps(parts: Sequence[MaterialRegion]) -> None:
    """Warn once for Feibelman's model and once for the others, each time of the narrowest gap."""
    metals = [part for part in parts if is_metal(part.material)]
    feibelman, classical = list[tuple[float, float]](), list[tuple[float, str, float, str]]()
    for gap, *pair in _narrow_gaps(metals):
        models = [str(part.functional) for part in pair if part.functional in CLASSICAL]
        # An electron tail meets its own image in a perfect conductor, so QHT does describe that gap.
        imaged = len(models) == 1 and perfect_conductor(pair) and perfect_conductor(parts)
        reach = _tunnel_gap_nm(pair)
        if "feibelman" in models:
            feibelman.append((gap, reach))
        elif models and not imaged and gap > -reach:
            are_free = all(part.material.carriers.are_free for part in pair)
            classical.append((gap, models[0], reach, "calibrated QHT" if are_free else "QHT"))
    if feibelman:
        gap, reach = min(feibelman)
        warn(
            f"the gap of {gap:.3g} nm is under {reach:.2g} nm, where the "
            "parameters of a lone flat surface part from full QHT"
        )
    if classical:
        gap, model, reach, better = min(classical)
        warn(
            f"the gap of {gap:.3g} nm between two metals is under {reach:.2g} nm, where "
            f'electrons spill out and tunnel across it. The model "{model}" leaves that out, and so '
            f"overstates the gap field and misplaces the plasmons: use {better} for both metals"
        )


def _warn_of_uniaxial_neighbours(
    parts: Sequence[MaterialRegion], quantum_fluids: list[QuantumFluid]
) -> None:
    """Warn of a uniaxial body beside a metal whose surface response comes from a flat surface.

    The flat surface faces a single permittivity. For a layer, the axial one is the right choice.
    """
    metals = [part for part in parts if part.functional == "feibelman"]
    metals += [gas.part for fluid in quantum_fluids if fluid.calibration for gas in fluid.gases]
    for part in (p for p in parts if p.material.is_uniaxial and not in_substrate(p.place)):
        if any(
            not (isinstance(part.place, Solid) and isinstance(metal.place, Solid))
            or (not in_substrate(metal.place) and part.place.separation(metal.place) < _FACING_BOHR)
            for metal in metals
        ):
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
    gain = -material.core(omegas).imag / np.maximum(material.local_permittivity(omegas).imag, 1e-12)
    if gain.max() > 0.02:
        warn(
            f"the core of {part.name} has gain at {omegas[gain.argmax()] * HARTREE_EV:.3g} eV, where "
            "the Drude part loses more than the whole permittivity: lower damping_ev to "
            f"{material.damping(omegas)[gain.argmax()] * HARTREE_EV / (1 + gain.max()):.2g}"
        )
