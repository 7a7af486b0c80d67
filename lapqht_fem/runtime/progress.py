"""The progress of a run: a bar in a terminal or a notebook, and a few plain lines in a log."""

import sys
import time
from typing import NoReturn

_STAGES_ALWAYS_LOGGED = 3
_SHORTEST_PAUSE_SECONDS = 10


class Progress:
    """Shows on standard error which stage a run is in, and how far that has come."""

    def __init__(self, shown: bool) -> None:
        self._shown = shown
        self._display: _Bar | _Log | None = None

    def stage(self, description: str) -> None:
        """Begin a stage."""
        if self._shown:
            redraws = sys.stderr.isatty() or "ipykernel" in sys.modules
            self._display = self._display or (_Bar(description) if redraws else _Log())
            self._display.stage(description)

    def report(self, fraction: float) -> None:
        """Say what fraction of the current stage is done."""
        if self._display:
            self._display.report(min(float(fraction), 1.0))

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, failure: object, *details: object) -> None:
        if isinstance(self._display, _Bar):
            self._display.close(finished=failure is None)
        self._display = None


class _Bar:
    def __init__(self, description: str) -> None:
        from tqdm import tqdm

        layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}"
        self._bar: tqdm[NoReturn] = tqdm(total=1.0, desc=description, bar_format=layout, miniters=0)

    def stage(self, description: str) -> None:
        self._bar.n = 0.0
        self._bar.set_description_str(description)

    def report(self, fraction: float) -> None:
        self._bar.n = fraction
        self._bar.update(0)

    def close(self, finished: bool) -> None:
        if finished:
            self._bar.n = 1.0
        self._bar.close()


class _Log:
    """Names the first stages, and then pauses for half of the time that has passed.

    A run of an hour thus writes about 15 lines, and a run of a day about 25.
    """

    def __init__(self) -> None:
        self._start, self._due = time.monotonic(), float(_SHORTEST_PAUSE_SECONDS)
        self._description, self._stages = "", 0

    def stage(self, description: str) -> None:
        self._description, self._stages = description, self._stages + 1
        if self._stages <= _STAGES_ALWAYS_LOGGED:
            print(description, file=sys.stderr, flush=True)
        else:
            self.report(0.0)

    def report(self, fraction: float) -> None:
        if (seconds := time.monotonic() - self._start) >= self._due:
            self._due = seconds + max(seconds / 2, _SHORTEST_PAUSE_SECONDS)
            line = f"{self._description}: {fraction:.0%} after {seconds:.0f} s"
            print(line, file=sys.stderr, flush=True)
