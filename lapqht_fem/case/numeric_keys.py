"""Keys that can take any number within a range, as an ensemble and a fit need them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..keys.checks import Default
from ..keys.paths import located, value_at, with_values
from ..keys.section import written_keys
from ..materials.material import Material

if TYPE_CHECKING:
    from .case import Case

_OF_THE_STRUCTURE = ("geometry", "material", "model", "substrate", "source", "ensemble")


def _given(case: "Case", path: str) -> Any:
    section, steps = located(case.as_keys(), path)
    if section not in _OF_THE_STRUCTURE:
        raise InputError(
            f"{path} belongs to [{section}], and describes neither the sample nor its source"
        )
    # Setting it finds a wrong step in the path, and says which.
    with_values(case.as_keys(), {path: 0.0})
    value = value_at(case.sections[section], steps) if section in case.sections else None
    # A material that was written as a number is its permittivity.
    if isinstance(value, Material) and written_keys(value).keys() == {"permittivity"}:
        return value.permittivity
    return None if isinstance(value, Default) else value


def number_of(case: "Case", path: str) -> float | None:
    """The real part of a key's value, or None if the case does not set it."""
    value = _given(case, path)
    if value is not None and not isinstance(value, float | complex):
        kind = "a whole number" if isinstance(value, int) else f"{value!r:.50}"
        raise InputError(f"{path} is {kind}, and so cannot vary smoothly")
    return None if value is None else value.real


def with_numbers(case: "Case", numbers: Mapping[str, float]) -> "Case":
    """A complex key keeps its imaginary part."""
    parts = {path: getattr(_given(case, path), "imag", 0) for path in numbers}
    return case.replace(
        **{path: complex(x, parts[path]) if parts[path] else x for path, x in numbers.items()}
    )


def check_numeric_keys(case: "Case") -> None:
    """Those that [ensemble] spreads, and those that [fit] varies."""
    varied = case.fit.bounds if case.fit else {}
    for section, paths in (
        (case.ensemble, case.ensemble and case.ensemble.as_keys()),
        (case.fit, varied),
    ):
        for path in paths or ():
            assert section
            try:
                value = number_of(case, path)
            except InputError as error:
                raise section.error(str(error)) from None
            if section is case.ensemble and path.startswith("ensemble."):
                raise section.error(f"cannot spread {path}, which is a spread itself")
            if section is case.ensemble and value is None and path not in varied:
                raise section.error(f"{path} has no mean: give the case a value for it")
