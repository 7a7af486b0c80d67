"""Refuses a polariser or an analyser that would do nothing, or that the solver does not serve."""

from .sections import Sections


def check_polarisers(case: Sections) -> None:
    """Refuse `polarizer_deg` and `analyzer_deg` where a body whose axis is z cannot use them."""
    source = case.source
    keys = [name for name in ("polarizer_deg", "analyzer_deg") if name in source.as_keys()]
    if case.molecules:
        source.refuse(
            keys,
            "is not supported with [molecules], whose Raman light is collected in both "
            "polarisations: leave out one or the other",
        )
    if keys == ["polarizer_deg"] and not case.is_lying:
        source.refuse_unused(
            keys,
            "has no effect without analyzer_deg: a body whose axis is that of the condenser absorbs "
            "and scatters every linear polarisation alike",
        )
