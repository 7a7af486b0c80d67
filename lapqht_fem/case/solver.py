"""The [solver] and [mesh] sections."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from ..keys.checks import (
    Default,
    choice,
    instance_or,
    integer,
    number,
    word_or,
)
from ..keys.descriptions import with_keys_documented
from ..keys.section import Section, key
from ..scene.settings import MAX_HARMONIC, MAX_MULTIPOLE
from ..units import HARTREE_EV

_OF_A_FLAT_SURFACE = (
    "method",
    "formulation",
    "accuracy",
    "tolerance",
    "margin_bohr",
    "broadening_ev",
)


@with_keys_documented
@dataclass(frozen=True, kw_only=True)
class Solver(Section):
    """The method that solves a case, and its accuracy. The defaults suit nearly every case.

    Examples:
        >>> import lapqht_fem as lq
        >>> lq.Solver(accuracy="draft", max_harmonic=0)  # for a first look at a small particle
        Solver(max_harmonic=0, accuracy='draft')
    """

    section: ClassVar[str] = "solver"

    method: str = key(
        choice("fem", "radial", "tdlda"),
        "fem",
        doc='"fem" for finite elements, "radial" for quasistatic spheres and shells, or "tdlda". '
        "The last is time-dependent density-functional theory of jellium.",
    )
    formulation: str = key(
        choice("scalar", "symmetric", "paper"),
        "scalar",
        doc='The weak form of QHT. All three solve the same equations, and "scalar" is the fastest. '
        '"paper" is Eqs. B2a-d as printed, on divergence elements. "symmetric" integrates those by '
        "parts.",
    )
    sweep: str = key(
        choice("reduced", "direct"),
        "reduced",
        doc='"reduced" serves all energies from a few factorisations, and "direct" makes one for '
        "each. Five energies or fewer are always solved directly.",
    )
    max_harmonic: int | str = key(
        word_or("auto", integer(0, MAX_HARMONIC)),
        "auto",
        doc='The last azimuthal harmonic m, or "auto" to sum until converged. The paper uses 0.',
    )
    accuracy: str = key(
        choice("draft", "standard", "high"),
        "standard",
        doc='"draft", "standard" or "high": names for a `tolerance` of 0.01, 0.001 and 0.0001.',
    )
    tolerance: float | None = key(
        number(1e-6, 0.1),
        doc="The error that is allowed, as a fraction of each column's largest value. It outranks "
        "`accuracy`.",
        unset="0.001, or what `accuracy` names",
    )
    margin_bohr: float | None = key(
        number(1, 1e7),
        doc="How far the electron fluid extends beyond the jellium edge. It is at most 200 for a metal, "
        "and 200 effective Bohr radii for a semiconductor.",
        unset="25 to 28 for sodium, and as much as the tolerance needs",
    )
    ranks_per_solve: int | None = key(
        integer(1, 100000),
        doc="How many MPI ranks share one factorisation.",
        unset="about 4 for a reduced spectrum of one case, and otherwise 1",
    )
    multipole: int = key(integer(1, 60), 1, doc='The order l that "radial" solves for.')
    boundary: str = key(
        choice("clamped", "mixed"),
        "clamped",
        doc='Where the fluid of "radial" ends. "clamped" has n₁ = 0, and "mixed" ∂n₁/∂r + νκ n₁ ='
        " 0.",
    )
    decay_exponent: float | None = key(
        number(0.55, 5),
        doc="That ν. A functional without a Laplacian term requires it.",
        unset="1.123",
    )
    broadening_ev: float | None = key(
        instance_or(Default, number(0.001, 2)),
        doc='How far above the real axis "tdlda" is evaluated: half of a line\'s width.',
        unset="half of the metal's `damping_ev`",
    )
    max_multipole: int | None = key(
        integer(1, MAX_MULTIPOLE),
        doc="The last order l of a T-matrix. Close neighbours in a cluster need more than the default.",
        unset="as many as a plane wave drives, and at least 3",
    )

    def check(self) -> None:
        if self.method != "fem":
            self.refuse_unused(self.paper_form_keys, 'applies only to method = "fem"')
        if self.method != "radial":
            self.refuse_unused(["multipole", "boundary"], 'applies only to method = "radial"')
        if self.method != "tdlda":
            self.refuse_unused(["broadening_ev"], 'applies only to method = "tdlda"')
        if self.boundary != "mixed":
            self.refuse_unused(["decay_exponent"], 'applies only to boundary = "mixed"')

    @property
    def paper_form_keys(self) -> list[str]:
        """Return ["formulation"] if it is "paper", which serves fewer cases than the other two forms."""
        return ["formulation"] if self.formulation == "paper" else []

    @property
    def broadening(self) -> float:
        """TD-LDA is solved this far above the real axis, in hartree. A TD-LDA case always has it."""
        assert self.broadening_ev
        return self.broadening_ev / HARTREE_EV


def flat_solver_keys(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of the keys of [solver] that bear on a flat surface.

    The others say how a body is solved. So does method = "radial", which is left out as well.
    """
    kept = {name: keys[name] for name in _OF_A_FLAT_SURFACE if name in keys}
    return {name: value for name, value in kept.items() if str(value).lower() != "radial"}


@with_keys_documented
@dataclass(frozen=True, kw_only=True)
class Mesh(Section):
    """Overrides of the first mesh, which the solver then refines until it meets its tolerance.

    Examples:
        >>> import lapqht_fem as lq
        >>> lq.Mesh(size_factor=0.7)
        Mesh(size_factor=0.7)
    """

    section: ClassVar[str] = "mesh"

    degree: int | None = key(
        integer(2, 5),
        doc="The polynomial degree of the elements, from 2 to 5. Cell sizes follow it.",
        unset="4, or 5 for a tolerance below 0.0003",
    )
    size_factor: float = key(
        number(0.1, 4),
        1.0,
        doc="A factor for the size of every cell. Above 1 they are not refined, unless [solver] "
        "tolerance is set.",
    )
    cells: str = key(
        choice("stretched", "isotropic"),
        "stretched",
        doc='"stretched" along the surfaces, or "isotropic".',
    )
    pml_factor: float = key(
        number(0.5, 10),
        1.0,
        doc="A factor for the distance at which the absorbing layer (PML) begins.",
    )
