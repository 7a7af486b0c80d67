"""The positive background, which has no response. It only makes cells follow its edge."""

from collections.abc import Sequence
from dataclasses import dataclass

from .medium import AffineTerm, Medium, Unknown


@dataclass(eq=False)
class Ions(Medium):
    density: float

    def unknowns(self, charged: bool) -> Sequence[Unknown]:
        return []

    def affine_terms(self) -> Sequence[AffineTerm]:
        return []
