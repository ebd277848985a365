"""The identified model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from calandria.core.arrays import Floats, Stored, read_only
from calandria.core.documents import Document, Provenance, from_document, to_document
from calandria.core.durations import Duration, to_seconds
from calandria.core.errors import CalandriaError
from calandria.core.formulas import Formula, measured_tags
from calandria.core.grid import Data, on_model_grid
from calandria.core.history import History
from calandria.identification.channel import Channel
from calandria.identification.experiment import Drive

LONGEST_HORIZON = 5000


@dataclass(frozen=True, eq=False)
class ModelValidation:
    """A free run over the last fifth of the data, which took no part in any choice.

    `fit` is in percent, by output. `candidates` holds each method's fit on the block before, which chose
    among them. `actual` and `simulated` have shape (times, outputs); `seconds` counts from `start`.
    """

    fit: dict[str, float]
    candidates: dict[str, dict[str, float]]
    start: str
    seconds: Stored
    actual: Stored
    simulated: Stored


@dataclass(frozen=True, eq=False, repr=False)
class DynamicModel:
    """y_i = output_level[i] + sum_j channels[i][j] (u_j - input_level[j]), every `sample_time` seconds.

    An input's value at a row is the one in force from that row's time on. `input_spread` is how far each
    input moved in the data. Make one with `calandria.identify` or `DynamicModel.from_step`.
    """

    KIND: ClassVar[str] = "dynamic"
    FORMAT_VERSION: ClassVar[int] = 1

    sample_time: float
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    horizon: int
    channels: tuple[tuple[Channel, ...], ...]
    input_level: Stored
    output_level: Stored
    input_spread: Stored
    methods: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    validation: ModelValidation | None = None
    data: Provenance | None = None
    warnings: tuple[str, ...] = ()
    formulas: tuple[Formula, ...] = ()

    def __post_init__(self) -> None:
        inputs, outputs = len(self.inputs), len(self.outputs)
        by_input = {len(row) for row in self.channels} | {len(self.input_level), len(self.input_spread)}
        if by_input != {inputs} or {len(self.channels), len(self.output_level)} != {outputs} or not inputs:
            raise CalandriaError("The model needs one curve for each pair of an output and an input.")
        if len({*self.inputs, *self.outputs}) < inputs + outputs:
            raise CalandriaError("Each input and output of a model needs a name of its own.")
        if not self.sample_time > 0 or not 1 <= self.horizon <= LONGEST_HORIZON:
            raise CalandriaError(f"A model needs a positive sample time and a horizon of 1 to {LONGEST_HORIZON}.")

    def __repr__(self) -> str:
        return f"<DynamicModel: {', '.join(self.inputs)} -> {', '.join(self.outputs)}>"

    @classmethod
    def from_step(
        cls, step: ArrayLike, *, inputs: Sequence[str], outputs: Sequence[str], sample_time: Duration
    ) -> "DynamicModel":
        """From coefficients laid out as `step` is. The operating point is zero."""
        try:
            curves = read_only(step)
            channels = tuple(tuple(Channel.from_step(curve) for curve in row) for row in curves)
            horizon = curves.shape[2]
        except (ValueError, TypeError, IndexError) as error:
            raise CalandriaError("`step` must be numbers with shape (outputs, inputs, samples).") from error
        zeros = read_only(np.zeros(len(inputs)))
        return cls(
            to_seconds(sample_time),
            tuple(inputs),
            tuple(outputs),
            horizon,
            channels,
            zeros,
            read_only(np.zeros(len(outputs))),
            read_only(zeros + 1),
        )

    @property
    def required_tags(self) -> tuple[str, ...]:
        """The plant's tags that `predict` needs: the inputs, with calculated ones replaced by their parts."""
        return measured_tags(self.formulas, self.inputs)

    def response(self, samples: int) -> Floats:
        """Unit-step responses 0 to `samples` samples after the step: shape (outputs, inputs, samples + 1)."""
        return np.array([[channel.step(samples) for channel in row] for row in self.channels])

    @property
    def step(self) -> Floats:
        """step[i, j, k] is output i, k + 1 samples after a unit step in input j."""
        return self.response(self.horizon)[:, :, 1:]

    @property
    def gains(self) -> pd.DataFrame:
        """Steady-state gains in engineering units, one row an output."""
        gains = [[channel.gain for channel in row] for row in self.channels]
        return pd.DataFrame(gains, index=list(self.outputs), columns=list(self.inputs))

    def predict(self, data: Data) -> pd.DataFrame:
        """The outputs, simulated from the inputs alone after a steady past; NaN where an input is bad."""
        return self.simulate(data).to_frame()

    def simulate(self, data: Data) -> History:
        """As `predict`, as a History with its warnings."""
        history = on_model_grid(data, self.sample_time, dict.fromkeys(self.inputs), self.formulas)
        drive = Drive.of(history.columns(self.inputs) - self.input_level)
        values = np.column_stack([drive.respond(row) for row in self.channels]) + self.output_level
        return History(history.times, self.outputs, values, self.sample_time, warnings=history.warnings)

    def to_document(self) -> Document:
        derived = {"step": self.step, "gains": self.gains.to_numpy()}
        return to_document(self, self.KIND, self.FORMAT_VERSION) | derived

    @classmethod
    def from_document(cls, document: Mapping[str, Any]) -> "DynamicModel":
        """From `to_document`'s form, or from just `sample_time`, `inputs`, `outputs` and `step`."""
        if "channels" not in document and document.keys() >= {"sample_time", "inputs", "outputs", "step"}:
            names = {key: document[key] for key in ("sample_time", "inputs", "outputs")}
            try:
                document = cls.from_step(document["step"], **names).to_document() | dict(document)
            except TypeError as error:
                raise CalandriaError(f"This dynamic model is damaged: {error}.") from error
        return from_document(cls, document, cls.KIND, cls.FORMAT_VERSION)
