"""A progress bar for a terminal or a notebook."""

import html
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from functools import partial

_SECONDS_BETWEEN_UPDATES = 0.2


@contextmanager
def progress_bar(
    show: bool, description: str, done: int, total: int
) -> Iterator[Callable[[], None]]:
    """Give a function that counts one more task as done. The bar goes away at the end."""
    if not show:
        yield lambda: None
        return
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    if console.is_jupyter:
        with _notebook_bar(description, done, total) as advance:
            yield advance
        return
    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not console.is_terminal,
    ) as bar:
        yield partial(bar.advance, bar.add_task(description, total=total, completed=done))


@contextmanager
def _notebook_bar(description: str, done: int, total: int) -> Iterator[Callable[[], None]]:
    """Update one plain HTML output, since Rich's own bar needs ipywidgets there."""
    from IPython.display import display

    resumed = done
    started = shown = time.monotonic()

    def content(remaining: str = "") -> dict[str, str]:
        count = f"{done}/{total}{remaining}"
        bar = f'<progress value="{done}" max="{total}"></progress>'
        return {
            "text/html": f"{html.escape(description)} {bar} {count}",
            "text/plain": f"{description} {count}",
        }

    def advance() -> None:
        nonlocal done, shown
        done, now = done + 1, time.monotonic()
        if done == total or now - shown >= _SECONDS_BETWEEN_UPDATES:
            shown, seconds = now, round((now - started) * (total - done) / (done - resumed))
            output.update(content(f", {timedelta(seconds=seconds)} left"), raw=True)

    output = display(content(), raw=True, display_id=True)
    try:
        yield advance
    finally:
        output.update({"text/html": "", "text/plain": ""}, raw=True)
