"""Five crystal fractions kept in a zone, while seven inputs go to their targets."""

from collections.abc import Callable
from functools import cache, partial

from calandria.controllers.economics import best_inputs
from calandria.plants.plant import Record, Values
from calandria.plants.salt_crystallizer.plant import (
    EFFECTS,
    INPUTS,
    LOOPS,
    PERIOD,
    SaltCrystallizer,
    ThesisCrystallizer,
)
from calandria.plants.study import Event, Scenario, Study, stepped

Form = type[SaltCrystallizer]
TABLE_6 = dict(zip(INPUTS, (12196.9, 10985.8, 10150.79, 10713.83, 10965.25, 126.2, 0.0732), strict=True))
TABLE_4 = {loop[0]: y for loop, y in zip(LOOPS, (0.208, 0.248, 0.294, 0.273, 0.269, 119.5, 51.5), strict=True)}
_STEPS = dict(zip(INPUTS, (0.1, 0.1, 0.1, 0.1, 0.1, 0.01, 0.05), strict=True))
_COLD_FEED = {"FeedTemperature2": 31.2}


def _step_test(form: Form, seed: int) -> Record:
    sizes = {tag: share * form.NOMINAL[tag] for tag, share in _STEPS.items()}
    return stepped(form(seed, PERIOD, quiet=True), sizes, 90, seed)


def _optimiser(form: Form, zones: dict[str, dict[str, float]]) -> Callable[[Values], Values]:
    """It is run again whenever a feed's temperature has changed."""
    measured = [f"FeedTemperature{i}" for i in EFFECTS]

    @cache
    def best(*temperatures: float) -> Values:
        feed = dict(zip(measured, temperatures, strict=True))
        return best_inputs(lambda inputs: form.steady({**feed, **inputs}), "Energy", INPUTS, zones)

    return lambda values: best(*(round(values[tag]) for tag in measured))


def _scenarios(form: Form, prefix: str, floor: float) -> dict[str, Scenario]:
    zones = {f"Crystals{i}": {"low": floor, "high": 0.3} for i in EFFECTS}
    moved, about = form.steady(TABLE_6), "In the thesis's form. " * (not form.CONSERVING)
    aims = {tag: moved[tag] for tag in TABLE_4}
    held = {f"{tag}.SP": y for tag, y in (aims if form.CONSERVING else TABLE_4).items()}
    scenario = partial(
        Scenario,
        seconds=80 * 3600,
        plant=lambda seed, pid: form(seed, PERIOD, pid=pid, quiet=True),
        outputs=zones,
        step_test=partial(_step_test, form),
    )
    return {
        f"{prefix}move": scenario(
            about + "The inputs go to the thesis's Table 6, and the PI loops to the steady state there.",
            events=[Event(0, {f"{tag}.SP": y for tag, y in aims.items()})],
            reference={tag: aims[tag] for tag in zones},
            targets=lambda _: TABLE_6,
        ),
        f"{prefix}optimise": scenario(
            about + "An optimiser seeks the least energy within the zone, and the PI loops hold their set points.",
            events=[Event(0, held)],
            targets=_optimiser(form, zones),
        ),
        f"{prefix}cold-feed": scenario(
            about + "With the optimiser on, the second effect's feed turns 34 K colder after 40 h.",
            events=[Event(0, held), Event(40 * 3600, _COLD_FEED)],
            targets=_optimiser(form, zones),
        ),
    }


STUDY = Study(
    period=PERIOD,
    time_unit="h",
    inputs=INPUTS,
    # The conserving form starts at 0.16 in its last effect, so its zone is wider.
    scenarios=_scenarios(SaltCrystallizer, "", 0.15) | _scenarios(ThesisCrystallizer, "thesis-", 0.2),
    settled=0.001,
    controllers=("zone-mpc", "dmc", "pid"),
    speed=5,
    watched=["Energy"],
)
