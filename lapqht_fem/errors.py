"""The errors and the warning that the package raises on purpose, and how they are reported."""

import contextlib
import traceback
import warnings
from collections.abc import Iterator
from typing import Any


class InputError(ValueError):
    """A key, value or file is wrong. The command line exits with status 2.

    Examples:
        >>> import lapqht_fem as lq
        >>> try:
        ...     lq.Dimer(radius_nm=40)
        ... except lq.InputError as error:
        ...     print(error)
        [geometry] gap_nm is required
    """


class UnusedKeyError(InputError):
    """A key that nothing in the case would read. A sweep leaves it out of that case alone."""

    def __init__(self, message: str, section: str = "", key: str = "") -> None:
        super().__init__(message)
        self.section, self.key = section, key


class ComputationError(RuntimeError):
    """A computation failed or did not converge. The command line exits with status 1.

    If it comes from a sweep, its attribute `result` holds the cases that did finish.

    Examples:
        >>> import lapqht_fem as lq
        >>> def lsp_or_none(case):
        ...     try:
        ...         return lq.run(case).summary["lsp_ev"]
        ...     except lq.ComputationError:
        ...         return None
    """


class MeshingError(ComputationError):
    """Cells folded or clashed, by an accident of where their nodes fell."""


class AccuracyWarning(UserWarning):
    """The result stands, with a caveat. Its summary keeps the text, under "warnings".

    Examples:
        >>> import warnings
        >>> import lapqht_fem as lq
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("error", lq.AccuracyWarning)  # Stop at the first one.
    """


def warn(message: str) -> None:
    warnings.warn(message, AccuracyWarning, stacklevel=2)


def exit_status(error: BaseException) -> int:
    if isinstance(error, KeyboardInterrupt):
        return 130
    return 2 if isinstance(error, InputError) else 1


def describe(error: BaseException) -> str:
    """One line for a failure that has a known cause, and the traceback for a bug."""
    if isinstance(error, InputError | ComputationError):
        return str(error)
    if isinstance(error, KeyboardInterrupt):
        return "interrupted. Finished work is kept: run the same command again to resume"
    if isinstance(error, MemoryError):
        return "out of memory: `lapqht run --dry-run` estimates what a case needs"
    if isinstance(error, OSError):
        return f"{error.filename or 'input/output'}: {error.strerror or error}"
    return "".join(traceback.format_exception(error))


@contextlib.contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Holds back our own warnings, and lets others through."""
    texts: list[str] = []
    with warnings.catch_warnings():
        show = warnings.showwarning

        def collect(message: Warning | str, category: type[Warning], *place: Any) -> None:
            if issubclass(category, AccuracyWarning):
                texts.append(str(message))
            else:
                show(message, category, *place)

        warnings.simplefilter("always", AccuracyWarning)
        warnings.showwarning = collect  # type: ignore[assignment]
        yield texts
