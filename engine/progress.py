"""Progress reports and cancellation, free of any user interface."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

from .errors import Cancelled


@dataclass(frozen=True)
class Progress:
    """A step's slice of the progress bar. Long loops call it at least once a second."""

    report: Callable[[float, str], None] = lambda share, text: None
    cancelled: Callable[[], bool] = lambda: False
    text: str = ""
    start: float = 0.0
    stop: float = 1.0

    def __call__(self, share: float) -> None:
        """Report that `share` of this step is done, or raise `Cancelled`."""
        self.check()
        self.report(self._overall(share), self.text)

    def check(self) -> None:
        if self.cancelled():
            raise Cancelled("Cancelled. Nothing was written.")

    def part(self, start: float, stop: float, text: str | None = None) -> Progress:
        return replace(self, start=self._overall(start), stop=self._overall(stop), text=text or self.text)

    def _overall(self, share: float) -> float:
        return self.start + (self.stop - self.start) * min(max(share, 0.0), 1.0)


SILENT = Progress()
