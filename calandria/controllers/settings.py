"""What an engineer tells a controller about each variable."""

from collections.abc import Mapping
from typing import Any, Self, TypeVar

from pydantic import Field, model_validator

from calandria.core.errors import CalandriaError
from calandria.core.options import Options


class InputSettings(Options):
    """Hard limits on a manipulated input and on its change in one sample, in its own unit."""

    low: float | None = None
    high: float | None = None
    max_move: float | None = Field(None, gt=0)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.low is not None and self.high is not None and self.low >= self.high:
            raise CalandriaError("low must be below high.")
        return self


class OutputSettings(Options):
    """Where a controlled output should be, and how much it matters beside the others."""

    setpoint: float
    weight: float = Field(1.0, gt=0)


S = TypeVar("S", bound=Options)


def parse_settings(kind: type[S], tag: str, given: Mapping[str, Any]) -> S:
    try:
        return kind.of(given)
    except CalandriaError as error:
        raise CalandriaError(f"{tag}: {error}") from error
