"""simulate and control."""

from pathlib import Path
from typing import Annotated

import typer

from calandria.cli import views
from calandria.cli.options import Json, text
from calandria.cli.terminal import finish, stages

_PLANTS = "sugar-evaporator, black-liquor, sugar-pan, salt-crystallizer, glycol-reactor or water-network."
Plant = Annotated[str, typer.Argument(metavar="PLANT", help=_PLANTS)]
Seed = Annotated[int, typer.Option(metavar="N", help="The same seed gives the same run.")]


def control(
    plant: Plant,
    controller: Annotated[str | None, text("C", "pid, dmc, zone-mpc or nmpc. Default: the plant's best.")] = None,
    scenario: Annotated[str | None, text("S", "Default: the plant's first.")] = None,
    model: Annotated[str | None, text("MODEL", "Default: step-test the plant and identify one.")] = None,
    speed: Annotated[float | None, text("X", "Above 1 acts harder, below 1 more gently.")] = None,
    seed: Seed = 0,
    out: Annotated[Path | None, typer.Option("--out", "-o", metavar="OUT.html", help="Where the plots go.")] = None,
    json: Json = False,
) -> None:
    """Run a controller on a simulated plant, beside the plant's own PID."""
    from calandria.core.files import home_folder
    from calandria.workflows import controlling

    given = {"plant": plant, "controller": controller, "scenario": scenario, "model": model, "speed": speed}
    options = controlling.ControlOptions.of(given | {"seed": seed})
    with stages(announce=not json) as stage:
        result = controlling.control(options, out or home_folder() / "control" / f"{plant}.html", stage)
    finish(result, json, views.show_control)


def simulate(
    plant: Plant,
    duration: Annotated[str, text("DUR", "How long, such as 8d.")],
    out: Annotated[
        Path,
        typer.Option("--out", "-o", metavar="OUT", help="A .csv or .parquet file, or a folder for exports."),
    ],
    seed: Seed = 0,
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
