"""Seeded random cases, each compared with a solver that shares no code with the package.

Each kind returns what it ran, and its worst error as a multiple of the tolerance.
"""

import functools
import warnings
from typing import NamedTuple

import numpy as np
from independent import mie, multipoles, point_electron, sommerfeld, sphere_fields

import lapqht_fem as lq

STACK_TOLERANCE, SPHERE_TOLERANCE, BEAM_TOLERANCE = 3e-3, 5e-3, 1e-2
MODE_ENERGY_TOLERANCE, LINEWIDTH_TOLERANCE = 2e-3, 2e-2


class Comparison(NamedTuple):
    case: lq.Case
    error: float
    warnings: list[str]


class Medium(NamedTuple):
    """As a case takes it, and as a function of the energy."""

    keys: dict
    permittivity: object
    lossless: bool = False


def log_uniform(rng, low, high):
    return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.3g}")


def fixed(eps):
    return Medium({"permittivity": eps}, lambda _: eps, not eps.imag and eps.real > 0)


def dielectric(rng):
    return fixed(log_uniform(rng, 1.2, 16))


def drude(rng):
    values = log_uniform(rng, 2, 10), log_uniform(rng, 0.02, 0.3), log_uniform(rng, 1, 10)
    keys = dict(zip(("plasma_ev", "damping_ev", "core_permittivity"), values, strict=True))
    return Medium(keys, lambda energy: mie.drude(energy, *values))


def any_medium(rng):
    kind = rng.choice(["dielectric", "absorber", "drude", "metal"], p=[0.35, 0.15, 0.3, 0.2])
    if kind == "absorber":
        return fixed(complex(log_uniform(rng, 0.2, 20), log_uniform(rng, 0.01, 5)))
    if kind == "metal":
        size = log_uniform(rng, 0.3, 3000)
        return fixed(complex(-size, size * log_uniform(rng, 0.02, 0.5)))
    return dielectric(rng) if kind == "dielectric" else drude(rng)


def _background(rng):
    return float(rng.choice([1.0, 1.0, 1.77, 2.25]))


def _band(rng, count):
    low = log_uniform(rng, 0.8, 3)
    return np.linspace(low, low * rng.uniform(1.1, 1.5), count).round(4)


def _case(shape, energies, medium, background, source, **sections):
    material = lq.Material(**medium.keys, background_permittivity=background)
    spectrum, model = lq.Spectrum(energies_ev=energies), lq.Model(functional="local")
    return lq.Case(shape, spectrum, model, material, source, **sections)


def _worst(computed, exact, tolerance, floor=0.0):
    error = np.abs(np.subtract(computed, exact)) / np.maximum(np.abs(exact), floor) / tolerance
    return float(np.nan_to_num(error, nan=np.inf).max())


def stack(rng):
    """A dipole above or within layers. A third have a body of nothing, which asks for a mesh."""
    background, meshed = _background(rng), rng.random() < 1 / 3
    media = [any_medium(rng) for _ in range(rng.integers(1, 5))]
    thicknesses = [log_uniform(rng, 5, 600) for _ in media[1:]]
    hosts = [-1] + [i for i, medium in enumerate(media[:-1]) if medium.lossless] * 3
    host, vertical, gap = int(rng.choice(hosts)), bool(rng.random() < 0.5), 10.0
    faces = -(gap + 10) * meshed - np.cumsum([0, *thicknesses])
    above = log_uniform(rng, 1, 200) if host < 0 else rng.uniform(0.1, 0.9) * thicknesses[host]
    if meshed and host < 0 and gap - 2 < above < gap + 22:
        above += 24
    layers = [
        {"thickness_nm": t, "material": m.keys} for t, m in zip(thicknesses, media, strict=False)
    ]
    case = _case(
        lq.Sphere(radius_nm=10) if meshed else lq.Nothing(),
        energies := _band(rng, 7),
        fixed(background) if meshed else Medium({}, None),
        background,
        lq.Dipole(z_nm=faces[host + 1] + above, orientation="z" if vertical else "rho"),
        substrate=lq.Substrate(gap_nm=gap * meshed, layers=layers, material=media[-1].keys),
    )
    result, exact = lq.run(case), []
    for energy in energies:
        eps = [background, *(medium.permittivity(energy) for medium in media)]
        down = above, eps[host + 2 :], thicknesses[host + 1 :]
        up = host >= 0 and (thicknesses[host] - above, eps[host::-1], thicknesses[:host][::-1])
        place = energy, eps[host + 1], down, up, vertical
        exact.append([sommerfeld.rate_and_shift(*place)[0], sommerfeld.upward_rate(*place)])
    exact = np.array(exact).T / np.sqrt(background)
    computed = [result["total_rate"], result["radiative_up_rate"]]
    error = _worst(computed, exact, STACK_TOLERANCE, 1e-4 * exact[0])
    return Comparison(case, error, result.summary["warnings"])


