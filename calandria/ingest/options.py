"""The options of every command that reads plant files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import field_validator, model_validator

from calandria.core.errors import CalandriaError, unknown
from calandria.core.options import Names, Options, Seconds, Texts
from calandria.ingest.binary.layout import parse_layout
from calandria.ingest.sources import load_file


def with_descriptions(given: Mapping[str, Any]) -> dict[str, Any]:
    """With the text of each TOML description in place of its path."""
    paths = {name: Path(given[name]) for name in ("layout", "plant") if given.get(name)}
    return {**given, **{name: load_file(path).decode("utf-8-sig", "replace") for name, path in paths.items()}}


class ReadOptions(Options):
    """How to read files and put them on a grid. The command line, REST and Python share these names."""

    every: Seconds | None = None
    tz: str | None = None
    day_first: bool = False
    month_first: bool = False
    columns: Names | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    max_gap: Seconds | None = None
    sparse: Names = ()
    held: Names = ()
    calc: Texts = ()
    tags: Names | None = None
    layout: str | None = None  # the TOML itself, since a request may not name a file
    where: Texts = ()
    exclude: Texts = ()

    @field_validator("tz")
    @classmethod
    def _known_zone(cls, name: Any) -> Any:
        if name is not None and name not in available_timezones():
            raise CalandriaError(unknown("time zone", name, sorted(available_timezones())))
        return name

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: Any) -> Any:
        try:
            "a".encode(name or "utf-8")
        except (LookupError, ValueError):
            raise CalandriaError(f"Unknown encoding {name!r}. Try utf-8, utf-16, cp1252 or cp1250.") from None
        return name

    @field_validator("layout")
    @classmethod
    def _readable_layout(cls, text: Any) -> Any:
        if text is not None:
            parse_layout(text)
        return text

    @classmethod
    def local(cls, given: Mapping[str, Any]) -> Self:
        """For a caller on this machine, whose TOML descriptions are paths."""
        return cls.of(with_descriptions(given))

    @model_validator(mode="after")
    def _one_order(self) -> Self:
        if self.day_first and self.month_first:
            raise CalandriaError("Give only one of --day-first and --month-first.")
        return self

    @property
    def zone(self) -> ZoneInfo | None:
        return ZoneInfo(self.tz) if self.tz else None
