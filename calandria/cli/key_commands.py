"""keys and audit."""

from typing import TYPE_CHECKING, Annotated

import typer

from calandria.cli.options import Json
from calandria.cli.terminal import finish, say, table

if TYPE_CHECKING:
    from calandria.service.keys import Keys
    from calandria.state.database import Database

keys = typer.Typer(help="Make, list and revoke the service's API keys.", no_args_is_help=True)
KeyName = Annotated[str, typer.Argument(metavar="NAME", help="Who or what uses the key.")]


def _database() -> "Database":
    from calandria.core.files import home_folder
    from calandria.state.database import Database

    return Database(home_folder())


def _keys() -> "Keys":
    from calandria.service.keys import Keys

    return Keys(_database())


@keys.command()
def create(
    name: KeyName,
    role: Annotated[str, typer.Option(metavar="R", help="read, operate or admin.")] = "read",
    json: Json = False,
) -> None:
    """Print a new key, once. From then on, every request needs a key."""
    finish({"name": name, "role": role, "key": _keys().create(name, role)}, json, lambda result: say(result["key"]))


@keys.command("list")
def list_all(json: Json = False) -> None:
    """Every key's name and role."""
    found = _keys().all()
    finish({"keys": found}, json, lambda _: table(("Name", "Role", "Created"), ([*key.values()] for key in found)))


@keys.command()
def revoke(name: KeyName, json: Json = False) -> None:
    """End a key, and its sign-ins to the console, within a second or two."""
    _keys().revoke(name)
    warnings = ["No key is left, so a service on loopback is open to every user of its machine."] * (not _keys().all())
    finish({"name": name, "warnings": warnings}, json, lambda _: say(f"Revoked {name}."))


def audit(limit: Annotated[int, typer.Option(min=1, max=10**6, metavar="N")] = 50, json: Json = False) -> None:
    """Who promoted models and changed controllers or keys, newest first."""
    from calandria.state.audit import entries

    found = entries(_database(), limit)
    rows = ([entry[name] for name in ("time", "actor", "action", "subject")] for entry in found)
    finish({"entries": found}, json, lambda _: table(("Time", "Who", "Did", "To"), rows))
