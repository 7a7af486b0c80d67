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
    holes: tuple[tuple[float, float], ...] = ()
    """The pairs of energies, in eV, between which its file has empty rows. It has no values there."""

    def as_plain(self) -> dict[str, str]:
        form = super().as_plain()
        if (along := self.parallel) and np.any(along.values):
            if along.energies_ev == self.energies_ev:
                form = plain_table(self.source, self.energies_ev, self.values, along.values)
            else:
                form["sha256"] = digest((form["sha256"] + along.as_plain()["sha256"]).encode())
        if self.holes:
            form["sha256"] = digest(f"{form['sha256']}{self.holes}".encode())
        return form

    def continued(self, energies_ev: Array) -> Array:
        if np.iscomplexobj(energies_ev):  # A shift of the reduced sweep may stray into a hole too.
            ends = self.energies_ev[0], self.energies_ev[-1]
            return self._interpolated(np.clip(energies_ev.real, *ends))
        return self(energies_ev)

    def __call__(self, energies_ev: Array) -> Array:
        energies = np.asarray(energies_ev)
        for low, high in self.holes:
            inside = energies[(energies > low * (1 + 1e-6)) & (energies < high * (1 - 1e-6))]
            if inside.size:
                raise InputError(
                    f"{self.source} has empty rows between {low:.6g} and {high:.6g} eV and is not "
                    f"interpolated across them, but is needed at {inside[0]:.6g} eV: keep "
                    "energies_ev on one side of them"
                )
        return super().__call__(energies_ev)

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
