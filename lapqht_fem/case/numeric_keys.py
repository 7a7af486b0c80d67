"""Reads, sets and checks the keys that an ensemble spreads or a fit varies, which must be numbers."""

from collections.abc import Mapping
from typing import Any, Protocol, Self

from ..errors import InputError
from ..keys.checks import Default
from ..keys.paths import CaseKeys, located, value_at, with_values
from ..keys.section import Section, written_keys
from ..materials.material import Material
from .ensemble import SPHERE_RADIUS, SPHERE_SHARE, Ensemble
from .fit import Fit

_OF_THE_STRUCTURE = (
    "geometry",
    "material",
    "model",
    "substrate",
    "source",
    "ensemble",
    "molecules",
)


class KeyedCase(Protocol):
    """The part of a `Case` that this module uses. A case runs these checks as it is constructed."""

    @property
    def sections(self) -> dict[str, Section]: ...
    @property
    def ensemble(self) -> Ensemble | None: ...
    @property
    def fit(self) -> Fit | None: ...
    def as_keys(self) -> CaseKeys: ...
    def replace(self, **keys: Any) -> Self: ...


def _given(case: KeyedCase, path: str) -> Any:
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


def number_of(case: KeyedCase, path: str) -> float | None:
    """Return the real part of a key's value, or None if the case does not set it."""
    value = _given(case, path)
    if value is not None and not isinstance(value, float | complex):
        kind = "a whole number" if isinstance(value, int) else f"{value!r:.50}"
        raise InputError(f"{path} is {kind}, and so cannot vary smoothly")
    return None if value is None else value.real


def with_numbers[C: KeyedCase](case: C, numbers: Mapping[str, float]) -> C:
    """Return the case with these keys set. A complex key keeps its imaginary part."""
    parts = {path: getattr(_given(case, path), "imag", 0) for path in numbers}
    return case.replace(
        **{path: complex(x, parts[path]) if parts[path] else x for path, x in numbers.items()}
    )


def place_of(case: KeyedCase, path: str) -> tuple[str | int, ...]:
    """Return the section of a key and the steps within it, which all its names have in common."""
    section, steps = located(case.as_keys(), path)
    if section == "ensemble" and steps[0] not in (SPHERE_SHARE, SPHERE_RADIUS):
        return (section, *place_of(case, steps[0]))
    return (section, *(int(step) if step.isdecimal() else step for step in steps))


def check_numeric_keys(case: KeyedCase) -> None:
    """Refuse any key that [ensemble] cannot spread or [fit] cannot vary, and any that is named twice."""
    varied: set[tuple[str | int, ...]] = set()
    if case.fit:
        varied = set(_places(case, case.fit, list(case.fit.bounds)))
    if case.ensemble:
        for place, path in _places(case, case.ensemble, list(case.ensemble.deviations)).items():
            if place[0] == "ensemble":
                raise case.ensemble.error(f"cannot spread {path}, which is a spread itself")
            if (mean := number_of(case, path)) is None and place not in varied:
                raise case.ensemble.error(f"{path} has no mean: give the case a value for it")
            if case.ensemble.is_logarithmic(path) and mean is not None and mean <= 0:
                raise case.ensemble.error(f"{path} is log-normal, and so its mean must be above 0")


def _places(
    case: KeyedCase, section: Section, paths: list[str]
) -> dict[tuple[str | int, ...], str]:
    """Return the numeric keys that a section names, by their places."""
    places: dict[tuple[str | int, ...], str] = {}
    for path in paths:
        try:
            number_of(case, path)
            place = place_of(case, path)
        except InputError as error:
            raise section.error(str(error)) from None
        for other, name in places.items():
            # A material that is written as a number is also the permittivity within it.
            if all(ours == theirs for ours, theirs in zip(place, other, strict=False)):
                raise section.error(f"names one key twice, as {name} and as {path}: keep one")
        places[place] = path
    return places
