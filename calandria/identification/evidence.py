"""What an identified model carries to show how far it can be trusted."""

from dataclasses import dataclass

from calandria.core.arrays import Stored


@dataclass(frozen=True, eq=False)
class ModelValidation:
    """A free run over the last fifth of the data, by a model that had not seen it.

    `fit` is in percent, by output. `candidates` holds each method's fit on blocks held back from the earlier data, and
    `reasons` says why the method was chosen. `actual` and `simulated` have shape (times, outputs); `seconds` counts
    from `start`.
    """

    fit: dict[str, float]
    candidates: dict[str, dict[str, float]]
    reasons: dict[str, str]
    start: str
    seconds: Stored
    actual: Stored
    simulated: Stored


@dataclass(frozen=True, eq=False)
class Residuals:
    """Correlations of one output's one-step errors, at lags 1, 2, ... samples: with themselves, and with the moves of
    the `input` that they follow most. By chance, one in a hundred lies beyond `limit`."""

    rows: int
    input: str
    autocorrelation: Stored
    input_correlation: Stored

    @property
    def limit(self) -> float:
        return float(2.576 / self.rows**0.5)


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Half-widths of 95 % bands, shaped as the model's `step` and `gains`. `grades[i][j]` is a letter from A to D."""

    step: Stored
    gains: Stored
    grades: tuple[str, ...]
    residuals: dict[str, Residuals]
