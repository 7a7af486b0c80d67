"""The errors and the warning that the package raises on purpose."""

import warnings


class InputError(ValueError):
    """A key, value or file is wrong. The command line exits with status 2."""


class ComputationError(RuntimeError):
    """A computation failed or did not converge. The command line exits with status 1."""


class MeshingError(ComputationError):
    """Cells folded or clashed, by an accident of where their nodes fell."""


class AccuracyWarning(UserWarning):
    """The result stands, with a caveat. Stored results keep the text."""


def warn(message: str) -> None:
    warnings.warn(message, AccuracyWarning, stacklevel=2)
