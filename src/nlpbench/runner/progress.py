"""The progress display."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from nlpbench.files.output import printable
from nlpbench.supervisor.pool import Pool


@dataclass
class Progress:
    """The display asks for the state four times a second, so a solve pays nothing for it."""

    pool: Pool
    total: int | None = None
    done: Callable[[], int] = int
    _began: tuple[float, int] = field(default=(0.0, 0), init=False)

    def count(self, total: int, done: Callable[[], int]) -> None:
        self.total, self.done, self._began = total, done, (time.monotonic(), done())

    def __rich__(self) -> Any:
        from rich.console import Group
        from rich.progress_bar import ProgressBar
        from rich.table import Table
        from rich.text import Text

        line = Table.grid(padding=(0, 1))
        stage = "checking" if self.total is None else "solving"
        line.add_row(stage, ProgressBar(self.total, self.done(), width=40), self._standing())
        activities = dict.fromkeys(filter(None, (item.activity for item in self.pool.workers)))
        return Group(line, *(Text(printable(text), "dim") for text in list(activities)[:4]))

    def _standing(self) -> str:
        if self.total is None:
            return ""
        (since, earlier), done = self._began, self.done()
        if done == earlier:
            return f"{done}/{self.total}"
        left = (time.monotonic() - since) * (self.total - done) / (done - earlier)
        return f"{done}/{self.total}, about {left // 60:.0f}:{left % 60 // 1:02.0f} left"


@contextmanager
def progress_display(pool: Pool, shown: bool) -> Iterator[Progress]:
    """It is drawn only where it can be redrawn."""
    progress = Progress(pool)
    if shown:
        from rich.console import Console
        from rich.live import Live

        console = Console(stderr=True)
        if console.is_terminal or console.is_jupyter:
            with Live(progress, console=console, transient=True, refresh_per_second=4):
                yield progress
            return
    yield progress
