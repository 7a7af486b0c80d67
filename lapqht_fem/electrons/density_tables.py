"""Tabulated ground-state densities, and the smooth functions fitted to them."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError, warn
from ..keys.canonical import plain_table
from ..units import Array
from .densities import Density, RadialProfile
from .density_tails import SHALLOWEST_TAIL, positive_rows, reliable_rows
from .density_walls import without_wall


@dataclass(frozen=True, repr=False)
class DensityTable:
    """A ground-state density of your own, for `Model(density=...)`.

    `read_density` makes one from a file.

    Args:
        radius_bohr: In bohr: the distance from the centre or, with `z_bohr`, from the axis. There
            must be 16 rows or more.
        density_per_bohr3: n₀ in electrons per bohr³, one for each row.
        z_bohr: In bohr: the height of each row of a full grid in (ρ, z). Default: None, for a
            sphere.
        source: What messages call it. Default: "the density table".

    Examples:
        >>> import numpy as np
        >>> import lapqht_fem as lq
        >>> r = np.linspace(0, 60, 301)
        >>> lq.DensityTable(r, 0.0037 / (1 + np.exp(1.05 * (r - 28))))
        <the density table: 301 rows out to 60 bohr>
    """

    radius_bohr: tuple[float, ...]
    density_per_bohr3: tuple[float, ...]
    z_bohr: tuple[float, ...] | None = None
    source: str = "the density table"

    def __repr__(self) -> str:
        return (
            f"<{self.source}: {len(self.radius_bohr)} rows out to {max(self.radius_bohr):.4g} bohr>"
        )

    def as_plain(self) -> dict[str, str]:
        return plain_table(
            self.source, *filter(None, (self.radius_bohr, self.density_per_bohr3, self.z_bohr))
        )

    def __post_init__(self) -> None:
        names = ["radius_bohr", "density_per_bohr3"]
        if self.z_bohr is not None:
            names.insert(1, "z_bohr")
        columns = [np.asarray(getattr(self, name), float).ravel() for name in names]
        if len({len(column) for column in columns}) > 1 or len(columns[0]) < 16:
            raise InputError(f"{self.source} needs columns of equal length, with 16 rows or more")
        rows = np.unique(np.column_stack(columns), axis=0)
        if not np.isfinite(rows).all():
            raise InputError(f"{self.source} holds a value that is not a finite number")
        if rows[0, 0] < 0:
            raise InputError(f"{self.source} has a negative radius, {rows[0, 0]:g} bohr")
        for row in rows[rows[:, -1] < 0]:
            raise InputError(f"{self.source} has a negative density at radius {row[0]:g} bohr")
        for row in rows[1:][(np.diff(rows[:, :-1], axis=0) == 0).all(axis=1)]:
            raise InputError(f"{self.source} has two different densities at radius {row[0]:g} bohr")
        for name, column in zip(names, rows.T, strict=True):
            object.__setattr__(self, name, tuple(column.tolist()))


@dataclass(frozen=True)
class FittedProfile(RadialProfile):
    source: str
    last_radius: float

    def warn_if_extended(self, outer_radius: float) -> None:
        if self.last_radius < outer_radius - 0.5:
            warn(
                f"{self.source} is reliable only up to {self.last_radius:.4g} bohr; from there to "
                f"{outer_radius:.4g} bohr it is extended, falling as exp(−{self.decay:.4g} r)"
            )


def fit_profile(table: DensityTable) -> FittedProfile:
    """Fit a least-squares spline to ln n₀, and continue it as an exponential beyond the reliable rows."""
    rows = positive_rows(
        table.source, np.array(table.radius_bohr), np.array(table.density_per_bohr3)
    )
    rows, join = without_wall(table.source, rows)
    r, log = rows = reliable_rows(table.source, rows)
    decay = rows.decay
    edge = (log < log.max() - 0.5) & (r > r[np.argmax(log)])
    spacing = np.diff(r)[edge[1:] & (log[1:] > log.max() + np.log(SHALLOWEST_TAIL))]
    if spacing.size == 0 or spacing.max() * decay > 1.2:
        raise InputError(
            f"{table.source} is too coarse at the surface: its rows must be at most "
            f"{1.2 / decay:.2g} bohr apart there"
        )
    if r[0] > 3 and log[0] > log.max() + np.log(SHALLOWEST_TAIL):
        raise InputError(f"{table.source} starts at {r[0]:.4g} bohr; it must start at the centre")
    spline, first, last = rows.spline(), r[0] if r[0] > 3 else 0.0, r[-1]
    inward, outward = float(spline(first, 1)), float(spline(last, 1))

    def profile(radius: Array) -> Array:
        inside = spline(np.clip(radius, first, last)) + inward * np.minimum(radius - first, 0)
        beyond = np.maximum(radius - last, 0)
        # The slope relaxes from the spline's to the fitted decay, so the join has no kink.
        return inside - decay * beyond + (outward + decay) * np.tanh(beyond)

    return FittedProfile(profile, decay, table.source, min(float(last), join))


def grid_density(table: DensityTable, decay: float) -> Density:
    """Return a quintic spline through ln n₀ on a full rectangular grid in (ρ, z)."""
    from scipy.interpolate import RectBivariateSpline

    rho, z = np.unique(table.radius_bohr), np.unique(table.z_bohr or ())
    values = np.array(table.density_per_bohr3)
    if len(values) != len(rho) * len(z) or min(len(rho), len(z)) < 6 or values.min() <= 0:
        raise InputError(f"{table.source} must give a positive density at every point of a grid")
    log, mirrored = np.log(values).reshape(len(rho), len(z)), rho > 0
    rho, log = np.append(-rho[mirrored][::-1], rho), np.vstack([log[mirrored][::-1], log])
    box = [rho[0] - 0.2, rho[-1] + 0.2, z[0] - 0.2, z[-1] + 0.2]
    spline = RectBivariateSpline(rho, z, log, bbox=box, kx=5, ky=5)

    def interpolate(at_rho: Array, at_z: Array) -> Array:
        if np.any((at_rho > box[1]) | (at_z < box[2]) | (at_z > box[3])):
            raise InputError(f"{table.source} does not cover the whole inner region of the mesh")
        return spline.ev(at_rho, at_z)

    return Density(interpolate, decay, rippled=True)
