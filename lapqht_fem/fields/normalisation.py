"""What the fields of a normalised mode hold besides their values."""

from dataclasses import dataclass

from ..units import Array


@dataclass(frozen=True)
class Normalisation:
    """Marks the fields of a mode as scaled to ∫ (E·∂(ωε)/∂ω E − H·H) dV = 1, in atomic units.

    The integral has no complex conjugates, and includes the PML and any electron fluid. The attributes
    are plain arrays, so that they can be stored.
    """

    omega: Array
    """The complex eigenfrequency in hartree, with shape ()."""
    permittivities: Array
    """The ε that enters a mode volume, with shape (cells, in the plane and along z). It is the real
    part for the material without its oscillators, and 0 in a metal."""
