"""Shows a run's progress: live bars on a terminal, and plain lines in a log."""

import threading
import time
from collections.abc import Mapping
from math import inf
from typing import Any, Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TextColumn

SECONDS_BETWEEN_LINES = 5.0


def duration_text(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


def number_text(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:.0f}" if 1000 <= abs(value) < 1e7 else f"{value:.4g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


class Display:
    """The progress of `members` members. Any thread may report to it."""

    def __init__(self, members: int, console: Console | None = None) -> None:
        console = console or Console(quiet=True)
        self._members, self._console = members, console
        self._began = time.monotonic()
        self._done: dict[str, float] = {}
        self._done_before = 0.0
        self._last_line: dict[str, tuple[str, float]] = {}
        self._lock = threading.Lock()
        self._live = console.is_interactive and not console.quiet
        self._bars = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(bar_width=12),
            TextColumn("{task.fields[text]}", markup=False),
            console=console,
            transient=True,
            refresh_per_second=2,
        )
        self._overall = self._bars.add_task("all", total=members, text="starting")
        self._rows: dict[str, TaskID] = {}

    def __enter__(self) -> Self:
        if self._live:
            self._bars.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._bars.stop()

    def say(self, text: str) -> None:
        self._console.print(text, markup=False, highlight=False, emoji=False, soft_wrap=True)

    def begin(self, name: str, done: float) -> None:
        with self._lock:
            if name not in self._rows:
                self._rows[name] = self._bars.add_task(name, total=1, text="starting")
                self._done_before += done
            self._done[name] = done
            if done:
                self._line(name, f"resumes at {done:.0%}")

    def advance(self, name: str, point: Mapping[str, Any]) -> None:
        parts = [point["stage"], f"data misfit {number_text(point['data_misfit'])}"]
        if point["prior_misfit"] is not None:
            parts.append(f"prior misfit {number_text(point['prior_misfit'])}")
        text = ", ".join([*parts, counted(point["simulations"], "run")])
        with self._lock:
            self._done[name] = min(point["done"] or 0.0, 1.0)
            self._bars.update(self._rows[name], completed=self._done[name], text=text)
            left = self._update_overall()
            stage, when = self._last_line.get(name, ("", -inf))
            now = time.monotonic()
            if not self._live and (stage != point["stage"] or now - when >= SECONDS_BETWEEN_LINES):
                self._last_line[name] = (point["stage"], now)
                self._line(name, f"{text}; {left}")

    def count(self, name: str, text: str, done: float | None = None) -> None:
        """A word on work that is under way, between two points of progress."""
        with self._lock:
            self._bars.update(self._rows[name], completed=done, text=text)
            if done is not None:
                self._done[name] = done
                text += f"; {self._update_overall()}"
            stage, when = self._last_line.get(name, ("", self._began))
            if not self._live and time.monotonic() - when >= 6 * SECONDS_BETWEEN_LINES:
                self._last_line[name] = (stage, time.monotonic())
                self._line(name, text)

    def end(self, name: str, summary: Mapping[str, Any]) -> None:
        status = summary["status"]
        if status == "failed":
            text = f"failed: {summary['error']}"
        elif status == "prior":
            text = "drawn"
        else:
            misfit, runs = number_text(summary["data_misfit"]), summary["simulations"]
            text = f"{status}: data misfit {misfit} after {counted(runs, 'run')}"
        with self._lock:
            self._done[name] = 1.0
            if name in self._rows:
                self._bars.remove_task(self._rows.pop(name))
            self._update_overall()
            self._line(name, text)

    def _update_overall(self) -> str:
        done = sum(self._done.values())
        text = f"{done / self._members:.0%} done"
        if (gained := done - self._done_before) > 0:
            left = (time.monotonic() - self._began) * (self._members - done) / gained
            text += f", about {duration_text(left)} left"
        self._bars.update(self._overall, completed=done, text=text)
        return text

    def _line(self, name: str, text: str) -> None:
        minutes, seconds = divmod(int(time.monotonic() - self._began), 60)
        who = f"member {name}" if name.isdigit() else f"{name}:"
        self.say(f"[{minutes:3d}:{seconds:02d}] {who} {text}")
