"""Every empirical factor on which the error estimate rests, each with the cases that set it.

benchmarks/estimates.py draws one random case from each seed, and compares its estimate with its
difference from a much finer run. The seeds 0 to 99 are the *fitting cases*. A change of a factor is
acceptable if no error of those cases exceeds three times its estimate. The seeds from 1100 on are kept
for testing, and no factor may be fitted to them.

docs/numerics.md derives the error of the mesh. It is the change that one degree less makes in a result,
times the saturation factor

    σ = min(1, c · max(SATURATION_PER_RATIO · r, LEAST_SATURATION)),

where r is the ratio between successive degrees that is measured in the cells, and c is 1 without a tail.
"""

from typing import NamedTuple

# The error of the mesh.

LEAST_SATURATION = 1 / 11
"""The floor in σ, before c is applied. Smooth fields may gain more than this from a degree, but the
estimate does not rely on it. Set on the fitting cases."""
SATURATION_PER_RATIO = 0.75
"""The factor on r in σ. It is below 1 because each degree gains more than the last. Set on the fitting
cases, so that the estimate is typically near the error."""


class TailFactors(NamedTuple):
    """The factors that depend on the weak form of QHT."""

    saturation: float
    """c in σ. The thick layers of the scalar form gain less from a degree than thin layers do."""
    density_weight: float
    """The error indicator of the form's second unknown, which is n₁ or ∇n₁, is added to those of E and P
    with this weight."""
    calibrated_density_weight: float
    """The same weight under calibration, whose friction damps the detail of n₁."""
    margin: float
    """The error of the margin is the change of the results if the stiffness of
    n₁, within `OUTER_TAIL` of the wall, rises by this fraction, to first order. Each form has its own
    value, since it holds that stiffness in another block. The paper's form uses `PAPER_MARGIN_SHIFT`."""
    gap_field: float = 1.0
    """The factor on the mesh's error of `gap_field`. A value at a point converges more slowly than the
    absorbed power does."""
    gap_conductance: float = 1.0
    """The factor on the mesh's error of `gap_conductance_g0`."""


TAIL_FACTORS = {
    "scalar": TailFactors(1.4, 6, 1, 5, gap_field=1.5, gap_conductance=4),
    "symmetric": TailFactors(0.6, 6, 2, 1 / 3),
    "paper": TailFactors(0.6, 0, 0, 0),
}
"""The factors of each formulation. They were set on the fitting cases, and on spheres, rods, dimers and
mirrors of sodium, silver and gold, against degree 5 on finer cells, with margins of 8 to 30 bohr."""

SMOOTH_TAIL_SATURATION = 0.6
"""c in σ for one convex body of bare jellium other than a sphere. Its fields have no kink anywhere, so
each degree gains much. Set on the fitting cases."""
GAP_FIELD = 2.5
"""The factor on the mesh's error of `gap_field` in a scene without tails. Set on the fitting cases."""
SHEET_FIELD = 2.0
"""The factor on the mesh's error of the columns of [molecules], which read the field at points. Set on
spheres against Mie's series, and on rods and dimers against degree 5 on finer cells."""
UNSEEN_MESH_ERROR = 0.05
"""The least error of the mesh, as a part of the tolerance. Two degrees on the same cells share the
rounding errors and the parabolas that stand for curved surfaces, so their difference shows neither.
Set on the fitting cases."""
CONDUCTING_CORNER = 1 / LEAST_SATURATION
"""The factor on the error of the conductance if conducting coatings meet in a corner. It is not fitted:
the field is singular there, so a higher degree gains almost nothing, and this factor undoes σ."""
LINE_REACH = 3.0
"""A sharp line may truly lie at a frequency if it is nearer to that than this many times the estimated
error of its position. tests/solution/test_sharp_lines.py holds the result against Mie theory."""

# The error of the margin. Both values were set on a sodium dimer with margins of 12 to 20 bohr.

OUTER_TAIL = 3.0
"""The width of the strip beside the wall whose stiffness is changed, in decay lengths of n₀."""
PAPER_MARGIN_SHIFT = 7.0
"""The paper's form has no block that holds that stiffness alone. Its margin is taken to shift a plasmon
by δω²/ω² = this × √(n₀ at the wall / n₀ in the bulk)."""

# The errors of the reduced sweep, the loads and the sum over harmonics.

RESIDUAL_BOUND_EXCESS = 40
"""The reduced model grows until its residual bound, divided by this, is below its tolerance. The bound
assumes the worst resonance at every frequency, and is 30 to 1000 times the error against direct solves."""
UNSAMPLED_LOAD = 3
"""The error of the loads is this many times their misfit at the sample points, to allow for the points
that were not sampled. Set on the fitting cases."""

# The harmonics beyond the last one are taken to add  last · ρ/(1 − ρ),  where ρ is the ratio of the last
# to the one before. All three values were set on the fitting cases.

LEAST_HARMONIC_RATIO = 0.3
"""The floor on ρ when deciding to stop, since a resonance can stand out of the trend."""
RESONANT_HARMONIC = 5
"""Under a plane wave, the floor on ρ is lowered to this many times the larger of two ratios: the one that
is observed, and the one that the size of the bodies predicts."""
FORESEEN_QUALITY = 60
"""If a metal's Q = |Re ε|/Im ε exceeds this, the remainder is multiplied by (Q/this)². Its resonances in
successive harmonics then no longer overlap, so that one harmonic gives no sign of the next."""
