"""The identified model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from calandria.core.arrays import Floats, Stored, read_only
from calandria.core.documents import Document, Provenance, from_document, to_document
from calandria.core.durations import Duration, to_seconds
from calandria.core.errors import CalandriaError, require_known
from calandria.core.formulas import Formula, measured_tags
from calandria.core.grid import Data, on_model_grid
from calandria.core.history import History
from calandria.identification.channel import Channel, settling_samples
from calandria.identification.evidence import ModelValidation, Uncertainty
from calandria.identification.experiment import Drive

if TYPE_CHECKING:
    from calandria.identification.operability import Operability

LONGEST_HORIZON = 5000


@dataclass(frozen=True, eq=False, repr=False)
class DynamicModel:
    """y_i = output_level[i] + sum_j channels[i][j] (u_j - input_level[j]), every `sample_time` seconds.

    An input's value at a row is the one in force from that row's time on. `input_spread` is how far each
    input moved in the data. For an output in `ramps`, the channels give its change in one sample; the value there
    is that change when the inputs are at their levels. `imported` keeps the fields of a foreign file that only
    matter for writing it again. Make one with `calandria.identify` or `DynamicModel.from_step`.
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
    ramps: dict[str, float] = field(default_factory=dict)
    methods: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    validation: ModelValidation | None = None
    uncertainty: Uncertainty | None = None
    data: Provenance | None = None
    warnings: tuple[str, ...] = ()
    formulas: tuple[Formula, ...] = ()
    imported: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        inputs, outputs = len(self.inputs), len(self.outputs)
        by_input = {len(row) for row in self.channels} | {len(self.input_level), len(self.input_spread)}
        if by_input != {inputs} or {len(self.channels), len(self.output_level)} != {outputs} or not inputs:
            raise CalandriaError("The model needs one curve for each pair of an output and an input.")
        if len({*self.inputs, *self.outputs}) < inputs + outputs:
            raise CalandriaError("Each input and output of a model needs a name of its own.")
        if not self.sample_time > 0 or not 1 <= self.horizon <= LONGEST_HORIZON:
            raise CalandriaError(f"A model needs a positive sample time and a horizon of 1 to {LONGEST_HORIZON}.")
        require_known("output", self.ramps, self.outputs)
        if not all(channel.stable for row in self.channels for channel in row):
            raise CalandriaError("A model's channels must be stable. List an integrating output under `ramps`.")
        found = self.uncertainty
        if found and (found.step.shape, found.gains.shape, [*map(len, found.grades)]) != (
            (outputs, inputs, self.horizon),
            (outputs, inputs),
            [inputs] * outputs,
        ):
            raise CalandriaError("The model's uncertainty does not match its curves.")

    def __repr__(self) -> str:
        return f"<DynamicModel: {', '.join(self.inputs)} -> {', '.join(self.outputs)}>"

    @classmethod
    def from_step(
        cls,
        step: ArrayLike,
        *,
        inputs: Sequence[str],
        outputs: Sequence[str],
        sample_time: Duration,
        ramps: Sequence[str] = (),
    ) -> "DynamicModel":
        """From coefficients laid out as `step` is. A curve keeps its last value, or in `ramps` its last slope.

        The operating point is zero.
        """
        try:
            curves = read_only(step)
            ramping = [i for i, tag in enumerate(outputs) if tag in ramps]
            changes = (np.diff(row, prepend=0.0) if i in ramping else row for i, row in enumerate(curves))
            channels = tuple(tuple(Channel.from_step(curve) for curve in row) for row in changes)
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
            dict.fromkeys(ramps, 0.0),
        )

    @property
    def required_tags(self) -> tuple[str, ...]:
        """The plant's tags that `predict` needs: the inputs, with calculated ones replaced by their parts."""
        return measured_tags(self.formulas, self.inputs)

    def response(self, samples: int) -> Floats:
        """Unit-step responses 0 to `samples` samples after the step: shape (outputs, inputs, samples + 1)."""
        steps = np.array([[channel.step(samples) for channel in row] for row in self.channels])
        ramping = [tag in self.ramps for tag in self.outputs]
        steps[ramping] = np.cumsum(steps[ramping], axis=2)
        return steps

    def channel(self, output: str, input: str) -> Channel:
        require_known("model output", [output], self.outputs)
        require_known("model input", [input], self.inputs)
        return self.channels[self.outputs.index(output)][self.inputs.index(input)]

    @property
    def memory(self) -> int:
        """How many past samples of the inputs matter, to within 2 % of each response."""
        return max(settling_samples([channel], LONGEST_HORIZON) for row in self.channels for channel in row)

    @property
    def step(self) -> Floats:
        """step[i, j, k] is output i, k + 1 samples after a unit step in input j."""
        return self.response(self.horizon)[:, :, 1:]

    @property
    def gains(self) -> pd.DataFrame:
        """Steady-state gains in engineering units, one row an output. A ramp's is its slope per sample."""
        return self._table([[channel.gain for channel in row] for row in self.channels])

    @property
    def gain_bands(self) -> pd.DataFrame:
        """Each gain lies within this much of `gains`, with 95 % confidence; NaN if the model was not identified."""
        return self._table(self.uncertainty.gains if self.uncertainty else np.nan)

    @property
    def grades(self) -> pd.DataFrame:
        """A to D for each curve; empty text if the model was not identified."""
        return self._table([list(row) for row in self.uncertainty.grades] if self.uncertainty else "")

    def _table(self, cells: Any) -> pd.DataFrame:
        return pd.DataFrame(cells, index=list(self.outputs), columns=list(self.inputs))

    def operability(
        self,
        inputs: Sequence[str] | None = None,
        outputs: Sequence[str] | None = None,
        rise_time: Duration | None = None,
    ) -> "Operability":
        """The RGA, singular values, right-half-plane zeros and RPN, of the whole model or of some of its tags."""
        from calandria.identification.operability import operability

        return operability(self, inputs=inputs, outputs=outputs, rise_time=rise_time)

    def to_control(self) -> Any:
        """A discrete python-control `TransferFunction`, in deviations, with the sample time in seconds."""
        from calandria.identification.foreign import control_system

        return control_system(self)

    def predict(self, data: Data) -> pd.DataFrame:
        """The outputs, simulated from the inputs alone after a steady past; NaN where an input is bad."""
        return self.simulate(data).to_frame()

    def simulate(self, data: Data) -> History:
        """As `predict`, as a History with its warnings."""
        history = on_model_grid(data, self.sample_time, dict.fromkeys(self.inputs), self.formulas)
        drive = Drive.of(history.columns(self.inputs) - self.input_level)
        runs = zip(self.outputs, map(drive.respond, self.channels), strict=True)
        changes = [drive.accumulate(run + self.ramps[tag]) if tag in self.ramps else run for tag, run in runs]
        values = np.column_stack(changes) + self.output_level
        return History(history.times, self.outputs, values, self.sample_time, warnings=history.warnings)

    def to_document(self) -> Document:
        derived = {"step": self.step, "gains": self.gains.to_numpy()}
        return to_document(self, self.KIND, self.FORMAT_VERSION) | derived

    @classmethod
    def from_document(cls, document: Mapping[str, Any]) -> "DynamicModel":
        """From `to_document`'s form, or from just `sample_time`, `inputs`, `outputs`, `step` and maybe `ramps`."""
        if "channels" not in document and document.keys() >= {"sample_time", "inputs", "outputs", "step"}:
            names = {key: document[key] for key in ("sample_time", "inputs", "outputs")}
            try:
                bare = cls.from_step(document["step"], **names, ramps=list(document.get("ramps", ())))
                document = bare.to_document() | {key: document[key] for key in document.keys() - {"ramps"}}
            except TypeError as error:
                raise CalandriaError(f"This dynamic model is damaged: {error}.") from error
        return from_document(cls, document, cls.KIND, cls.FORMAT_VERSION)
