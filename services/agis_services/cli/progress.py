"""Progress on stderr: each query's error, shrinking toward its target."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from rich.text import Text

from agis_core.estimate.result import Result, Status
from agis_core.figures import counted, duration, percent
from agis_core.report.markup import visible
from agis_core.resources import Progress
from agis_services.cli.results import title
from agis_services.cli.terminal import note, stderr

if TYPE_CHECKING:
    from rich.progress import TaskID

QUIET_SECONDS = 0.25  # quick queries show nothing
LOG_SECONDS = 5.0  # between lines, when stderr is a file


@contextmanager
def query_progress(*, one_line: bool = False) -> Iterator[Callable[[Result], None]]:
    """A function that shows running results, a line for each pattern. Print results afterwards."""
    with ExitStack() as stack:
        display = _Bars(stack) if sys.stderr.isatty() else _Log()
        yield lambda result: display.show("" if one_line else title(result), result)


@contextmanager
def stage_progress(prefix: str = "", *, is_shown: bool = True) -> Iterator[Progress]:
    """A spinner on a terminal, and an occasional line in a log. With no call it shows neither."""
    spinner, logged = stderr.status(""), time.monotonic()

    def show(stage: str, done: float | None) -> None:
        nonlocal logged
        line = (
            f"{prefix}{stage.lower() if prefix else stage}{'' if done is None else f', {done:.0%}'}"
        )
        if is_shown and sys.stderr.isatty():
            spinner.update(Text(visible(line)))
            spinner.start()
        elif is_shown and time.monotonic() - logged > 2 * LOG_SECONDS:
            logged = time.monotonic()
            note(line)

    try:
        yield show
    finally:
        spinner.stop()


def _state(result: Result) -> str:
    if result.status is not Status.RUNNING:
        return result.status.value
    if result.baseline and result.baseline.counts:
        return f"baseline, {len(result.baseline.counts)} of {result.baseline.copies} copies"
    if result.error is not None:
        known = f"error {percent(result.error)}, target {percent(result.epsilon, 6)}"
    else:
        known = f"at least {int(result.low):,}" if result.low else "no error bound yet"
    work = counted(result.samples, "sample") if result.samples else "searching"
    return f"{known}, {work}, {duration(result.seconds)}"


def _share_done(result: Result) -> float:
    if result.status in (Status.CONVERGED, Status.EXACT):
        return 1.0
    # The error falls with the square root of the work.
    return min(0.99, (result.epsilon / result.error) ** 2) if result.error else 0.0


class _Log:
    def __init__(self) -> None:
        self._started = time.monotonic()
        self._last_shown: dict[str, float] = {}

    def show(self, line: str, result: Result) -> None:
        now = time.monotonic()
        if now - self._last_shown.get(line, self._started) >= LOG_SECONDS:
            self._last_shown[line] = now
            note(f"{title(result)}: {_state(result)}")


class _Bars:
    def __init__(self, stack: ExitStack) -> None:
        from rich import progress

        self._stack = stack
        self._started = time.monotonic()
        self._tasks: dict[str, TaskID] = {}
        self._bars = progress.Progress(
            progress.SpinnerColumn(),
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(bar_width=16),
            progress.TextColumn("{task.fields[state]}", markup=False),
            console=stderr,
            transient=True,
            redirect_stdout=False,
        )

    def show(self, line: str, result: Result) -> None:
        if time.monotonic() - self._started < QUIET_SECONDS:
            return
        if not self._tasks:
            self._stack.enter_context(self._bars)
        if line not in self._tasks:
            self._tasks[line] = self._bars.add_task("", total=1, state="")
        self._bars.update(
            self._tasks[line],
            description=visible(title(result))[:30],
            completed=_share_done(result),
            state=_state(result),
        )
