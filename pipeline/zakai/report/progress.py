"""The progress bar."""

import time
from typing import Any, Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from zakai.scheduling.scheduler import Watcher

PLAIN_LINE_SECONDS = 30  # between lines in a log file, which has no bar
CELL_SECONDS = 0.25  # between updates in a notebook
NEWS_SECONDS = 0.5  # that a new reason to wait must last, to get a line in a log at once


class ProgressBar(Watcher):
    """Shows a command's paths and tasks as they finish."""

    def __init__(self, paths: int) -> None:
        self._console = Console(stderr=True)
        self._bar = Progress(
            BarColumn(bar_width=24),
            TimeElapsedColumn(),
            TextColumn("{task.description}", markup=False),
            console=self._console,
            transient=True,
            refresh_per_second=4,
            disable=self._console.is_jupyter or not self._console.is_terminal,
        )
        self._row = self._bar.add_task("starting", total=paths or None)
        self._total, self._paths, self._tasks = paths, 0, 0
        self._timed_paths, self._first_at, self._last_at = 0, 0.0, 0.0
        self._printed_at = time.monotonic()
        self._cell: Any = None  # a notebook's line of output
        self._said: set[str] = set()
        self._stage, self._text, self._why, self._why_since = "", "", "", 0.0

    def __enter__(self) -> Self:
        self._bar.start()
        if self._console.is_jupyter:  # where Rich's own bar would need widgets
            from IPython.display import display

            self._cell = display({"text/plain": "starting"}, raw=True, display_id=True)
        return self

    def __exit__(self, *_: object) -> None:
        if not self._bar.disable:
            self._bar.stop()
        if self._cell:
            self._cell.update({"text/plain": ""}, raw=True)

    def paths_counted(self, paths: int, new: bool) -> None:
        self._paths += paths
        if new:
            # The clock starts with the first result, after the compiling.
            self._last_at = time.monotonic()
            self._timed_paths += paths if self._first_at else 0
            self._first_at = self._first_at or self._last_at

    def paths_planned(self, more: int) -> None:
        self._total += more

    def task_done(self) -> None:
        self._tasks += 1
        total = max(self._total, self._paths)
        text = f"{self._paths:,} of {total:,} paths"
        if self._timed_paths and self._last_at > self._first_at:
            rate = self._timed_paths / (self._last_at - self._first_at)
            text += f", {rate:.3g} paths/s"
            if total > self._paths:
                minutes, seconds = divmod(round((total - self._paths) / rate), 60)
                text += f", {minutes}:{seconds:02} left"
        self._text = self._stage + (f"{text}; " if total else "") + f"{self._tasks:,} tasks done"
        # At the full count the bar would stop its clock, though references and studies go on.
        self._bar.update(self._row, completed=self._paths, total=total + 1)
        self._why = ""
        self._show()

    def waiting(self, why: str) -> None:
        if why != self._why:
            self._why, self._why_since = why, time.monotonic()
        self._show()

    def _show(self) -> None:
        text = "; ".join(filter(None, [self._why and f"waiting, {self._why}", self._text]))
        self._bar.update(self._row, description=text or "working on the first tasks")
        now = time.monotonic()
        is_news = self._why and self._printed_at < self._why_since + NEWS_SECONDS < now
        if self._cell:
            if text and (self._why or now - self._printed_at > CELL_SECONDS):
                self._printed_at = now
                self._cell.update({"text/plain": text}, raw=True)
        elif (
            self._bar.disable and text and (is_news or now - self._printed_at > PLAIN_LINE_SECONDS)
        ):
            self._printed_at = now
            self._console.print(text, markup=False, highlight=False, soft_wrap=True)

    def doing(self, stage: str) -> None:
        self._stage = f"{stage}; "

    def say(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            self._console.print(message, markup=False, highlight=False, soft_wrap=True)
