"""The oxide's concentration by the coolant valve. S1 to S7 are the thesis's, and each starts from a tank of water."""

from collections.abc import Sequence

from calandria.controllers.settings import Given
from calandria.plants.glycol_reactor.plant import DYNAMICS, GlycolReactor, StartingReactor
from calandria.plants.plant import Values
from calandria.plants.study import Event, Scenario, Study, stepped

_PERIOD = 360.0
_GOAL = {"Oxide": {"setpoint": 0.04}}


def _scenario(
    about: str, events: dict[float, Values], quiet: bool = True, outputs: Given = _GOAL, hidden: Sequence[str] = ()
) -> Scenario:
    """`events` are by the hour. With any, the start-up is not scored."""
    return Scenario(
        about,
        20 * 3600,
        lambda seed, pid: StartingReactor(seed, _PERIOD / 10, pid=pid, quiet=quiet),
        events=[Event(3600 * hour, settings) for hour, settings in events.items()],
        scored_from=7.5 * 3600 * bool(events),
        step_test=lambda seed: stepped(GlycolReactor(seed, _PERIOD, quiet=True), _STEPS, 40, seed),
        outputs=outputs,
        hidden=hidden,
    )


_STEPS = {"Valve": 3.0, "OxideFeed": 0.5, "FeedTemperature": 0.5}
STUDY = Study(
    period=_PERIOD,
    time_unit="h",
    inputs={"Valve": {"low": 0, "high": 100}},
    feed_forward=["OxideFeed", "FeedTemperature"],
    scenarios={
        "S1": _scenario("Start-up.", {}),
        "S2": _scenario("The oxide feed is 5 % higher from 8 to 14 h.", {8: {"OxideFeed": 84}, 14: {"OxideFeed": 80}}),
        "S3": _scenario(
            "The feed goes from 75 to 70 F, then to 80.", {8: {"FeedTemperature": 70}, 14: {"FeedTemperature": 80}}
        ),
        "S4": _scenario("The feed drops to 65 F, which puts the reaction out.", {8: {"FeedTemperature": 65}}),
        "S5": _scenario("The set point rises to 0.06.", {10: {"Oxide.SP": 0.06}}),
        "S6": _scenario("The set point falls to 0.01.", {10: {"Oxide.SP": 0.01}}),
        "S7": _scenario(
            "The set point falls to 0.01, which a soft limit of 165 F does not allow.",
            {10: {"Oxide.SP": 0.01}},
            outputs=_GOAL | {"Temperature": {"high": 165}},
        ),
        "inferred": _scenario(
            "As S5, with noise and a wandering feed. The NMPC sees only temperatures and flows; the PID the truth.",
            {10: {"Oxide.SP": 0.06}},
            quiet=False,
            hidden=["Oxide", "Water", "Glycol", "Methanol"],
        ),
    },
    settled=0.001,
    controllers=("nmpc", "dmc", "zone-mpc", "pid"),
    pids=("pid", "pid-anti-windup"),
    dynamics=DYNAMICS,
    watched=["Temperature"],
)
