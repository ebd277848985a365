"""Four processes and two regenerators, with pipes. Units are t, h, ppm and g/h; A is metal and B organic matter."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import expm

from calandria.core.arrays import Floats
from calandria.identification.model import DynamicModel

NODES = ("P1", "P2", "P3", "P4", "R1", "R2", "Effluent")
FRESH = 4.0
LOADS = np.array([[15, 9], [42, 218], [30, 30], [37, 15], [0, 0], [0, 0]], float)
_GAINS = np.array([100, 100, 100, 100, 2, 2], float)  # of the level loops, per hour

# Each published configuration: fresh water to P1..P4; what R1 removes of A and R2 of B; and the pipes, by node number.
CONFIGURATIONS: dict[str, tuple[Sequence[float], Sequence[float], Mapping[str, float]]] = {
    "C1": (
        (1.00004, 0, 0.00014, 1.2e-5),
        (87.9965, 175.974),
        {"14": 2.000024, "23": 2, "27": 0.00023, "36": 1.999958, "37": 1.0001, "45": 3.00005, "52": 2, "54": 0.999964}
        | {"61": 0.99996, "63": 0.99982},
    ),
    "C2": (
        (2, 0, 0.00014, 0),
        (54.4913, 87.9812),
        {"14": 1.912567, "17": 0.08746, "23": 2, "25": 1.2e-6, "27": 0.00023, "34": 0.087434, "36": 0.99991}
        | {"37": 1.91271, "45": 3.00005, "52": 2, "54": 0.999999, "63": 0.99982},
    ),
    "C4": (
        (2, 0, 1.79464, 0.20536),
        (48.9116, 0),
        {"13": 1.2054, "17": 0.79466, "27": 2, "34": 2.79464, "37": 0.20542, "45": 2, "47": 1, "52": 2},
    ),
    "C5": (
        (2, 0, 3, 0),
        (51.6651, 0),
        {"17": 2.00002, "27": 2.00026, "34": 2.500103, "37": 0.49996, "45": 2.49995, "47": 0.5001, "52": 2}
        | {"54": 0.499897},
    ),
}


class Network:
    """One configuration. A state has shape (units, 3): the hold-up, then A and B.

    The settings are `Fresh.P1`, loads like `Load.P1.A`, and splits like `P3>P4`, the share of P3's outflow that goes to
    P4. What a split gains, the unit's other pipes lose in proportion.
    """

    def __init__(self, name: str) -> None:
        fresh, removed, pipes = CONFIGURATIONS[name]
        flows = np.zeros((7, 6))
        for pipe, flow in pipes.items():
            flows[int(pipe[1]) - 1, int(pipe[0]) - 1] = flow
        self._design = flows.sum(axis=0)
        self._shares = flows / np.maximum(self._design, 1e-300)
        self._holdups = np.where(self._design > 0, self._design * [1, 1, 1, 1, 0.5, 0.5], 1.0)
        self._removed = np.r_[np.zeros((4, 2)), np.diag(removed)]
        self._splits = {f"{NODES[k]}>{NODES[i]}": (i, k) for i, k in np.argwhere(flows > 0).tolist()}
        self.nominal = {f"Fresh.{unit}": float(flow) for unit, flow in zip(NODES, fresh, strict=False)}
        self.nominal |= {f"Load.{NODES[i]}.{'AB'[j]}": float(load) for (i, j), load in np.ndenumerate(LOADS[:4])}
        self.nominal |= {tag: float(self._shares[place]) for tag, place in self._splits.items()}
        self._plain = list(self.nominal)[:12]

    def _inflows(self, state: Any, settings: Mapping[str, Any]) -> tuple[Any, Any, Any, Any]:
        """The water and the pollutants that enter each node, each unit's outflow, and the loads."""
        given, shares = np.array([settings[tag] for tag in self._plain]), self._shares
        for tag, (i, k) in self._splits.items():
            if change := settings[tag] - self.nominal[tag]:
                others = self._shares[:, k] * (np.arange(7) != i)
                way = np.eye(7)[i] - others / max(others.sum(), 1e-300)
                shares = shares + change * np.outer(way, np.eye(6)[k])
        outflow = self._design + _GAINS * (state[:, 0] - self._holdups)
        carried = outflow[:, None] * state[:, 1:]
        removed = np.where(self._removed > carried.real, carried, self._removed)
        fresh, loads = np.concatenate([given[:4], np.zeros(3)]), np.concatenate([given[4:], np.zeros(4)]).reshape(6, 2)
        water = fresh + shares @ (outflow - 1e-6 * removed.sum(axis=1))
        return water, FRESH * fresh[:, None] + shares @ (carried - removed), outflow, loads

    def rates(self, state: Any, settings: Mapping[str, Any]) -> Any:
        water, pollutants, outflow, loads = self._inflows(state, settings)
        total = water[:6] + 1e-6 * loads.sum(axis=1)
        return np.column_stack(
            [total - outflow, (pollutants[:6] + loads - total[:, None] * state[:, 1:]) / state[:, :1]]
        )

    def inlets(self, state: Any, settings: Mapping[str, Any]) -> dict[str, Any]:
        """As `P2.A`, for each node that has a flow."""
        water, pollutants, *_ = self._inflows(state, settings)
        used = (i for i in range(7) if i == 6 or self._design[i])
        return {f"{NODES[i]}.{kind}": pollutants[i, j] / water[i] for i in used for j, kind in enumerate("AB")}

    @cached_property
    def steady(self) -> Floats:
        state = np.c_[self._holdups, np.full((6, 2), 1000.0) * (self._design > 0)[:, None]]
        for _ in range(4):
            change = np.linalg.lstsq(self._slopes(state, [], [])[0], -self.rates(state, self.nominal).ravel())[0]
            state = state + change.reshape(6, 3)
        return np.asarray(state)

    def _slopes(self, state: Floats, inputs: Sequence[str], outputs: Sequence[str]) -> list[Floats]:
        """The Jacobians A, B, C and D, exact by complex steps."""
        columns = []
        for nudge in 1e-30j * np.eye(state.size + len(inputs)):
            at = state + nudge[: state.size].reshape(state.shape)
            settings = self.nominal | {
                tag: self.nominal[tag] + d for tag, d in zip(inputs, nudge[state.size :], strict=True)
            }
            inlets = self.inlets(at, settings)
            columns.append(np.r_[self.rates(at, settings).ravel(), [inlets[tag] for tag in outputs]].imag * 1e30)
        return [
            part for rows in np.vsplit(np.transpose(columns), [state.size]) for part in np.hsplit(rows, [state.size])
        ]

    def linearised(self, inputs: Sequence[str], outputs: Sequence[str], minutes: float, samples: int) -> DynamicModel:
        """The exact step responses at the design point."""
        a, b, c, d = self._slopes(self.steady, inputs, outputs)
        advance = expm(np.r_[np.c_[a, b], np.zeros((len(inputs), len(a) + len(inputs)))] * minutes / 60)
        state, step = np.eye(len(advance))[:, len(a) :], []
        for _ in range(samples):
            state = advance @ state
            step.append(np.c_[c, d] @ state)
        return DynamicModel.from_step(
            np.transpose(step, (1, 2, 0)), inputs=inputs, outputs=outputs, sample_time=60 * minutes
        )
