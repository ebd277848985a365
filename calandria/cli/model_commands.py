"""models, export and import."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from calandria.cli import views
from calandria.cli.options import Json, ModelName, Name, Out, Promote, text
from calandria.cli.terminal import finish, say

if TYPE_CHECKING:
    from calandria.models_registry.registry import Registry

models = typer.Typer(help="List, show, promote and report on registered models.", no_args_is_help=True)


def _registry() -> "Registry":
    from calandria.models_registry.registry import Registry

    return Registry()


@models.command("list")
def list_all(json: Json = False) -> None:
    """Every name, with its versions and aliases."""
    from calandria.workflows.describing import list_models

    finish({"models": list_models(_registry())}, json, views.show_models)


@models.command()
def show(model: ModelName, json: Json = False) -> None:
    """One version's tags, scores and warnings."""
    from calandria.workflows.describing import describe

    finish(describe(_registry(), model), json, views.show_model)


@models.command()
def promote(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="name@3 or name@alias.")],
    alias: Annotated[str, typer.Option(metavar="NAME", help="The alias to move.")] = "champion",
    json: Json = False,
) -> None:
    """Make a version the champion."""
    from calandria.workflows.describing import describe

    registry = _registry()
    version = registry.promote(model, alias)
    idle = "@" not in model and alias == "champion"
    warnings = [f"A bare name means the champion, so nothing changed. Name a version, as in {model}@2."] * idle
    result = describe(registry, version) | {"warnings": warnings}
    finish(result, json, lambda _: say(f"{version.name}@{alias} is now version {version.version}."))


@models.command()
def report(
    model: ModelName,
    out: Annotated[Path | None, typer.Option("--out", "-o", metavar="OUT", help="Default: NAME-VERSION.html.")] = None,
    json: Json = False,
) -> None:
    """Write a version's report as one HTML file."""
    from calandria.core.files import write_text
    from calandria.workflows.describing import model_report

    registry = _registry()
    version = registry.resolve(model)
    out = out or Path(f"{version.name}-{version.version}.html")
    write_text(out, model_report(registry, str(version)))
    finish({"model": version.name, "version": version.version, "files": [str(out)]}, json, views.show_written)


@models.command()
def operability(
    model: ModelName,
    inputs: Annotated[str | None, text("A,B", "Only these inputs.")] = None,
    outputs: Annotated[str | None, text("C,D", "Only these outputs.")] = None,
    rise_time: Annotated[str | None, text("DUR", "Of the wanted closed loop. Default: half the horizon.")] = None,
    json: Json = False,
) -> None:
    """How hard a dynamic model's plant is to control."""
    from calandria.workflows.describing import OperabilityOptions, describe_operability

    options = OperabilityOptions.of({"inputs": inputs, "outputs": outputs, "rise_time": rise_time})
    finish(describe_operability(_registry(), model, options), json, views.show_operability)


def export(
    model: ModelName,
    out: Out,
    format: Annotated[str | None, text("F", "json, csv, dmcplus or matlab. Default: as OUT's name suggests.")] = None,
    json: Json = False,
) -> None:
    """Write a model to a file."""
    from calandria.core.files import replacing
    from calandria.workflows.exchanging import export_model, format_of

    registry = _registry()
    version = registry.resolve(model)
    file = export_model(registry.load(version), format or format_of(out))
    with replacing(out) as scratch:
        scratch.write_bytes(file.content)
    result = {"model": version.name, "version": version.version, "files": [str(out)], "renamed": file.renamed}
    finish(result, json, views.show_written)


def import_(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A model exported as JSON, or a DMCplus .mdl file.")],
    name: Name,
    promote: Promote = False,
    json: Json = False,
) -> None:
    """Register a model from a file."""
    from calandria.workflows.describing import describe
    from calandria.workflows.exchanging import import_model

    registry = _registry()
    finish(
        describe(registry, registry.register(import_model(file), name, promote=promote)),
        json,
        views.show_model,
    )
