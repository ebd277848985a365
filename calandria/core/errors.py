"""Errors that are the user's to mend. Each message names the cause and the way out."""

from collections.abc import Iterable
from difflib import get_close_matches


class CalandriaError(ValueError):
    """Bad input: exit code 2 on the command line, 422 over REST."""


class NotFoundError(CalandriaError):
    """A model, dataset or job that does not exist: 404 over REST."""


class UnavailableError(CalandriaError):
    """A store or server that cannot be reached: 503 over REST."""


class ConflictError(CalandriaError):
    """A request that contradicts an earlier one: 409 over REST."""


class TooLargeError(CalandriaError):
    """A request beyond a stated limit: 413 over REST."""


class FullError(CalandriaError):
    """No room for another stream, controller or job: 429 over REST."""


STATUSES: dict[type[CalandriaError], int] = {
    NotFoundError: 404,
    ConflictError: 409,
    TooLargeError: 413,
    FullError: 429,
    UnavailableError: 503,
}


def missing_extra(what: str, package: str, extra: str) -> CalandriaError:
    return CalandriaError(f'{what} needs {package}. In the source folder, run: pip install ".[{extra}]"')


def listing(names: Iterable[object], most: int = 8) -> str:
    """Names joined by commas, cut off after `most`."""
    items = [str(name) for name in names]
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")


def unknown(what: str, name: str, known: Iterable[str]) -> str:
    """A message for a name that is not among `known`, with the nearest ones suggested."""
    folded = {item.casefold(): item for item in known}
    wanted = name.casefold()
    near = get_close_matches(wanted, folded, n=3)
    near += [item for item in folded if wanted and wanted in item and item not in near]
    if near:
        hint = "Did you mean " + " or ".join(repr(folded[item]) for item in near[:3]) + "?"
    else:
        hint = f"Choose from: {listing(folded.values(), 12)}." if folded else "There are none yet."
    return f"Unknown {what} {name!r}. {hint}"


def require_known(what: str, names: Iterable[str], known: Iterable[str]) -> None:
    """Raise for the first of `names` that is not among `known`."""
    choices = dict.fromkeys(known)
    for name in names:
        if name not in choices:
            raise CalandriaError(unknown(what, name, choices))
