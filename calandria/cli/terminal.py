"""Results on standard output; progress and warnings on standard error."""

import json
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from calandria.core.progress import Progress


def printable(text: str) -> str:
    """Text from a file cannot send commands to the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)


def say(text: str = "") -> None:
    print(printable(text), flush=True)


def finish(result: Mapping[str, Any], as_json: bool, show: Callable[[Any], None]) -> None:
    """Print the result's warnings, then the result itself as JSON or through `show`."""
    for warning in result.get("warnings", ()):
        print(f"Warning: {printable(warning)}", file=sys.stderr)
    if as_json:
        print(json.dumps(result, indent=2), flush=True)
    else:
        show(result)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Aligned columns that are never cut short, with numbers to the right."""
    from calandria.core.measures import format_figure

    rows = list(rows)
    numeric = [any(isinstance(row[c], int | float) for row in rows) for c in range(len(header))]
    cells = [
        header,
        *([format_figure(v) if isinstance(v, int | float) else str(v or "") for v in row] for row in rows),
    ]
    widths = [max(len(row[c]) for row in cells) for c in range(len(header))]
    for row in cells:
        aligned = (cell.rjust(w) if n else cell.ljust(w) for cell, w, n in zip(row, widths, numeric, strict=True))
        say(("  " + "  ".join(aligned)).rstrip())


@contextmanager
def stages(announce: bool = False) -> Iterator[Callable[[str], Progress]]:
    """Gives a function that starts a titled progress bar and completes the one before.

    Where standard error is not a terminal there are no bars, and `announce` prints each title instead.
    """
    from rich import progress as bars
    from rich.console import Console

    console = Console(stderr=True)
    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(20),
        bars.TimeElapsedColumn(),
        bars.TextColumn("{task.fields[doing]}", markup=False),
    )
    with bars.Progress(*columns, console=console, disable=not console.is_terminal, redirect_stdout=False) as display:

        def complete() -> None:
            for task in display.task_ids:
                display.update(task, completed=1, doing="")

        def start(title: str) -> Progress:
            complete()
            if announce and not console.is_terminal:
                print(f"{title}...", file=sys.stderr, flush=True)
            task = display.add_task(title, total=1, doing="")
            return lambda share, doing: display.update(task, completed=share, doing=printable(doing))

        yield start
        complete()
