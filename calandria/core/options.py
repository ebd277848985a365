"""The base of option sets that the command line, REST and Python share, and of TOML files."""

import csv
import tomllib
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, WithJsonSchema

from calandria.core.documents import require_version
from calandria.core.durations import to_seconds
from calandria.core.errors import CalandriaError, unknown


def _names(value: Any) -> Any:
    """A,B or A,"B, with a comma" as a list. A list is taken as it is."""
    if not isinstance(value, str):
        return value
    row = next(csv.reader([" ".join(value.splitlines())], skipinitialspace=True), [])
    return [name.strip() for name in row if name.strip()]


def _seconds(value: Any, allow_zero: bool = False) -> float:
    try:
        return to_seconds(value, allow_zero=allow_zero)
    except (TypeError, OverflowError):
        raise CalandriaError(f"{value!r} is not a duration. Write one like 30s, 5min, 8h or 2d.") from None


_DURATION = WithJsonSchema({"type": ["string", "number"], "examples": ["5min"]})
Names = Annotated[tuple[str, ...], BeforeValidator(_names)]
Texts = Annotated[tuple[str, ...], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)]
Seconds = Annotated[float, BeforeValidator(_seconds), _DURATION]
SecondsFromZero = Annotated[float, BeforeValidator(lambda value: _seconds(value, True)), _DURATION]


class Options(BaseModel):
    """Unknown names are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Self:
        """From names and values; None means the default."""
        try:
            return cls.model_validate({name: value for name, value in given.items() if value is not None})
        except ValidationError as error:
            first = min(error.errors(), key=lambda item: item["type"] != "extra_forbidden")
            place = first["loc"]  # a table in a list is named by its number, and a plain item is not
            if place and isinstance(place[-1], int) and not isinstance(first["input"], dict):
                place = place[:-1]
            name = ".".join(str(part + 1 if isinstance(part, int) else part) for part in place)
            if first["type"] == "extra_forbidden" and len(first["loc"]) == 1:
                raise CalandriaError(unknown("option", name, cls.model_fields)) from error
            cause = str(first.get("ctx", {}).get("error") or first["msg"] + ".")
            raise CalandriaError(f"{name}: {cause}" if name else cause) from error

    @classmethod
    def of_fields(cls, fields: Iterable[tuple[str, Any]]) -> Self:
        """From a form or a query string, where a name may repeat and an empty value means the default."""
        given: dict[str, list[Any]] = {}
        for name, value in fields:
            if value != "":
                given.setdefault(name, []).append(value)
        return cls.of({name: values[0] if len(values) == 1 else values for name, values in given.items()})

    @classmethod
    def of_toml(cls, content: bytes | str, name: str, newest: int = 1) -> Self:
        """From a file of a format version up to `newest`. Errors begin with its `name`."""
        try:
            document = tomllib.loads(
                (content.decode() if isinstance(content, bytes) else content).removeprefix("\ufeff")
            )
            require_version(document, newest, "It")
            return cls.of(document if "format_version" in cls.model_fields else document | {"format_version": None})
        except (tomllib.TOMLDecodeError, UnicodeError, RecursionError) as error:
            raise CalandriaError(f"{name} is not TOML: {error}.") from error
        except CalandriaError as error:
            raise CalandriaError(f"{name}: {error}") from error
