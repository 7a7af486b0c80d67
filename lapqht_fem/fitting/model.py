"""What a search asks of the thing that it fits. A *point* lies in the unit cube of the varied keys."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from ..units import Array


class Sample(NamedTuple):
    point: Array
    spectrum: Array


class Forward(Protocol):
    def allows(self, point: Array) -> bool:
        """Whether there is such a structure. It costs nothing to ask."""

    def leave_short_cuts(self) -> bool:
        """Ends any that serve to find a valley, and are too coarse for its slopes. Whether it had any."""

    def sample(self, point: Array, stage: str, exact: bool = False) -> Sample:
        """One that the fit cannot do without. It raises if that cannot be solved."""

    def samples(self, points: Sequence[Array], stage: str, exact: bool = False) -> list[Sample]:
        """At those of the points that can be solved. Unless `exact`, they are rough, and cheap.

        `stage` says what they are for, for a progress bar.
        """
