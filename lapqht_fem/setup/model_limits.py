"""Decides how far the models of a case can be trusted, from the case and its scene alone.

No finer mesh removes these limits. The numerical error of a solve is estimated in `solution/`.
"""

import copy
import functools
import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..case.case import Case
from ..case.default_model import obstacle_to_calibration
from ..case.sources.source import Source
from ..errors import collected_warnings, warn
from ..geometry.places import Solid
from ..media.feibelman import Feibelman
from ..media.quantum import QuantumFluid
from ..media.uniaxial import has_unresolved_rays
from ..scene.empty_values import EmptyValues
from ..scene.scene import Scene
from ..units import BOHR_NM, HARTREE_EV, Array
from .calibration_limits import calibration_figures
from .stacks import perfect_conductor

_NOBLE_METALS = ("Au", "Ag", "Cu", "Au-crystal", "Ag-crystal")
_ADVICE = 'use the default model, or set calibration = "tdlda" under [model]'
_BRIDGED = 15.0
"""The width of a gap, in decay lengths of the density: 0.76 nm for sodium."""
_DENSE_TAIL = 1e-3
"""The fraction of the bulk density above which an emitter counts as lying in an electron tail."""


class Gap(NamedTuple):
    width: float
    decay: float


class ModelLimits:
    """What the models of one case can serve. `set_up` makes one for each `Problem`.

    Args:
        case: The case as the user wrote it.
        scene: The scene that was set up from it.
    """

    def __init__(self, case: Case, scene: Scene) -> None:
        self._case, self._scene = case, scene

    def report(self) -> dict[str, Any]:
        """Return the model's figures for a summary, and warn of each limit that the case passes.

        Every call gives the warnings again, since each result lists its own.
        """
        figures, texts = self._assessment
        for text in texts:
            warn(text)
        return copy.deepcopy(figures)

    @functools.cached_property
    def _assessment(self) -> tuple[dict[str, Any], list[str]]:
        """The figures and the warnings. A set-up that only estimates a cost never asks for them."""
        with collected_warnings() as texts:
            figures = _model_figures(self._case, self._scene)
        return figures, texts

    def empty_values(self, omegas: Array) -> Iterator[EmptyValues]:
        """Yield the frequencies at which a medium of the scene cannot be computed, whatever the source."""
        scene = self._scene
        for medium in scene.media:
            if isinstance(medium, Feibelman) and medium.computed:
                from ..tdlda.flat import unconverged

                metal = medium.material
                yield unconverged(metal, omegas, np.sqrt(metal.drude_denominator(omegas)))
        # A bare stack of local layers needs no mesh.
        for region in () if scene.is_bare_stack else scene.regions:
            if region.axial_permittivity:
                axial = region.axial_permittivity(omegas, 0 * omegas)
                yield EmptyValues(
                    has_unresolved_rays(region.local_permittivity(omegas), axial),
                    f"{region.name} is hyperbolic with so little loss that no mesh holds all of its "
                    "short waves: give it its true loss",
                )

    def warn_of_a_source_in_a_tail(self, source: Source) -> None:
        """Warn if an emitter lies where the density of spilt-out electrons is not negligible."""
        scene, positions = self._scene, np.array(source.excitation.refinement.positions)
        if not (positions.size and scene.structure):
            return
        for fluid in scene.quantum_fluids:
            bulk = max(gas.part.material.density for gas in fluid.gases)
            if (share := fluid.density(positions.real, positions.imag).max() / bulk) > _DENSE_TAIL:
                warn(
                    f"the {source.kind} lies in the electron tail, at {share:.1%} of the bulk "
                    "density: its rates leave out the emitter's size and any transfer of charge"
                )


def _model_figures(case: Case, scene: Scene) -> dict[str, Any]:
    """Return the model's figures for the summary, and warn of the limits of a named model."""
    if case.solver.method == "tdlda":
        return {}
    if case.model.calibrated:
        return _critical_energy(scene) | calibration_figures(case, scene)
    _warn_of_noble_metals(case)
    _warn_of_bridges(case, scene)
    return _critical_energy(scene)


def explain_model(case: Case) -> None:
    """Say in one line if the case is solved with another model than its user may expect."""
    model = case.model
    if case.solver.method == "tdlda" or model.functional == "local":
        return
    if all(part.functional == "local" for part in case.material_regions):
        if model.changed("functional", "calibration"):
            warn("[model] changes nothing here, since no part of the case has free electrons")
    elif not (model.has_named_functional or model.calibrated) and model.functional in (
        part.functional for part in case.quantum_regions
    ):
        warn(
            "the model is PGSLN as published, and not the default, calibrated PGSL, because the case "
            f'has {obstacle_to_calibration(case)}. Write functional = "PGSLN" to confirm that'
        )


def _critical_energy(scene: Scene) -> dict[str, float]:
    """Return the critical energy of a functional that has one. Warn if the band reaches past it."""
    fluids = [f for f in scene.quantum_fluids if not f.laplacian_dominates()]
    if not fluids:
        return {}
    critical, name = min((fluid.critical_energy_ev, fluid.functional.name) for fluid in fluids)
    if scene.frequencies.band[1] * HARTREE_EV > critical:
        warn(
            f"above the critical frequency, {critical:.3g} eV, the peaks of {name} "
            "depend on the domain size (margin_bohr) and are not physical"
        )
    return {"critical_energy_ev": critical}


def _warn_of_noble_metals(case: Case) -> None:
    names = {part.material.name for part in case.quantum_regions}
    for name in (name for name in _NOBLE_METALS if name in names):
        warn(
            f"uncalibrated QHT puts the induced charge of {name} too far out, so that its plasmons "
            f"lie too low, and may shift the wrong way: {_ADVICE}"
        )


def _gaps(case: Case, fluid: QuantumFluid) -> Iterator[Gap]:
    solids = [(g.decay, g.part.place) for g in fluid.gases if isinstance(g.part.place, Solid)]
    for (a, first), (b, second) in itertools.combinations(solids, 2):
        width, apart = round(first.separation(second), 6), first.contour != second.contour
        if apart or width > 0:
            # Adding 0 keeps a message from printing −0 at contact.
            yield Gap(width + 0.0, min(a, b))
    if conductor := perfect_conductor(case.material_regions):
        yield from (Gap(2 * solid.separation(conductor), decay) for decay, solid in solids)


def _warn_of_bridges(case: Case, scene: Scene) -> None:
    gaps = sorted(gap for fluid in scene.quantum_fluids for gap in _gaps(case, fluid))
    if bridged := [gap for gap in gaps if gap.width * gap.decay < _BRIDGED]:
        can_calibrate = all(part.material.carriers.are_free for part in case.quantum_regions)
        advice = _ADVICE if can_calibrate else "trust no line that the bridge adds"
        warn(
            f"across the gap of {bridged[0].width * BOHR_NM:.2g} nm, the tails of uncalibrated QHT make "
            f"a bridge without loss, whose resonance TD-LDA does not have: {advice}"
        )
