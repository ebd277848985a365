"""The replies that programs depend on, as the OpenAPI document states them."""

from typing import Literal

from pydantic import BaseModel


class EstimateJson(BaseModel):
    time: str
    value: float | None
    low: float | None
    high: float | None
    status: Literal["good", "suspect", "bad"]
    reasons: list[str]


class StreamedJson(EstimateJson):
    bias: float
    version: int


class OutputsJson(BaseModel):
    time: str
    values: dict[str, float | None]


class _Answer(BaseModel):
    model: str
    version: int
    warnings: list[str]


class EstimatesReply(_Answer):
    estimates: list[EstimateJson]


class SimulationReply(_Answer):
    samples: list[OutputsJson]


class StreamReply(_Answer):
    estimates: list[StreamedJson]


class HistoryReply(BaseModel):
    model: str
    version: int | None
    estimates: list[StreamedJson]
    more: bool


class LabReply(_Answer):
    time: str
    value: float | None
    estimate: float | None


class MoveReply(_Answer):
    time: str
    sample_time: float
    inputs: dict[str, float]
    status: Literal["good", "suspect", "holding"]
    reasons: list[str]
    targets: dict[str, float]
    active_limits: list[str]
    given_up: list[str]
    predicted: dict[str, list[float]]
    planned: dict[str, list[float]]


class JobReply(BaseModel):
    id: str
    state: Literal["queued", "running", "succeeded", "failed", "cancelled"]
    progress: float
    doing: str
    result: dict[str, object] | None = None
    error: str | None = None
