"""train, identify, step-test and predict."""

from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer

from calandria.cli import views
from calandria.cli.options import Files, Json, ModelName, Name, Out, Promote, reads_files, text
from calandria.cli.terminal import finish, stages
from calandria.core.errors import CalandriaError


@reads_files
def train(
    reading: dict[str, Any],
    files: Annotated[list[Path] | None, typer.Argument(metavar="FILE...", help="Exports, or folders of them.")] = None,
    target: Annotated[str | None, text("TAG", "What to estimate.")] = None,
    name: Annotated[str | None, text("NAME", "The name to register the sensor under.")] = None,
    inputs: Annotated[str | None, text("A,B", "The tags to use. Default: chosen from all the others.")] = None,
    method: Annotated[
        str | None, text("M", "auto (default), ridge, pls, network, trees, balance, hybrid, pan.")
    ] = None,
    plant: Annotated[Path | None, text("FILE.toml", "The equipment, for balance, hybrid and pan.")] = None,
    ahead: Annotated[str | None, text("DUR", "Forecast the target this far ahead.")] = None,
    lab: Annotated[Path | None, text("FILE", "Lab results that supply the target.")] = None,
    lab_delay: Annotated[str | None, text("DUR", "Results will be fed back, this long after sampling.")] = None,
    lab_every: Annotated[str | None, text("DUR", "How often they will come, if not as in these data.")] = None,
    promote: Promote = False,
    force: Annotated[bool, typer.Option("--force", help="With --promote: even if the champion is better.")] = False,
    many: Annotated[Path | None, text("SENSORS.toml", "Train all the sensors that this file lists.")] = None,
    scheduler: Annotated[str | None, text("ADDRESS", "With --many: a Dask scheduler to train on.")] = None,
    json: Json = False,
) -> None:
    """Train a soft sensor and register it."""
    from calandria.models_registry.registry import Registry
    from calandria.workflows.fitting import TrainOptions, fit_and_register

    given = {
        "target": target,
        "inputs": inputs,
        "method": method,
        "plant": plant,
        "ahead": ahead,
        "lab_delay": lab_delay,
        "lab_every": lab_every,
    }
    if many and not name:
        _train_many(
            many,
            files or [],
            reading | given | {"lab": lab and str(lab), "promote": promote, "force": force},
            scheduler,
            json,
        )
        return
    if many or scheduler or not (files and target and name):
        raise CalandriaError("Give FILE..., --target and --name; or --many SENSORS.toml, with --scheduler if you wish.")
    options = TrainOptions.local(reading | given)
    with stages() as stage:
        result = fit_and_register(
            Registry(), name, files, options, lab=lab, promote=promote, force=force, progress=stage("Train")
        )
    finish(result, json, views.show_model)


def _train_many(path: Path, files: list[Path], given: dict[str, Any], scheduler: str | None, json: bool) -> None:
    from calandria.models_registry.registry import Registry
    from calandria.workflows.site import train_many

    with stages() as stage:
        result = train_many(Registry(), path, files, given, scheduler, stage("Train"))
    finish(result, json, views.show_site)
    if result["failed"]:
        raise CalandriaError(" ".join(f"{name}: {why}" for name, why in result["failed"].items()))


@reads_files
def identify(
    files: Files,
    reading: dict[str, Any],
    inputs: Annotated[str, text("A,B", "The tags that were moved, or that disturb.")],
    outputs: Annotated[str, text("C,D", "The tags that respond.")],
    name: Name,
    method: Annotated[str | None, text("M", "auto (default), pem, fopdt, sopdt, arx, fir, fir-oe or subspace.")] = None,
    horizon: Annotated[int | None, text("SAMPLES", "Step coefficients to keep. Default: until settled.")] = None,
    know: Annotated[
        list[str] | None,
        text("'FACT'", "Such as 'A -> C: zero', 'A -> D: gain > 0, dead time = 3min' or 'D: ramp'. Repeatable."),
    ] = None,
    promote: Promote = False,
    json: Json = False,
) -> None:
    """Identify a step-response model and register it."""
    from calandria.models_registry.registry import Registry
    from calandria.workflows.fitting import IdentifyOptions, fit_and_register

    options = IdentifyOptions.local(
        reading | {"inputs": inputs, "outputs": outputs, "method": method, "horizon": horizon, "know": know}
    )
    with stages() as stage:
        result = fit_and_register(Registry(), name, files, options, promote=promote, progress=stage("Identify"))
    finish(result, json, views.show_model)


def step_test(
    move: Annotated[list[str], text("TAG=SIZE", "An input, and how far it may move each way. Repeatable.")],
    settling: Annotated[str, text("DUR", "How long the slowest output takes to settle.")],
    out: Out,
    every: Annotated[str | None, text("DUR", "Time between rows. Default: 1min.")] = None,
    duration: Annotated[str | None, text("DUR", "Default: ten settling times, and two more for each input.")] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Another seed gives another test.")] = 0,
    json: Json = False,
) -> None:
    """Design a step test: uncorrelated binary moves, as CSV."""
    from calandria.ingest.writer import write_table
    from calandria.workflows.planning import amplitudes_of, plan_step_test

    plan = plan_step_test(amplitudes_of(move), settling, every=every or "1min", duration=duration, seed=seed)
    write_table(plan, out)
    finish(
        {"rows": len(plan), "out": str(out), **{str(key): value for key, value in plan.attrs.items()}},
        json,
        views.show_step_test,
    )


@reads_files
def predict(
    model: ModelName,
    files: Files,
    reading: dict[str, Any],
    out: Out,
    lab: Annotated[Path | None, text("FILE", "Lab results to feed back, each once it is reported.")] = None,
    reset: Annotated[list[str] | None, text("TIME", "Forget earlier lab results then, as after a cleaning.")] = None,
    json: Json = False,
) -> None:
    """Run a model over exports."""
    from calandria.ingest.options import ReadOptions
    from calandria.ingest.writer import write_table
    from calandria.models_registry.registry import Registry
    from calandria.softsensors.estimates import Estimates
    from calandria.workflows import predicting

    registry = Registry()
    version = registry.resolve(model)
    found = predicting.predict(registry.load(version), files, ReadOptions.local(reading), lab, reset or ())
    write_table(found.to_frame(), out)
    result = {"model": version.name, "version": version.version, "rows": len(found.times), "out": str(out)}
    statuses = {"statuses": Counter(found.status)} if isinstance(found, Estimates) else {}
    finish({**result, **statuses, "warnings": found.warnings}, json, views.show_prediction)
