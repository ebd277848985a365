"""Product solids by live steam, with feedback only, against changes in the feed's solids."""

from collections.abc import Iterator
from functools import partial

from calandria.plants.black_liquor.plant import BlackLiquor
from calandria.plants.plant import run
from calandria.plants.study import Event, Scenario, SensorPlan, Study, stepped

PERIOD = 37.1518
_scenario = partial(
    Scenario,
    outputs={"Solids": {"setpoint": 0.85}},
    step_test=lambda seed: stepped(BlackLiquor(seed, PERIOD, quiet=True), {"Steam": 0.8}, 16, seed),
)


def _quiet(seed: int, pid: str) -> BlackLiquor:
    return BlackLiquor(seed, PERIOD / 8, pid=pid, quiet=True)


def _prbs(bits: int) -> Iterator[Event]:
    """The thesis's eight-bit shift register, one bit every 300 s."""
    register = [1] * 8
    for bit in range(1, bits + 1):
        register = [register[3] ^ register[4] ^ register[5] ^ register[7], *register[:7]]
        yield Event(300 * bit, {"FeedSolids": 0.14 + 0.0028 * (2 * register[0] - 1)})


STUDY = Study(
    period=PERIOD,
    time_unit="s",
    inputs={"Steam": {"low": 30, "high": 50}},
    scenarios={
        "step": _scenario(
            "The feed's solids rise by 10 %.", 200 * PERIOD, _quiet, events=[Event(0, {"FeedSolids": 0.154})]
        ),
        "prbs": _scenario("The feed's solids switch by 2 % at random.", 1000 * PERIOD, _quiet, events=list(_prbs(123))),
        "soft-sensor": _scenario(
            "The feed wanders. The controller has only a soft sensor and late lab results; the PI has the true solids.",
            1000 * PERIOD,
            lambda seed, pid: BlackLiquor(seed, PERIOD / 2, pid=pid),
            hidden=["Solids"],
        ),
    },
    settled=0.001,
    pids=("pid", "p"),
    speed=1.4,
    sensor=SensorPlan(
        "Solids",
        lambda seed: run(BlackLiquor(seed, PERIOD), 1500 * PERIOD).measured,
        {"lab_delay": "30min", "lab_every": "1h", "method": "ridge"},
    ),
)
