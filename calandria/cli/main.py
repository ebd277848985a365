"""The `calandria` command."""

import io
import sys
from typing import Annotated

import typer

from calandria import __version__
from calandria.cli import (
    data_commands,
    decode_commands,
    fit_commands,
    key_commands,
    model_commands,
    plant_commands,
    service_commands,
)
from calandria.cli.terminal import printable, say
from calandria.core.errors import CalandriaError

app = typer.Typer(no_args_is_help=True, add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)


def _show_version(asked: bool) -> None:
    if asked:
        say(f"calandria {__version__}")
        raise typer.Exit


@app.callback()
def _calandria(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Print the version.")] = False,
) -> None:
    """Soft sensors and step-response models from plant historian exports.

    All state lives in CALANDRIA_HOME, by default ./calandria-data. Start with `calandria demo`.
    """


app.command()(service_commands.demo)
app.command()(data_commands.ingest)
app.command()(fit_commands.train)
app.command()(fit_commands.identify)
app.command()(fit_commands.step_test)
app.command()(fit_commands.predict)
app.command()(model_commands.export)
app.command("import")(model_commands.import_)
app.command()(plant_commands.simulate)
app.command()(plant_commands.control)
app.command()(service_commands.serve)
app.command()(service_commands.bridge)
app.command()(key_commands.audit)
app.add_typer(key_commands.keys, name="keys")
app.add_typer(decode_commands.decode, name="decode")
app.add_typer(model_commands.models, name="models")


def main(arguments: list[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    if arguments[:1] == ["--json"]:  # it belongs to the command, but is as natural before it
        arguments = [*arguments[1:], "--json"]
    if isinstance(sys.stdout, io.TextIOWrapper):  # a tag's name need not fit a Windows console's code page
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(arguments, prog_name="calandria")
    except CalandriaError as error:
        print(f"Error: {printable(str(error))}", file=sys.stderr)
        sys.exit(2)
