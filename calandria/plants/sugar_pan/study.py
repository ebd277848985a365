"""The pan's own Brix loop. A batch has no steady state to step-test, so no other controller applies."""

from calandria.plants.study import Scenario, Study
from calandria.plants.sugar_pan.plant import SugarPan

STUDY = Study(
    period=30,
    time_unit="h",
    inputs={"Valve": {"low": 0, "high": 100}},
    scenarios={
        "batch": Scenario(
            "One nominal batch. The error is from the recipe's Brix, while the loop is closed.",
            190 * 60,
            lambda seed, pid: SugarPan(seed, 30, pid=pid, quiet=True),
            {"BrixError": {"low": -2, "high": 2}},
            reference={"BrixError": 0},
        )
    },
    settled=0.2,
    controllers=["pid"],
    watched=["Brix", "Level", "Size", "CV"],
)
