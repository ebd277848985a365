"""An evaporator as its engineer describes it in TOML."""

from typing import Literal, Self

from pydantic import Field, model_validator

from calandria.core.errors import CalandriaError
from calandria.core.options import Options
from calandria.softsensors.descriptions import Measured, Positive, Signal


class Steam(Measured):
    pressure: Signal


class Feed(Measured):
    flow: Signal
    brix: Signal
    temperature: Signal


class Effect(Measured):
    """`area` in m2. `volume` is the liquid in m3 at a level of 50 %, and `level_span` that from 0 to 100 %."""

    area: Positive
    volume: Positive
    pressure: Signal
    level: Signal | None = None
    level_span: Positive | None = None
    constant: Positive = 1900.0  # Ku, where its fit starts

    @model_validator(mode="after")
    def _level_has_span(self) -> Self:
        if self.level and not self.level_span:
            raise CalandriaError("it has a level but no level_span.")
        return self


class Evaporator(Options):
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

    @model_validator(mode="after")
    def _measures_something(self) -> Self:
        if not self.tags:
            raise CalandriaError("it names no tag.")
        return self
