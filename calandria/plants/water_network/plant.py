"""Configuration C5, with the four inputs and outputs that make a well-posed control problem."""

from calandria.controllers.pid import PID
from calandria.core.integration import runge_kutta
from calandria.plants.simulation import Instrument, Simulation
from calandria.plants.water_network.network import Network

NETWORK = Network("C5")
INPUTS = {
    "Fresh.P3": {"low": 2.5, "high": 3.5},
    **{
        tag: {"low": NETWORK.nominal[tag] - 0.05, "high": NETWORK.nominal[tag] + 0.05}
        for tag in ("P3>P4", "P4>R1", "R1>P2")
    },
}
# For each input in turn, the output that the RGA pairs it with, and their gain. The loops' tuning is assumed.
_PAIRS = {"P4.B": -3.6664, "P2.B": -7.1997, "P2.A": 29.7601, "P4.A": 8.3328}
_INLETS = NETWORK.inlets(NETWORK.steady, NETWORK.nominal)
SETPOINTS = {tag: float(_INLETS[tag]) for tag in sorted(_PAIRS)}


class WaterNetwork(Simulation):
    NOMINAL = NETWORK.nominal | {f"{tag}.SP": value for tag, value in SETPOINTS.items()}
    INSTRUMENTS = {
        **{tag: Instrument("ppm", 150, 0.03) for tag in _INLETS},
        **{tag: Instrument("t/h", 5) if tag.startswith("Fresh") else Instrument("t/t", 1) for tag in INPUTS},
    }
    LONGEST_STEP = 60.0
    WANDER = {tag: (0.02, 4 * 3600) for tag in NETWORK.nominal if tag.startswith("Load")}
    OPERATED = dict.fromkeys(INPUTS, (0.015, 6 * 3600))
    LABS = {"Effluent.B": (4.0, 0.5)}

    def start(self) -> None:
        self._state, hours = NETWORK.steady, self.step_time / 3600
        self._loops = {
            tag: (
                output,
                PID(0.5 / gain, 0.5 / gain, period=hours, start=self.now[tag], low=ends["low"], high=ends["high"]),
            )
            for (tag, ends), (output, gain) in zip(INPUTS.items(), _PAIRS.items(), strict=True)
        }

    def step(self) -> None:
        if self.pid:
            true = self.truth()
            self.now |= {tag: loop.step(self.now[f"{y}.SP"] - true[y]) for tag, (y, loop) in self._loops.items()}
        (self._state,) = runge_kutta(lambda x: [NETWORK.rates(x[0], self.now)], [self._state], self.step_time / 3600)

    def truth(self) -> dict[str, float]:
        inlets = NETWORK.inlets(self._state, self.now)
        return {tag: float(value) for tag, value in inlets.items()} | {tag: self.now[tag] for tag in INPUTS}


make = WaterNetwork
