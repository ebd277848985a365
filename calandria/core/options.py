"""The base of option sets that the command line, REST and Python share."""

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
            name = ".".join(str(part) for part in first["loc"] if not isinstance(part, int))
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
    def of_toml(cls, content: bytes, name: str) -> Self:
        """From a file of format version 1. Errors begin with its `name`."""
        try:
            document = tomllib.loads(content.decode("utf-8-sig"))
            require_version(document, 1, "It")
            return cls.of(document | {"format_version": None})
        except (ValueError, RecursionError) as error:
            raise CalandriaError(f"{name}: {error}") from error
