"""What the checks read of a case, and the questions that they ask about its portions."""

from collections.abc import Sequence
from typing import Protocol

from .geometry.places import Solid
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
