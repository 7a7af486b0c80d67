"""A progress bar that can be switched off, and that stays quiet in log files."""

import sys
from typing import TYPE_CHECKING, NoReturn

if TYPE_CHECKING:
    from tqdm import tqdm


class Progress:
    def __init__(self, shown: bool) -> None:
        self._shown = shown
        self._bar: tqdm[NoReturn] | None = None

    def stage(self, description: str) -> None:
        if not self._shown:
            return
        if self._bar is None:
            from tqdm import tqdm

            layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}"
            pause = 0.1 if sys.stderr.isatty() else 2.0
            self._bar = tqdm(
                total=1.0, desc=description, bar_format=layout, mininterval=pause, miniters=0
            )
        self._bar.set_description_str(description, refresh=False)
        self.report(0.0)

    def report(self, fraction: float) -> None:
        if self._bar is not None:
            self._bar.n = min(float(fraction), 1.0)
            self._bar.update(0)

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, failure: object, *details: object) -> None:
        if self._bar is not None:
            if failure is None:
                self._bar.n = 1.0
            self._bar.close()
            self._bar = None
