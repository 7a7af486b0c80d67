"""A solved case that is kept, so that further questions cost little."""

import contextlib
import dataclasses
import functools
import math
from collections.abc import Iterator
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..case.sources.source import Source
from ..case.spectrum import Spectrum
from ..errors import InputError, collected_warnings
from ..fields.fields import Fields
from ..fields.radial import RadialFields
from ..runtime.parallel import closed_on_failure, failing_together, released, single_threaded
from ..store.results import Result, with_summary
from ..units import HARTREE_EV, Array, energy_span
from .job import Job
from .methods.choice import solve_job
from .methods.finite_elements import FiniteElements
from .methods.method import Method
from .spectra import checked_fields, spectrum_results
from .summaries import add_wavelengths, raise_warnings, summarised

_MOST_ENERGIES_ADDED = 201
_FEWEST_ENERGIES = 11
_ROUNDING = 2e-4
"""An energy may lie beyond the band by this fraction, as 1240/λ does at the band's end."""
_EXTRAPOLATION = 1e-4
"""The kept models serve beyond the band by this fraction of its width."""


class Solution:
    """A solved case, which gives spectra and fields at any energy of its band. `solve` makes one.

    The band runs from the least to the greatest energy of the case. Use it in a `with` block, or call
    `close`, to free its memory. Under MPI, all ranks must make every call together.

    Args:
        job: The case on its ranks, which `solve` supplies.
        keep: Whether to prepare for further questions. Default: True. `run` has none to ask.
        earlier: The same case with another source, whose work is used again. Default: None.

    Attributes:
        case: What was solved.
        result: Its spectrum, as `run` returns it.

    Examples:
        >>> import lapqht_fem as lq
        >>> band = lq.Spectrum(wavelengths_nm={"start": 450, "stop": 650, "count": 41})
        >>> gold = lq.Case(lq.Sphere(radius_nm=20), band).replace(name="Au", functional="local")
        >>> with lq.solve(gold) as solution:
        ...     print(f"{solution.result.summary['lsp_ev']:.2f} eV")
        ...     print(solution.fields("lsp").electric_field([0, 0, 21]).shape)
        2.44 eV
        (3,)
    """

    def __init__(self, job: Job, keep: bool = True, earlier: "Solution | None" = None) -> None:
        self.case, self._job = job.case, job
        self._methods: list[Method] = []
        """For the case's own energies and then, if those are too few, for the whole band."""
        self._starts = earlier._methods if earlier else []
        with closed_on_failure(job.comm, self.close):
            self._results = summarised(
                "spectrum",
                job,
                lambda: spectrum_results(self._solved(job, keep), job.case.spectrum),
            )
            if keep and self._has_gaps and self.case.solver.sweep == "reduced":
                self._solve_whole_band()
        self.result, self._starts = self._results[0], []

    def _solved(self, job: Job, keep: bool) -> Method:
        start = next(iter(self._starts[len(self._methods) :]), None)
        job.earlier = start.job if start else None
        self._methods.append(solve_job(job, keep, start))
        job.earlier = None
        return self._methods[-1]

    @functools.cached_property
    def _fine_omegas(self) -> Array:
        """So many across the band that no resonance can lie between two."""
        scene = self._job.scene
        low, high = self._job.case.spectrum.band
        narrowest = scene.half_width(np.linspace(low, high, _MOST_ENERGIES_ADDED)).min()
        count = min(math.ceil((high - low) / narrowest) + 1, _MOST_ENERGIES_ADDED)
        return np.linspace(low, high, max(count, _FEWEST_ENERGIES))

    @property
    def _has_gaps(self) -> bool:
        """Whether a harmonic, or a guided mode, may matter between the energies that were solved."""
        scene, (low, high) = self._job.scene, self._job.case.spectrum.band
        if not isinstance(self._methods[0], FiniteElements) or self._methods[1:] or low == high:
            return False
        widest = np.diff(np.r_[low, scene.frequencies.table_omegas, high]).max()
        # A few energies are solved directly, which leaves no reduced model.
        lacks_model = scene.options.direct and self.case.solver.sweep == "reduced"
        return lacks_model or bool(widest > 1.01 * np.diff(self._fine_omegas).max())

    def _solve_whole_band(self) -> None:
        with collected_warnings():
            self._solved(self._job_at(self._fine_omegas * HARTREE_EV), keep=True)

    def _job_at(self, energies_ev: ArrayLike) -> Job:
        case = self.case.replace(energies_ev=energies_ev, field_energies_ev=())
        return Job(case, self._job.comm, self._job.progress, watch=self._job.watch)

    def _require_open(self) -> None:
        if not self._methods:
            raise InputError("this solution has been closed: ask within its `with` block")

    @contextlib.contextmanager
    def _method_for(self, spectrum: Spectrum, for_fields: bool = False) -> Iterator[Method]:
        """Yield the kept method if it is accurate at these energies, and otherwise a new one."""
        self._require_open()
        (low, high), omegas = self._job.case.spectrum.band, spectrum.omegas
        if omegas[0] < low * (1 - _ROUNDING) or omegas[-1] > high * (1 + _ROUNDING):
            raise InputError(
                f"{energy_span(omegas, digits=6)} eV is not within the band that was solved, "
                f"{energy_span(np.array([low, high]), digits=6)} eV: solve a case with a wider one"
            )
        beyond = (
            max(low - omegas[0], omegas[-1] - high) > _EXTRAPOLATION * (high - low) + 1e-12 * low
        )
        with single_threaded(), failing_together(self._job.comm):
            kept = self._methods[-1]
            # A direct solve knows nothing of the energies between its own.
            if not (beyond or self._has_gaps) and (
                (for_fields and kept.resolves(omegas)) or kept.is_accurate_at(omegas, 0)
            ):
                yield kept
                return
            with collected_warnings():
                method = solve_job(self._job_at(spectrum.energies_ev or ()), keep=True)
            with released(self._job.comm, method.close):
                yield method

    def spectrum(
        self, energies_ev: ArrayLike | None = None, *, wavelengths_nm: ArrayLike | None = None
    ) -> Result:
        """Return the spectrum at other energies of the band, with the same columns as `result`.

        Its error estimate is that of these energies. If the kept mesh is too coarse for them, as on
        a sharp line that the case's own energies missed, they are solved afresh.

        Args:
            energies_ev: In eV: a number, a list, or {"start": ..., "stop": ..., "count": ...}. The rows
                are in ascending order of energy. Required, unless wavelengths are given.
            wavelengths_nm: In nm, in vacuum, in place of `energies_ev`. Default: None.

        Examples:
            >>> import lapqht_fem as lq
            >>> case = lq.Case(lq.Sphere(electrons=138), lq.Spectrum(energies_ev=[2, 4]))
            >>> with lq.solve(case.replace(method="radial")) as solution:
            ...     solution.spectrum([3.1, 3.2])["energy_ev"]
            array([3.1, 3.2])
        """
        spectrum = Spectrum.from_keys(
            {"energies_ev": energies_ev, "wavelengths_nm": wavelengths_nm}
        )
        with self._method_for(spectrum) as method:
            case = dataclasses.replace(self.case, spectrum=spectrum)
            (result,) = summarised(
                "spectrum", method.job, lambda: spectrum_results(method, spectrum), [case]
            )
        if "wavelength_nm" in self.result.table:
            add_wavelengths(result)
        raise_warnings([result], self._job.comm)
        return result

    def fields(
        self, energy_ev: float | str = "lsp", *, wavelength_nm: float | None = None
    ) -> Fields | RadialFields:
        """Return the fields at any energy of the band. The radial solvers give `RadialFields`.

        Args:
            energy_ev: In eV, or "lsp" for the highest absorption peak. Default: "lsp".
            wavelength_nm: In nm, in vacuum, in place of `energy_ev`. Default: None.

        Examples:
            >>> import lapqht_fem as lq
            >>> case = lq.Case(lq.Sphere(electrons=138), lq.Spectrum(energies_ev=[2, 4]))
            >>> with lq.solve(case.replace(method="radial")) as solution:
            ...     solution.fields(3.15).energy_ev
            3.15
        """
        if wavelength_nm is not None:
            if energy_ev != "lsp":
                raise InputError("fields takes only one of energy_ev and wavelength_nm")
            (energy_ev,) = Spectrum(wavelengths_nm=(wavelength_nm,)).energies_ev or ()
        (energy,) = Spectrum(field_energies_ev=(energy_ev,)).field_energies_ev
        if energy == "lsp" and (energy := self.result.summary["lsp_ev"]) is None:
            raise InputError("this spectrum has no LSP: give the energy of the fields in eV")
        with self._method_for(Spectrum(energies_ev=(float(energy),)), for_fields=True) as method:
            return with_summary(checked_fields(method, float(energy) / HARTREE_EV, 0), self.result)

    def with_source(self, source: Source) -> "Solution":
        """The solution for another source. It is independent of this one, and is closed on its own.

        It takes over the mesh, the matrices and the reduced bases if the source needs the same cells:
        light from afar after any other, a dipole in the same place, or an electron on the same path.

        Args:
            source: Any kind of source, such as a `PlaneWave` or a `Dipole`.

        Examples:
            >>> import lapqht_fem as lq
            >>> case = lq.Case(lq.Sphere(radius_nm=5), lq.Spectrum(energies_ev=3))
            >>> case = case.replace(functional="local")
            >>> with lq.solve(case) as first, first.with_source(lq.PlaneWave(angle_deg=25)) as second:
            ...     second.case.source
            PlaneWave(angle_deg=25.0)
        """
        self._require_open()
        case, job = dataclasses.replace(self.case, source=source), self._job
        return kept_solution(Job(case, job.comm, job.progress, watch=job.watch), self)

    def close(self) -> None:
        """Frees its models. `result`, and all that it has returned, stay valid."""
        while self._methods:
            self._methods.pop().close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *details: object) -> None:
        # A rank that failed alone must not wait for the others.
        if failure is None or self._job.comm.size == 1:
            self.close()

    def __repr__(self) -> str:
        return f"<{'solution' if self._methods else 'closed solution'} of {self.case!r}>"


def kept_solution(job: Job, earlier: Solution | None = None) -> Solution:
    with single_threaded(), failing_together(job.comm), job.progress:
        solution = Solution(job, keep=True, earlier=earlier)
    raise_warnings([solution.result], job.comm)
    return solution


def compute_spectra(job: Job) -> list[Result]:
    """One for each case of the job: what `run` takes from a solution, before it lets that go."""
    with Solution(job, keep=False) as solution:
        return solution._results
