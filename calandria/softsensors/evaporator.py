"""An evaporator as its engineer describes it in TOML."""

import tomllib
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from calandria.core.documents import require_version
from calandria.core.errors import CalandriaError, require_known

# Each unit's factor and offset to bar absolute, to C, and to kg/h. A flow in m3/h is also times the feed's density.
_AIR = 1.01325
PRESSURES = {
    "bar": (1.0, 0.0),
    "barg": (1.0, _AIR),
    "kPa": (0.01, 0.0),
    "kPag": (0.01, _AIR),
    "kgf/cm2": (0.980665, 0.0),
    "kgf/cm2g": (0.980665, _AIR),
    "psia": (0.0689476, 0.0),
    "psig": (0.0689476, _AIR),
    "mmHg": (0.00133322, 0.0),
    "inHg vacuum": (-0.0338639, _AIR),
}
TEMPERATURES = {"degC": (1.0, 0.0), "degF": (5 / 9, -160 / 9), "K": (1.0, -273.15)}
FLOWS = {"kg/h": (1.0, 0.0), "t/h": (1000.0, 0.0), "kg/s": (3600.0, 0.0), "m3/h": (1.0, 0.0)}
UNITS = PRESSURES | TEMPERATURES | FLOWS | {"Brix": (1.0, 0.0), "%": (1.0, 0.0)}
_KINDS = {"pressure": PRESSURES, "temperature": TEMPERATURES, "flow": FLOWS, "brix": ["Brix"], "level": ["%"]}

Positive = Annotated[float, Field(gt=0)]


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Signal(_Part):
    """A tag, or a constant `value`, in a unit."""

    tag: str | None = None
    value: float | None = None
    unit: str


class _Measured(_Part):
    @field_validator("*", mode="before")
    @classmethod
    def _signal(cls, given: object, info: object) -> object:
        units = _KINDS.get(str(getattr(info, "field_name", "")))
        if units is None or given is None or isinstance(given, Signal):
            return given
        parts = given if isinstance(given, dict) else {"tag" if isinstance(given, str) else "value": given}
        parts = {"unit": next(iter(units))} | parts
        require_known("unit", [str(parts["unit"])], units)
        if (parts.get("tag") is None) == (parts.get("value") is None):
            raise ValueError("give either a tag or a value")
        return parts


class Steam(_Measured):
    pressure: Signal


class Feed(_Measured):
    flow: Signal
    brix: Signal
    temperature: Signal


class Effect(_Measured):
    """`area` in m2. `volume` is the liquid in m3 at a level of 50 %, and `level_span` that from 0 to 100 %."""

    area: Positive
    volume: Positive
    pressure: Signal
    level: Signal | None = None
    level_span: Positive | None = None
    constant: Positive = 1900.0  # Ku, where its fit starts


class Evaporator(_Part):
    format_version: Literal[1] = 1
    purity: float = Field(0.9, gt=0.3, le=1)
    steam: Steam
    feed: Feed
    effects: tuple[Effect, ...] = Field(min_length=1, max_length=12)

    @property
    def tags(self) -> tuple[str, ...]:
        signals = [self.steam.pressure, self.feed.flow, self.feed.brix, self.feed.temperature]
        signals += [signal for effect in self.effects for signal in (effect.pressure, effect.level) if signal]
        return tuple(dict.fromkeys(signal.tag for signal in signals if signal.tag is not None))


def parse_evaporator(text: str) -> Evaporator:
    try:
        document = tomllib.loads(text)
        require_version(document, 1, "The evaporator's description")
        found = Evaporator.model_validate(document)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise CalandriaError(f"The evaporator's description is not TOML: {error}.") from error
    except ValidationError as error:
        first = min(error.errors(), key=lambda item: item["type"] != "extra_forbidden")
        place = ".".join(str(part + 1 if isinstance(part, int) else part) for part in first["loc"])
        cause = first.get("ctx", {}).get("error") or first["msg"]
        raise CalandriaError(f"In the evaporator's description, {place}: {cause}") from error
    for number, effect in enumerate(found.effects, 1):
        if effect.level and not effect.level_span:
            raise CalandriaError(f"In the evaporator's description, effect {number} has a level but no level_span.")
    if not found.tags:
        raise CalandriaError("The evaporator's description names no tag.")
    return found
