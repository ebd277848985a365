"""Arguments that several commands share. Nothing heavy is imported here, so that --help is quick."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

Files = Annotated[list[Path], typer.Argument(metavar="FILE...", help="Exports, or folders of them.")]
ModelName = Annotated[str, typer.Argument(metavar="MODEL", help="name, name@alias or name@3.")]
Name = Annotated[str, typer.Option("--name", metavar="NAME", help="The name to register the model under.")]
Promote = Annotated[bool, typer.Option("--promote", help="Make this version the champion.")]
Out = Annotated[Path, typer.Option("--out", "-o", metavar="OUT", help="Where to write.")]
Port = Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="The port; 0 picks a free one.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]


def text(metavar: str, help_: str) -> Any:
    return typer.Option(metavar=metavar, help=help_, show_default=False)


READ_OPTIONS: dict[str, tuple[Any, Any]] = {
    "every": (str | None, text("DUR", "Time between rows, such as 1min. Default: the readings' own.")),
    "tz": (str | None, text("ZONE", "Time zone of the files, such as America/Sao_Paulo.")),
    "day_first": (bool, typer.Option("--day-first", help="Read 01/02/2026 as 1 February.")),
    "month_first": (bool, typer.Option("--month-first", help="Read 01/02/2026 as 2 January.")),
    "columns": (str | None, text("A,B,C", "Column names for a file with no header.")),
    "layout": (Path | None, text("LAYOUT.toml", "The layout of binary files, from `decode learn`.")),
    "tags": (str | None, text("A,B", "Read only these tags.")),
    "decimal": (str | None, text(".|,", "The decimal mark, if the file does not tell.")),
    "encoding": (str | None, text("NAME", "The text encoding, such as cp1250, if the file does not tell.")),
    "max_gap": (str | None, text("DUR", "Cut the history where all tags are silent for longer.")),
    "sparse": (str | None, text("A,B", "Tags that are lab samples, and are never held.")),
    "held": (str | None, text("A,B", "Tags that keep their value between readings.")),
    "calc": (list[str] | None, text("'NAME = EXPR'", "A calculated tag, such as 'Total = FT1 + FT2'. Repeatable.")),
    "where": (list[str] | None, text("'TAG > 100'", "Keep only the rows where this holds. Repeatable.")),
    "exclude": (list[str] | None, text("FROM..TO", "Leave out a period, given in ISO 8601. Repeatable.")),
}


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the read options. It receives them together, as its `reading` argument."""
    own = [parameter for parameter in inspect.signature(command).parameters.values() if parameter.name != "reading"]
    shared = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=False if kind is bool else None,
            annotation=Annotated[kind, option],
        )
        for name, (kind, option) in READ_OPTIONS.items()
    ]

    @wraps(command)
    def with_options(**given: Any) -> None:
        command(reading={name: given.pop(name) for name in READ_OPTIONS}, **given)

    with_options.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
    with_options.__annotations__ = {parameter.name: parameter.annotation for parameter in [*own, *shared]}
    return with_options