class LayeredSphere(NamedTuple):
    radii: list[float]
    media: list[Medium]
    background: float

    @classmethod
    def draw(cls, rng, largest, most_layers=3):
        radii = [log_uniform(rng, 3, largest)]
        for _ in range(rng.integers(most_layers)):
            radii.insert(0, round(radii[0] * rng.uniform(0.4, 0.95), 2))
        return cls(radii, [any_medium(rng) for _ in radii], _background(rng))

    def permittivities(self, energy):
        return [*(medium.permittivity(energy) for medium in self.media), self.background]

    def case(self, energies, source):
        coatings = [
            {"thickness_nm": float(thickness), "material": medium.keys}
            for thickness, medium in zip(np.diff(self.radii), self.media[1:], strict=True)
        ]
        shape = lq.Sphere(radius_nm=self.radii[0], coatings=coatings)
        return _case(shape, energies, self.media[0], self.background, source)


def sphere(rng):
    """A layered sphere in a plane wave from any side."""
    ball, energies = LayeredSphere.draw(rng, 300), _band(rng, 15)
    wave = lq.PlaneWave(angle_deg=round(rng.uniform(0, 180)), polarization=str(rng.choice([*"ps"])))
    result = lq.run(case := ball.case(energies, wave))
    exact = np.transpose(
        [multipoles.cross_sections(e, ball.radii, ball.permittivities(e)) for e in energies]
    )
    computed = [result["absorption_nm2"], result["scattering_nm2"]]
    error = _worst(computed, exact, SPHERE_TOLERANCE, 1e-6 * exact.sum(axis=0))
    return Comparison(case, error, result.summary["warnings"])


def emitter(rng):
    """A dipole beside a layered sphere, or in one of its lossless layers."""
    ball, energies, radial = LayeredSphere.draw(rng, 200), _band(rng, 5), bool(rng.random() < 0.5)
    faces, hosts = [0, *ball.radii], [i for i, medium in enumerate(ball.media) if medium.lossless]
    if hosts and rng.random() < 0.7:
        host = rng.choice(hosts)
        distance = faces[host] + rng.uniform(0.25, 0.75) * (faces[host + 1] - faces[host])
    else:
        distance = faces[-1] * (1 + log_uniform(rng, 0.04, 2))
    if rng.random() < 0.8:
        dipole = lq.Dipole(z_nm=distance, orientation="z" if radial else "rho")
    else:
        dipole = lq.Dipole(rho_nm=distance, orientation="rho" if radial else "z")
    result = lq.run(case := ball.case(energies, dipole))
    orders = int(30 + 7 / np.abs(np.log(distance / np.array(ball.radii))).min())
    exact = [
        multipoles.dipole_rates(e, ball.radii, ball.permittivities(e), distance, radial, orders)
        for e in energies[::2]
    ]
    computed = [result["total_rate"][::2], result["radiative_rate"][::2]]
    error = _worst(computed, np.transpose(exact), SPHERE_TOLERANCE, 1e-8 * np.array(exact)[:, 0])
    return Comparison(case, error, result.summary["warnings"])


