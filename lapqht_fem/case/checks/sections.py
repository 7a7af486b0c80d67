"""What the checks read of a case."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ...geometry.places import in_substrate
from ...materials.material import Material
from ...media.regions import MaterialRegion, solids_of
from ...scene.structure import Structure
from ..emitters import Emitters
from ..fit import Fit
from ..model import Model
from ..molecules import Molecules
from ..shapes import Shape
from ..solver import Mesh, Solver
from ..sources import Source
from ..spectrum import Spectrum
from ..substrate import Substrate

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
    def fit(self) -> Fit | None: ...
    @property
    def molecules(self) -> Molecules | None: ...
    @property
    def is_lying(self) -> bool: ...
    @property
    def emitters(self) -> Emitters | None: ...
    @property
    def structure(self) -> Structure | None: ...
    @property
    def material_regions(self) -> Sequence[MaterialRegion]: ...
    @property
    def quantum_regions(self) -> Sequence[MaterialRegion]: ...


def region_holding(case: Sections, position: complex) -> MaterialRegion | None:
    """Return the region of a case that holds a point ρ + iz, if any."""
    return region_among(case.material_regions, position)


def region_among(parts: Sequence[MaterialRegion], position: complex) -> MaterialRegion | None:
    """Return which of some regions holds a point, if any. A sunk body takes the place of its layer."""
    holding = [
        (in_substrate(solid), depth, part)
        for part, solid in solids_of(parts)
        if (depth := float(solid.distance(np.array(position)))) < 0
    ]
    return min(holding, key=lambda entry: entry[:2])[2] if holding else None
