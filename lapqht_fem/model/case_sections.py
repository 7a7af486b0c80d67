"""What the checks read of a case, and the questions that they ask about its portions."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from .geometry.places import Solid, in_substrate
from .geometry.structure import Structure
from .materials import Material
from .media import CLASSICAL
from .media.medium import Portion
from .settings import Mesh, Model, Solver, Spectrum
from .shapes import Shape
from .sources import Source
from .substrate import Substrate

CONTACT_NM = 0.00999


class Sections(Protocol):
    """What is read of a Case."""

    @property
    def geometry(self) -> Shape: ...
    @property
    def spectrum(self) -> Spectrum: ...
    @property
    def model(self) -> Model: ...
    @property
    def material(self) -> Material: ...
    @property
    def source(self) -> Source: ...
    @property
    def solver(self) -> Solver: ...
    @property
    def mesh(self) -> Mesh: ...
    @property
    def substrate(self) -> Substrate | None: ...
    @property
    def structure(self) -> Structure | None: ...
    @property
    def portions(self) -> Sequence[Portion]: ...
    @property
    def quantum_portions(self) -> Sequence[Portion]: ...


def is_fluid(portion: Portion) -> bool:
    return portion.functional not in CLASSICAL or CLASSICAL[str(portion.functional)].fluid


def has_edge(portion: Portion) -> bool:
    return (
        portion.functional in CLASSICAL or portion.material.has_core or bool(portion.material.inset)
    )


def solids_of(portions: Sequence[Portion]) -> list[tuple[Portion, Solid]]:
    return [(portion, portion.place) for portion in portions if isinstance(portion.place, Solid)]


def portion_holding(case: Sections) -> Portion | None:
    """The one that the emitter lies in, if any. A sunk body takes the place of its layer."""
    holding = [
        (in_substrate(solid), depth, portion)
        for focus in case.source.foci
        for portion, solid in solids_of(case.portions)
        if (depth := float(solid.distance(np.array(focus)))) < 0
    ]
    return min(holding, key=lambda entry: entry[:2])[2] if holding else None
