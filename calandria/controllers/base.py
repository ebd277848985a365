"""What the state-space and nonlinear controllers share."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from calandria.controllers.moves import Move, flagged, named, numbers
from calandria.controllers.settings import Variables
from calandria.core.arrays import Floats
from calandria.core.errors import CalandriaError


class Planner:
    """Keeps the settings and the inputs' last values. `known` lists all the model's inputs."""

    def __init__(self, variables: Variables, known: Sequence[str]) -> None:
        self._variables, self._known = self._checked(variables), known
        self._moved = [known.index(tag) for tag in variables.inputs]
        self._inputs = np.full(len(known), np.nan)

    def configure(self, tag: str, **settings: Any) -> None:
        """Change some of an input's or an output's settings. None restores a default."""
        self._variables = self._checked(self._variables.changed(tag, settings))

    @staticmethod
    def _checked(variables: Variables) -> Variables:
        if variables.u["cost"].any() or np.ptp(variables.y["rank"]):
            raise CalandriaError("Only the DMC takes `cost` and `rank`. Give this controller a `target` or `weight`.")
        return variables

    def _read(self, values: Mapping[str, Any]) -> tuple[Floats, tuple[str, ...]]:
        """All the inputs, with the last value for a bad one, and the reasons. A manipulated one may be left out."""
        sent = named(self._variables.inputs, self._inputs[self._moved])
        found = numbers({**sent, **values}, self._known)
        self._inputs = np.where(np.isnan(found), self._inputs, found)
        return self._inputs.copy(), flagged(self._known, np.isnan(found), "no good value")

    def _max_moves(self) -> Floats:
        return np.where([given.active for given in self._variables.inputs.values()], self._variables.u["max_move"], 0)

    def _output_weights(self) -> Floats:
        return np.where([goal.active for goal in self._variables.outputs.values()], self._variables.y["weight"], 0)

    def _answer(self, wanted: Floats | None, reasons: tuple[str, ...], **details: Any) -> Move:
        """Holds if `wanted` is None."""
        inputs, now = self._variables.inputs, self._inputs[self._moved]
        on = np.array([given.active for given in inputs.values()])
        if wanted is None:
            return Move(named(inputs, np.where(on, now, np.nan)), "holding", reasons or ("the solver failed",))
        self._inputs[self._moved] = written = np.where(on, self._variables.within_limits(now, wanted), now)
        return Move(named(inputs, np.where(on, written, np.nan)), "good", reasons, **details)
