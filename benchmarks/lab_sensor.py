"""A Brix sensor for the simulated, fouling evaporator, trained on two weeks of lab samples and run on the third."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import calandria
from calandria.plants.plant import run
from calandria.plants.sugar_evaporator.plant import Conditions, SugarEvaporator

DAY = 1440
PLANT = Path(__file__).parent.parent / "examples" / "evaporator.toml"
FAILURES = {"missing": lambda x: x * np.nan, "frozen": lambda x: x * 0 + x.iloc[0], "zero": lambda x: x * 0}


def trial(seed, method, failures):
    record = run(SugarEvaporator(seed, Conditions(syrup_lab_hours=(2, 2))), 21 * 86400)
    data, truth = record.measured.drop(columns="Brix"), record.truth["Brix"][14 * DAY :]
    lab = record.labs["Brix.LAB"]["Brix.LAB"].rename("Brix")
    plant = {"plant": PLANT} if method in ("balance", "hybrid") else {}
    sensor = calandria.train(data[: 14 * DAY], "Brix", lab=lab, lab_delay="45min", method=method, **plant)
    week = data[14 * DAY :]
    found = sensor.predict(week, lab)
    error = (found.estimate - truth).abs()
    result = {"inputs": len(sensor.inputs), "mae": error.mean(), "p99": error.quantile(0.99)}
    result["held %"] = (
        100 * lab.between(found.low.reindex(lab.index), found.high.reindex(lab.index))[week.index[0] :].mean()
    )
    result["flagged %"] = 100 * (found.status != "good").mean()
    start, worst, slowest = 2 * DAY + 7, (0, ""), 0
    for tag in sensor.inputs if failures else ():
        for name, fail in FAILURES.items():
            if name == "frozen" and tag.endswith(".SP"):  # a set point at rest has not failed
                continue
            broken = week.copy()
            broken.loc[week.index[start:], tag] = fail(week[tag][start:])
            failed = sensor.predict(broken, lab)[start:]
            worst = max(worst, ((failed.estimate - truth[start:]).abs().mean() / error[start:].mean(), f"{tag} {name}"))
            slowest = max(slowest, int(np.argmax([*failed.reasons.str.contains(f"{tag}: ", regex=False), True])))
    return result | ({"failed / healthy": worst[0], "worst": worst[1], "samples to flag": slowest} if failures else {})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", default=["auto", "balance", "hybrid"])
    parser.add_argument("--seeds", type=int, nargs="+", default=range(5))
    given = parser.parse_args()
    for method in given.methods:
        table = pd.DataFrame([trial(seed, method, method == "auto") for seed in given.seeds], given.seeds)
        table = pd.concat([table, table.mean(numeric_only=True).to_frame("mean").T])
        print(method, table.round(2).to_string(), sep="\n", flush=True)


if __name__ == "__main__":
    main()
