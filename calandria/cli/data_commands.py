"""ingest and simulate."""

from pathlib import Path
from typing import Annotated, Any

import typer

from calandria.cli import views
from calandria.cli.options import Files, Json, reads_files, text
from calandria.cli.terminal import finish, stages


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


def simulate(
    plant: Annotated[str, typer.Argument(metavar="PLANT", help="sugar-evaporator.")],
    duration: Annotated[str, text("DUR", "How long, such as 8d.")],
    out: Annotated[
        Path,
        typer.Option("--out", "-o", metavar="OUT", help="A .csv or .parquet file, or a folder for exports."),
    ],
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same run.")] = 0,
    format: Annotated[str, typer.Option(metavar="F", help="What a folder gets: binary day files, or csv.")] = "binary",
    truth: Annotated[Path | None, text("FILE", "Also write the true values that no instrument shows.")] = None,
    json: Json = False,
) -> None:
    """Write the history of a simulated plant."""
    from calandria.workflows import simulating

    with stages() as stage:
        files = simulating.simulate(
            plant, duration, out, seed=seed, form=format, truth=truth, progress=stage("Simulate")
        )
    finish({"plant": plant, "seed": seed, "files": [str(file) for file in files]}, json, views.show_written)
