"""Defines what a search needs from the model that it fits."""

from collections.abc import Callable, Generator, Hashable, Sequence
from typing import NamedTuple, Protocol

from ..units import Array

type Request = Hashable
"""Names one spectrum that the model should solve. Only the model knows what it means."""
type Asking[T] = Generator[Sequence[Request], None, T]
"""A computation that yields requests, expects them to be solved before it goes on, and returns a T."""


class Prediction(NamedTuple):
    """What a model predicts at one point, from the spectra that it has solved so far."""

    spectra: Callable[[Array], Array]
    """A smooth function from points near that one to their spectra. Both have one row for each point."""
    error: Array
    """The estimated error of the spectrum at that point, for each energy of `Objective.grid`."""
    request: Callable[[], Request | None]
    """Returns the solve that would lower that error most, or None if no solve would help."""


class Forward(Protocol):
    """A forward model, which maps a point of the unit cube to a spectrum, at two accuracies.

    The *coarse* accuracy is cheap, and serves to find a minimum and the slopes there. A few *fine* spectra
    then take out its error.
    """

    tolerance: float
    """The error of a fine spectrum, as a fraction of its peak."""

    def allows(self, point: Array) -> bool:
        """Return whether a point describes a valid structure that is not known to fail. This is cheap."""

    def first_requests(self) -> list[Request]:
        """Return the solves that are still needed before anything can be predicted."""

    def predict(self, point: Array, fine: bool) -> Prediction:
        """Return the prediction of fine or of coarse spectra about a point."""

    def overview(self) -> tuple[Array, Array]:
        """Return some points all over the unit cube, and their roughly predicted spectra."""

    def solve(self, requests: Sequence[Request]) -> None:
        """Solve some spectra, and use them in all later predictions."""
