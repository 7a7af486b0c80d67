"""The [emitters] section, and the source with which Green's tensor between its points is solved."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..errors import InputError
from ..excitation.emitter_points import EmitterPoints
from ..excitation.incident import IncidentField
from ..keys.checks import Check, number, several
from ..keys.descriptions import with_keys_documented
from ..keys.section import Section, key
from ..observables.green import GreenTensor
from ..observables.observable_set import ObservableSet
from ..units import BOHR_NM
from .sources import Source

MOST_EMITTERS = 100


def vectors(largest: float) -> Check:
    """Return the check of a list of Cartesian vectors. One vector alone counts as a list of one."""

    def vector(value: Any) -> tuple[float, ...]:
        if len(parts := several(number(-largest, largest), 3)(value)) != 3:
            raise InputError("must be three numbers, [x, y, z]")
        return tuple(parts)

    def check(value: Any) -> tuple[tuple[float, ...], ...]:
        listed = several(lambda entry: entry, MOST_EMITTERS)(value)
        is_one = not any(isinstance(entry, list | tuple | np.ndarray) for entry in listed)
        return tuple(several(vector, MOST_EMITTERS, numbered=True)([listed] if is_one else listed))

    return check


def _is_one_list(value: list[Any]) -> bool:
    """Return whether a list holds vectors, and not lists of vectors to sweep over."""
    return not any(isinstance(part, list) for own in value if isinstance(own, list) for part in own)


@with_keys_documented
@dataclass(frozen=True, kw_only=True)
class Emitters(Section):
    """The places of some point emitters, for `green` and for `find_modes`.

    Examples:
        >>> import lapqht_fem as lq
        >>> lq.Emitters(points_nm=[[0, 0, 22], [0, 0, -22]]).points_nm
        ((0.0, 0.0, 22.0), (0.0, 0.0, -22.0))
    """

    section: ClassVar[str] = "emitters"

    points_nm: tuple[tuple[float, ...], ...] = key(
        vectors(20000),
        doc=f"Up to {MOST_EMITTERS} points [x, y, z], measured from the centre of the structure.",
        unset="required",
        whole=_is_one_list,
    )
    moments_debye: tuple[tuple[float, ...], ...] | None = key(
        vectors(1e6),
        doc="The transition moment [x, y, z] of each emitter. It adds columns for the spectral "
        "density, or for the coupling to each mode.",
        whole=_is_one_list,
    )

    def check(self) -> None:
        self.require("points_nm")
        if not all(map(any, self.moments_debye or ())):
            raise self.error("moments_debye cannot hold a moment of zero")
        if self.moments_debye and len(self.moments_debye) != len(self.points_nm):
            raise self.error(
                f"has {len(self.points_nm)} points_nm, but {len(self.moments_debye)} moments_debye"
            )


@dataclass(frozen=True, kw_only=True)
class EmitterDipoles(Source):
    """Three dipoles at each point of [emitters]. A case file cannot name this source."""

    kind: ClassVar[str] = "emitter"
    observables: ClassVar[ObservableSet] = GreenTensor()

    points_nm: tuple[tuple[float, ...], ...] = key(vectors(20000), doc="Those of [emitters].")

    @property
    def points(self) -> EmitterPoints:
        """The points in bohr, with the dipoles that serve them."""
        return EmitterPoints(np.array(self.points_nm) / BOHR_NM)

    @property
    def incident_fields(self) -> dict[IncidentField, float]:
        return dict.fromkeys(self.points.dipoles, 1.0)
