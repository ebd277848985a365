"""ingest."""

from pathlib import Path
from typing import Annotated, Any

import typer

from calandria.cli import views
from calandria.cli.options import Files, Json, reads_files, text
from calandria.cli.terminal import finish


@reads_files
def ingest(
    files: Files,
    reading: dict[str, Any],
    out: Annotated[
        Path | None, typer.Option("--out", "-o", metavar="OUT", help="Write a .csv or .parquet file.")
    ] = None,
    raw: Annotated[bool, typer.Option("--raw", help="Write every reading, with its quality.")] = False,
    smooth: Annotated[str | None, text("DUR", "Smooth away shorter waves. It looks ahead: not for sensors.")] = None,
    json: Json = False,
) -> None:
    """Read historian exports and say what is in them."""
    from calandria.ingest.options import ReadOptions
    from calandria.workflows import ingesting

    finish(ingesting.ingest(files, ReadOptions.local(reading), out, raw, smooth), json, views.show_ingest)
