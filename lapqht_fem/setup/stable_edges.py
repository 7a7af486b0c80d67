"""Refuses a semiconductor's model density if its edge is too steep for a functional with a Laplacian.

The model density is no minimum of the energy. Where it falls within much less than 1/k_F, the Laplacian
term makes the second variation of the energy negative. In spheres of InAs, ITO and sodium, the plasmon of
PGSL softens from κ = 3.5 k_F on, and one mode is unstable at 6 k_F or earlier. PGSLN follows later.
"""

from collections.abc import Sequence

from ..case.model import Model
from ..errors import InputError
from ..media.regions import MaterialRegion

_STEEPEST = 3.6
"""The largest κ/k_F that is allowed. The most dilute metal, with its default κ, lies just below it."""


def check_stable_edges(
    model: Model, parts: Sequence[MaterialRegion], decays: Sequence[float]
) -> None:
    """Refuse any region with an `effective_mass` whose κ, among `decays`, is too large for the model."""
    for part, decay in zip(parts, decays, strict=True):
        wavenumber = part.material.gas.fermi_wavenumber
        is_steep = part.material.effective_mass and decay > _STEEPEST * wavenumber
        if is_steep and model.kinetic.depends_on("q"):
            raise InputError(
                f"[material] kappa_per_bohr is {decay:.3g} for {part.name}, and {model.name} has false "
                f"soft modes in an edge steeper than {_STEEPEST:g} k_F = {_STEEPEST * wavenumber:.3g} "
                'per bohr: set a lower kappa_per_bohr, or use "PGS" or "TFvW"'
            )
