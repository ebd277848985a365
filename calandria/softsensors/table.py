"""The data that a sensor's parts are fitted to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from calandria.core.arrays import Floats, Ints
from calandria.softsensors.features import Window, window_means
from calandria.softsensors.lab_tuning import Replay


@dataclass(frozen=True, eq=False)
class Table:
    """Standardised inputs of shape (times, inputs), and one `target` value for each of `rows`.

    No window reaches back over `longest` samples. `lab` is the delay and period of results in service, in samples.
    """

    scaled: Floats
    starts: Ints
    rows: Ints
    target: Floats
    delays: tuple[int, ...]
    longest: int
    lab: tuple[int, int] | None

    @property
    def inputs(self) -> int:
        return len(self.delays)

    def features(self, windows: Sequence[Window]) -> Floats:
        return window_means(self.scaled, windows, self.starts, self.rows)

    def part(self, which: slice | Ints) -> "Table":
        return replace(self, rows=self.rows[which], target=self.target[which])

    def only(self, inputs: Sequence[int]) -> "Table":
        return replace(self, scaled=self.scaled[:, list(inputs)], delays=tuple(self.delays[j] for j in inputs))

    @cached_property
    def replay(self) -> Replay:
        """Without a lab, as if each value were known a few values later. Fitting for that ignores slow drift."""
        spacing = max(1, int(self.rows[-1] - self.rows[0]) // len(self.rows))
        return Replay(self.rows, *(self.lab or (8 if spacing == 1 else 1, spacing)))
