"""A quantity tabulated against photon energy."""

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..keys.canonical import digest, plain_table
from ..units import Array


@dataclass(frozen=True, repr=False)
class EnergyTable:
    """A permittivity, or a damping in eV, against photon energy. It is never extrapolated.

    Calling it interpolates. `read_permittivity` and `read_damping` make one from a file.

    Args:
        energies_ev: In eV, in any order. There must be two or more.
        values: One for each energy. Loss is a positive imaginary part.
        source: What messages call it. Default: "the table".

    Examples:
        >>> import lapqht_fem as lq
        >>> oxide = lq.EnergyTable([1.0, 4.0], [2.10, 2.25], "oxide")
        >>> lq.Coating(thickness_nm=2, material=oxide)
        Coating(thickness_nm=2.0, material=Material(permittivity=<oxide: 2 rows from 1 to 4 eV>))
    """

    energies_ev: tuple[float, ...]
    values: tuple[complex, ...]
    source: str = "the table"

    def __post_init__(self) -> None:
        energies, values = np.asarray(self.energies_ev, float), np.asarray(self.values, complex)
        if energies.ndim != 1 or energies.shape != values.shape or len(energies) < 2:
            raise InputError(f"{self.source} needs two or more energies, each with one value")
        if not (np.isfinite(values).all() and np.isfinite(energies).all() and energies.min() >= 0):
            raise InputError(f"{self.source} has a negative energy, or a value that is not finite")
        rows = np.unique(np.column_stack([energies, values.real, values.imag]), axis=0)
        for energy in rows[1:, 0][np.diff(rows[:, 0]) == 0]:
            raise InputError(f"{self.source} has two different values at {energy:g} eV")
        object.__setattr__(self, "energies_ev", tuple(rows[:, 0].tolist()))
        object.__setattr__(self, "values", tuple((rows[:, 1] + 1j * rows[:, 2]).tolist()))

    def __repr__(self) -> str:
        low, high = common_energies([self])
        return f"<{self.source}: {len(self.values)} rows from {low:.4g} to {high:.4g} eV>"

    def as_plain(self) -> dict[str, str]:
        return plain_table(self.source, self.energies_ev, self.values)

    @functools.cached_property
    def _root(self) -> Callable[[Array], Array]:
        from scipy.interpolate import PchipInterpolator

        # Shape-preserving cubics in n and k keep both positive, and so the medium passive.
        root = np.sqrt(np.array(self.values))
        return PchipInterpolator(self.energies_ev, np.column_stack([root.real, root.imag]))

    def continued(self, energies_ev: Array) -> Array:
        """Return the values at energies that may be complex. Only their real parts are used."""
        ends = self.energies_ev[0], self.energies_ev[-1]
        # A shift of the reduced sweep may stray a little beyond the band that was checked.
        return self(
            np.clip(energies_ev.real, *ends) if np.iscomplexobj(energies_ev) else energies_ev
        )

    def __call__(self, energies_ev: Array) -> Array:
        low, high = self.energies_ev[0], self.energies_ev[-1]
        # The slack admits a table end that a change of unit has rounded.
        if np.any(
            np.less(energies_ev, low * (1 - 1e-6)) | np.greater(energies_ev, high * (1 + 1e-6))
        ):
            raise InputError(
                f"{self.source} covers {low:.6g} to {high:.6g} eV and is not extrapolated, but "
                f"energies_ev spans {np.min(energies_ev):.6g} to {np.max(energies_ev):.6g} eV"
            )
        return self._interpolated(np.clip(energies_ev, low, high))

    def _interpolated(self, energies_ev: Array) -> Array:
        return (self._root(energies_ev) @ np.array([1, 1j])) ** 2


@dataclass(frozen=True, repr=False)
class SurfaceTable(EnergyTable):
    """Feibelman's d⊥ in bohr, which may have any phase."""

    parallel: "SurfaceTable | None" = None
    """d∥, if the same file gave one."""
    only_perpendicular: bool = False
    """Whether its file says that it is d⊥, and has no d∥."""

    def as_plain(self) -> dict[str, str]:
        form = super().as_plain()
        if not (along := self.parallel) or not np.any(along.values):
            return form
        if along.energies_ev == self.energies_ev:
            return plain_table(self.source, self.energies_ev, self.values, along.values)
        return form | {"sha256": digest((form["sha256"] + along.as_plain()["sha256"]).encode())}

    @functools.cached_property
    def _parts(self) -> Callable[[Array], Array]:
        from scipy.interpolate import PchipInterpolator

        return PchipInterpolator(self.energies_ev, np.array(self.values)[:, None].view(float))

    def _interpolated(self, energies_ev: Array) -> Array:
        return self._parts(energies_ev) @ np.array([1, 1j])


def common_energies(tables: Iterable[EnergyTable]) -> tuple[float, float]:
    """Return the least and the greatest energy, in eV, that all the tables cover."""
    ends = [(0.0, np.inf), *((table.energies_ev[0], table.energies_ev[-1]) for table in tables)]
    return max(low for low, _ in ends), min(high for _, high in ends)
