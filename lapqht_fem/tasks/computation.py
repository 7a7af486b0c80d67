"""The record that describes one kind of computation. `catalogue` holds one for each kind."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..case.case import Case
from ..errors import InputError
from ..fem.mesh.cost import Cost
from ..solution.job import Job
from ..store.results import Result


@dataclass(frozen=True, kw_only=True)
class Computation:
    """One kind of computation, such as a spectrum or a search for modes.

    A run passes each case through `prepared`, `check` and `compute`, in that order. A sweep and a dry
    run also ask for its `cost`.
    """

    name: str
    """The `kind` of its results. It is part of their fingerprints, so it must never change."""
    subject: str
    """What it computes, as a phrase for messages, such as "a T-matrix"."""
    prepare: Callable[[Case], Case]
    """Returns the case as this computation reads it. Call it through `prepared`."""
    check: Callable[[Case], None]
    """Raises an `InputError` if a prepared case does not suit this computation. It solves nothing."""
    compute: Callable[[Job], Sequence[Result | Exception]]
    """Returns one result for each case of the job, or the error with which that case alone failed."""
    cost: Callable[[Sequence[Case]], Cost | None] | None
    """Estimates the unknowns and the memory of one case, or of the cases of one scan.

    The function returns None if the cost is slight. A computation that never solves for the response
    of a body has None in place of the function.
    """
    takes_ensembles: bool = False
    """Whether a case may have an [ensemble] section."""
    takes_molecules: bool = False
    """Whether a case may have a [molecules] section."""
    takes_emitters: bool = False
    """Whether a case may have an [emitters] section."""
    parts: Callable[[Case], list[tuple[str, Case | InputError]]] = lambda case: []
    """Returns the named and prepared cases that one case stands for, or none if it stands for itself."""
    together: Callable[[dict[str, Case]], list[list[str]]] = lambda cases: [
        [name] for name in cases
    ]
    """Returns the names of some cases, in one list for each job that `compute` is to be given."""
    keeps_spectra: bool = False
    """Whether the spectra that it solves on the way stay in the folder, for later runs."""
    is_flat: bool = False
    """Whether it studies a flat surface, so that a case file needs no geometry and no source."""
    for_modes: bool = False
    """Whether the materials must be continued to complex frequencies when a case is set up."""

    @property
    def solves_bodies(self) -> bool:
        """Whether it solves for the response of a body, which needs DOLFINx under method = "fem"."""
        return self.cost is not None

    def prepared(self, case: Case) -> Case:
        """Return the case as this computation reads it. Refuse any section that it cannot use."""
        if case.ensemble and not self.takes_ensembles:
            raise case.ensemble.error(
                f"gives a mean spectrum, and has no meaning for {self.subject}: use a sweep"
            )
        if case.molecules and not self.takes_molecules:
            raise case.molecules.error(
                f"add columns to a spectrum, and have no meaning for {self.subject}: leave them out"
            )
        if case.emitters and not self.takes_emitters:
            raise case.emitters.error(
                f"are read only by `green` and `modes`, and have no meaning for {self.subject}. For "
                'the rates of one emitter, use [source] kind = "dipole"'
            )
        return self.prepare(case)