def beam(rng):
    """Loss and emission beside a layered sphere, or the emission of a path through a plain one."""
    through = rng.random() < 0.4
    ball = LayeredSphere.draw(rng, 150, 1 if through else 3)._replace(background=1.0)
    radius, energies, kev = ball.radii[-1], _band(rng, 3), log_uniform(rng, 20, 300)
    distance = radius * (rng.uniform(0, 0.9) if through else 1 + log_uniform(rng, 0.02, 1))
    result = lq.run(case := ball.case(energies, lq.Electron(energy_kev=kev, rho_nm=distance)))
    if through:
        computed = result["emission_per_ev"]
        exact = [
            point_electron.emission_through(e, kev, distance, radius, ball.permittivities(e)[0])
            for e in energies
        ]
    else:
        computed = np.column_stack([result["loss_per_ev"], result["emission_per_ev"]])
        orders = int(min(20 + 3.5 / np.log(distance / radius), 200))
        exact = [
            point_electron.singular_azimuth(
                e, kev, distance, ball.radii, ball.permittivities(e), orders
            )
            for e in energies
        ]
    error = _worst(computed, exact, BEAM_TOLERANCE) if result["loss_per_ev"].min() >= 0 else np.inf
    return Comparison(case, error, result.summary["warnings"])


def modes(rng):
    """Each pole of a sphere's Mie series is listed or said to be cut off, and nothing else is."""
    background, metal = _background(rng), rng.random() < 0.5
    if metal:
        medium, radius = drude(rng), log_uniform(rng, 5, 150)
        surface = medium.keys["plasma_ev"] / np.sqrt(medium.keys["core_permittivity"] + background)
        band = surface * np.array([rng.uniform(0.4, 0.7), rng.uniform(0.9, 1.02)])
    else:
        eps = complex(log_uniform(rng, 6, 30), rng.choice([0, log_uniform(rng, 0.01, 1)]))
        medium, radius = fixed(eps), log_uniform(rng, 40, 400)
        lowest = np.pi * mie.HBAR_C / radius / np.sqrt(eps.real)
        band = lowest * rng.uniform(0.7, 1.3) * np.array([1, rng.uniform(1.3, 1.8)])
    band = band.round(4)
    case = LayeredSphere([radius], [medium], background).case(band, lq.PlaneWave())
    result = lq.find_modes(case)
    listed = result["energy_ev"] - 0.5j * result["linewidth_ev"]
    wider = band * [0.99, 1.01]
    poles = np.array(
        [e for e, _ in mie.sphere_modes(wider, radius, medium.permittivity, background, 24)]
    )
    errors = np.maximum(
        np.abs(listed.real[:, None] / poles.real - 1) / MODE_ENERGY_TOLERANCE,
        np.abs(listed.imag[:, None] / poles.imag - 1) / LINEWIDTH_TOLERANCE,
    )
    low, high = (result.summary.get(f"cut_off_{end}_ev") or np.inf for end in ("from", "to"))
    needed = (poles.real > 1.002 * band[0]) & (poles.real < 0.998 * band[1])
    needed &= (poles.real > -4.1 * poles.imag) & ~((poles.real >= low) & (poles.real <= high))
    false = errors[listed.real > -4.1 * listed.imag].min(axis=1, initial=np.inf)
    missing = errors[:, needed].min(axis=0, initial=np.inf)
    others = [text for text in result.summary["warnings"] if "cut off" not in text]
    return Comparison(case, float(np.max([0, *false, *missing])), others)


def _series(ball, energy):
    return functools.cache(mie.layered(energy, ball.radii, ball.permittivities(energy)))


def molecules(rng):
    """Molecules that stand on a layered sphere, in a plane wave from any side."""
    ball, energies = LayeredSphere.draw(rng, 80), _band(rng, 7)
    distance, shift = log_uniform(rng, 0.2, 0.5 * ball.radii[-1]), round(rng.uniform(0, 3000))
    wave = lq.PlaneWave(angle_deg=round(rng.uniform(0, 180)), polarization=str(rng.choice([*"ps"])))
    sheet = lq.Molecules(distance_nm=distance, raman_shift_per_cm=shift)
    result, exact = lq.run(case := ball.case(energies, wave).replace(molecules=sheet)), []
    for energy in energies[::2]:
        (pump, weights), (stokes, _) = (
            sphere_fields.near_field(
                _series(ball, own), own, ball.radii[-1] + distance, ball.background
            )
            for own in (energy, energy - shift / 8065.544)
        )
        exact.append([weights @ (abs(f) ** 2).mean(axis=1) for f in (pump[0], pump[0] * stokes[0])])
    computed = [result[f"{name}_enhancement"][::2] for name in ("intensity", "raman")]
    error = _worst(computed, np.transpose(exact), SPHERE_TOLERANCE)
    return Comparison(case, error, result.summary["warnings"])


