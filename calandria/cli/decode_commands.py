"""decode inspect and decode learn."""

from pathlib import Path
from typing import Annotated, Any

import typer

from calandria.cli import views
from calandria.cli.options import Json, Out, reads_files, text
from calandria.cli.terminal import finish, stages

decode = typer.Typer(help="Look into a binary historian file, or learn its layout.", no_args_is_help=True)
BinaryFile = Annotated[Path, typer.Argument(metavar="FILE", help="A binary file, or a hex dump of one.")]


@decode.command()
def inspect(
    file: BinaryFile,
    at: Annotated[int | None, typer.Option(min=0, metavar="BYTE", help="Show the bytes from here.")] = None,
    rows: Annotated[int, typer.Option(min=1, max=100_000, metavar="N", help="How many rows of four bytes.")] = 24,
    json: Json = False,
) -> None:
    """Strings, the likely record size, runs of plausible values, and the bytes as numbers."""
    from calandria.workflows import decoding

    finish(decoding.inspect(file, at, rows), json, views.show_inspection)


@decode.command()
@reads_files
def learn(
    file: BinaryFile,
    reading: dict[str, Any],
    reference: Annotated[Path, text("EXPORT", "A text export of a few of its tags over an hour or so.")],
    out: Out,
    json: Json = False,
) -> None:
    """Derive a file's layout from a short text export. The read options apply to that export."""
    from calandria.ingest.options import ReadOptions
    from calandria.workflows import decoding

    with stages() as stage:
        stage("Learn")
        result = decoding.learn(file, reference, out, ReadOptions.local(reading))
    finish(result, json, views.show_learnt)
