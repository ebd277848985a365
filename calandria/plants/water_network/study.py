"""Four inlet concentrations, by fresh water and three splits."""

from functools import partial

from calandria.plants.study import Event, Scenario, Study, stepped
from calandria.plants.water_network.plant import INPUTS, SETPOINTS, WaterNetwork

_PERIOD = 600.0
_STEPS = {tag: 0.15 * (ends["high"] - ends["low"]) for tag, ends in INPUTS.items()}
_scenario = partial(
    Scenario,
    seconds=40 * 3600,
    plant=lambda seed, pid: WaterNetwork(seed, _PERIOD / 2, pid=pid, quiet=True),
    outputs={tag: {"setpoint": value} for tag, value in SETPOINTS.items()},
    step_test=lambda seed: stepped(WaterNetwork(seed, _PERIOD, quiet=True), _STEPS, 40, seed),
)

STUDY = Study(
    period=_PERIOD,
    time_unit="h",
    inputs=INPUTS,
    scenarios={
        "loads": _scenario(
            "P3's organic load rises by 5 %, and later P4's metal load by 2 %.",
            events=[Event(3600, {"Load.P3.B": 31.5}), Event(20 * 3600, {"Load.P4.A": 37.74})],
        ),
        "setpoints": _scenario(
            "P2's inlet is asked for less organic matter, and later P4's for less metal.",
            events=[Event(3600, {"P2.B.SP": 19.5}), Event(20 * 3600, {"P4.A.SP": 11.9})],
        ),
    },
    settled=0.02,
)