def green(rng):
    """Green's tensor between two points beside a layered sphere."""
    ball, energies, directions = LayeredSphere.draw(rng, 80), _band(rng, 7), rng.normal(size=(2, 3))
    radii = ball.radii[-1] * rng.uniform(1.3, 2.5, (2, 1))
    points = (radii * directions / np.linalg.norm(directions, axis=1, keepdims=True)).round(2)
    case = ball.case(energies, lq.PlaneWave()).replace(emitters=lq.Emitters(points_nm=points))
    result, series, errors = lq.green(case), _series(ball, energies[3]), []
    for a, b in ((0, 0), (0, 1), (1, 1)):
        exact = sphere_fields.green(series, energies[3], points[a], points[b], ball.background, 40)
        errors.append(_worst(result.green[3, a, b], exact, SPHERE_TOLERANCE, np.abs(exact).max()))
    return Comparison(case, max(errors), result.summary["warnings"])


def lying(rng):
    """A sphere that is solved as a lying body, against the solver for standing ones."""
    radius, media = log_uniform(rng, 5, 60), [any_medium(rng) for _ in range(rng.integers(1, 4))]
    layers = [{"thickness_nm": log_uniform(rng, 3, 200), "material": m.keys} for m in media[:-1]]
    wave = lq.PlaneWave(
        incidence_deg=rng.uniform(0, 80),
        azimuth_deg=rng.uniform(0, 360),
        polarization=str(rng.choice(["p", "s"])),
        side="below" if media[-1].lossless and rng.random() < 0.5 else "above",
        numerical_aperture=0.8,
        analyzer_deg=rng.uniform(0, 180),
    )
    gap = radius * log_uniform(rng, 0.15, 2)
    substrate = lq.Substrate(gap_nm=gap, layers=layers, material=media[-1].keys, pose="lying")
    shape, band = lq.Sphere(radius_nm=radius), _band(rng, 2)
    case = _case(shape, band, any_medium(rng), _background(rng), wave, substrate=substrate)
    result, other = lq.run(case), lq.run(case.replace(pose="standing"))
    columns = ("absorption_nm2", "scattering_nm2", "scattering_up_nm2", "scattering_collected_nm2")
    errors = [_worst(result[n], other[n], 0.003, max(other[n].max(), 1e-12)) for n in columns]
    return Comparison(case, max(errors), result.summary["warnings"])


def lying_emitter(rng):
    """A dipole or an electron beside a lying sphere, against the solver for standing bodies."""
    radius, is_beam = log_uniform(rng, 5, 40), rng.random() < 0.4
    gap, distance = radius * log_uniform(rng, 0.1, 1), radius * rng.uniform(1.5, 3)
    direction = rng.normal(size=3) * [1, 1, not is_beam]
    x, y, z = distance * direction / np.linalg.norm(direction)
    layers = [{"thickness_nm": log_uniform(rng, 5, 100), "material": rng.uniform(1.5, 6)}]
    below = 1.0 if is_beam else rng.uniform(1, 4)
    source = (
        lq.Electron(energy_kev=log_uniform(rng, 30, 300), x_nm=x, y_nm=y)
        if is_beam
        else lq.Dipole(x_nm=x, y_nm=y, z_nm=z, orientation=rng.normal(size=3).tolist())
    )
    substrate = lq.Substrate(gap_nm=gap, layers=layers, material=below, pose="lying")
    shape, band = lq.Sphere(radius_nm=radius), _band(rng, 2)
    case = _case(shape, band, any_medium(rng), 1.0, source, substrate=substrate)
    case = case.replace(tolerance=3e-3)
    result, other = lq.run(case), lq.run(case.replace(pose="standing"))
    of_dipole = "total_rate", "radiative_rate", "radiative_up_rate", "frequency_shift"
    columns = ("loss_per_ev", "emission_per_ev", "emission_up_per_ev") if is_beam else of_dipole
    errors = [_worst(result[n], other[n], 0.006, np.abs(other[n]).max()) for n in columns]
    return Comparison(case, max(errors), result.summary["warnings"])


KINDS = {
    kind.__name__: kind
    for kind in (stack, sphere, emitter, beam, modes, molecules, green, lying, lying_emitter)
}


def compare(kind, seed):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lq.AccuracyWarning)
        return KINDS[kind](np.random.default_rng([list(KINDS).index(kind), seed]))
