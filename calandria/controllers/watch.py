"""What a controller remembers of the plant from one step to the next."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from calandria.controllers.moves import flagged, named, number, numbers
from calandria.controllers.prediction import Prediction
from calandria.controllers.tuning import Tuning
from calandria.core.arrays import Floats
from calandria.core.documents import Document
from calandria.softsensors.estimates import Estimate

_PATIENCE = 3  # moves that an input may fail to follow
_NOTICEABLE = 0.02  # of an input's scale


class Watch:
    """The inputs as last read and as last sent, and the outputs' prediction. `moved` places the manipulated inputs."""

    def __init__(self, tuning: Tuning, inputs: Sequence[str], outputs: Sequence[str], moved: Sequence[int]) -> None:
        self._inputs, self._outputs = inputs, outputs
        self._moved = np.isin(np.arange(len(inputs)), moved)
        self._noticeable = np.zeros(len(inputs))
        self._noticeable[moved] = _NOTICEABLE * tuning.input_scale
        self._easing = np.exp(-1 / np.maximum(tuning.output_lags, 5))
        self.prediction = Prediction(tuning)
        self.read, self.sent = np.full(len(inputs), np.nan), np.full(len(inputs), np.nan)
        self._ignored = np.zeros(len(inputs))
        self._bias = np.full(len(outputs), np.nan)

    def update(self, values: Mapping[str, Any], samples: int) -> tuple[Floats, Floats, tuple[str, ...]]:
        """Take in a sample, `samples` after the last. Returns the inputs and outputs, NaN if bad, and any doubts.

        A read-back shows a change that was made at the last step, and a feed-forward value one that is made now.
        """
        sent = named(self._inputs, np.where(self._moved, np.where(np.isnan(self.sent), self.read, self.sent), np.nan))
        inputs = numbers({**sent, **values}, self._inputs)
        known = np.where(np.isnan(inputs), np.where(np.isnan(self.sent), self.read, self.sent), inputs)
        change, asked = known - self.read, np.abs(self.sent - self.read)
        change[np.isnan(change)] = 0
        self._ignored = (self._ignored + 1) * ((asked > self._noticeable) & (np.abs(change) < 0.1 * asked))
        self.prediction.add(change * self._moved)
        self.prediction.advance(samples)
        self.prediction.add(change * ~self._moved)
        self.read, self.sent = known, np.full(len(known), np.nan)
        doubts = list(flagged(self._inputs, self._ignored >= _PATIENCE, "does not follow its moves"))
        outputs = np.array([self._measured(i, values.get(tag), samples, doubts) for i, tag in enumerate(self._outputs)])
        self.prediction.correct(outputs)
        return inputs, outputs, tuple(doubts)

    def _measured(self, i: int, value: Any, samples: int, doubts: list[str]) -> float:
        """A step in a sensor's lab bias is news about the past, so it is let in over the plant's own lag."""
        if not isinstance(value, Estimate):
            self._bias[i] = np.nan
            return number(value)
        if value.status == "bad":
            return np.nan
        if value.status != "good":
            doubts.append(f"{self._outputs[i]}: the estimate is suspect ({'; '.join(value.reasons)})")
        behind = 0.0 if np.isnan(self._bias[i]) else (value.bias - self._bias[i]) * self._easing[i] ** samples
        self._bias[i] = value.bias - behind
        return number(value.value - behind)

    def _by_tag(self) -> dict[str, tuple[Sequence[str], Floats]]:
        found, inputs, outputs = self.prediction, self._inputs, self._outputs
        by_input = {"read": self.read, "sent": self.sent, "ignored": self._ignored}
        by_output = {"level": found.level, "slope": found.slope, "unmeasured": found.unmeasured, "bias": self._bias}
        return {name: (inputs, a) for name, a in by_input.items()} | {
            name: (outputs, a) for name, a in by_output.items()
        }

    def state(self) -> Document:
        """By tag, so that it fits another model."""
        found = self.prediction
        changes = np.reshape([change for _, change in found.changes], (-1, len(self._inputs))).T.tolist()
        past = {
            "ages": [found.sample - at for at, _ in found.changes],
            "changes": dict(zip(self._inputs, changes, strict=True)),
        }
        return {name: named(*pair) for name, pair in self._by_tag().items()} | past

    def restore(self, state: Document, stretch: float, ramps: Any) -> None:
        """Into a new watch, whose samples number `stretch` for each of the state's."""
        for name, (tags, values) in self._by_tag().items():
            values[:] = [state[name].get(tag, value) for tag, value in zip(tags, values, strict=True)]
        self.prediction.slope *= ramps / stretch
        self.prediction.unmeasured *= stretch
        changes = np.array([state["changes"].get(tag, [0.0] * len(state["ages"])) for tag in self._inputs]).T
        for age, change in zip(state["ages"], changes, strict=True):
            self.prediction.recall(-round(age * stretch), change)
