"""The most economical steady state of a nonlinear plant."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy.optimize import minimize

from calandria.controllers.moves import named, numbers
from calandria.controllers.settings import Given, Variables
from calandria.core.arrays import Floats
from calandria.core.errors import CalandriaError

Values = Mapping[str, float]


def best_inputs(steady: Callable[[Values], Values], cost: str, inputs: Given, outputs: Given) -> dict[str, float]:
    """The inputs, within their limits, whose `steady` state has the least `cost` with the outputs in their zones.

    The search is local (SLSQP), from the middle of the inputs' ranges.
    """
    variables = Variables.of(inputs, outputs, inputs, outputs)
    low, span, y = variables.u["low"], variables.u["high"] - variables.u["low"], variables.y
    zone = np.where(np.isnan(y["setpoint"]), [y["low"], y["high"]], y["setpoint"])
    solved: dict[bytes, Floats] = {}

    def state(x: Floats) -> Floats:
        if x.tobytes() not in solved:
            solved[x.tobytes()] = numbers(steady(named(inputs, low + span * x)), [cost, *outputs])
        return solved[x.tobytes()]

    start = np.full(len(low), 0.5)
    sizes = np.abs(state(start)) + 1e-12

    def room(x: Floats) -> Floats:
        return np.asarray(((state(x)[1:] - zone) * [[1], [-1]] / sizes[1:])[np.isfinite(zone)])

    rules = {"bounds": [(0, 1)] * len(low), "constraints": {"type": "ineq", "fun": room}}
    found = minimize(
        lambda x: state(x)[0] / sizes[0], start, method="SLSQP", options={"eps": 1e-6, "ftol": 1e-9}, **rules
    )
    if not room(found.x).min(initial=0) > -1e-4:
        raise CalandriaError("No inputs within their limits keep every output in its zone.")
    return named(inputs, low + span * np.clip(found.x, 0, 1))
