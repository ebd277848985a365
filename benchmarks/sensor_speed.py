"""Training time on made-up data of 35 tags, and the time of one streamed estimate beside scikit-learn's."""

import argparse
import time
import timeit
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from sklearn.neural_network import MLPRegressor

import calandria
from calandria.softsensors.estimator import Estimator
from calandria.softsensors.features import Window
from calandria.softsensors.learners import Member, Networks
from calandria.softsensors.rolling import Rolling


def history(days, tags):
    rng = np.random.default_rng(0)
    x = lfilter([0.3], [1, -0.95], rng.normal(size=(days * 1440, tags)), axis=0)
    y = lfilter([0, 0, 0, 0.1], [1, -0.9], x[:, :11].sum(axis=1) + x[:, 0] * x[:, 1]) + 0.1 * rng.normal(size=len(x))
    times = pd.date_range("2026-01-01", periods=len(x), freq="1min")
    return pd.DataFrame(x, times).add_prefix("T").assign(Brix=65 + y)


def microseconds(call, rows):
    """The best of five passes' mean."""
    passes = iter(np.array_split(np.arange(len(rows)), 5))
    return min(timeit.repeat(lambda: [call(rows[k]) for k in next(passes)], number=1, repeat=5)) / len(rows) * 5e6


def network_pair(data):
    """An 11-15-1 network in scikit-learn, and a sensor of the same shape on five-sample means."""
    tags = list(data.columns[:11])
    sensor = calandria.train(data, "Brix", inputs=tags, method="ridge")
    with warnings.catch_warnings(action="ignore"):
        peer = MLPRegressor(hidden_layer_sizes=15, activation="tanh", max_iter=20).fit(data[tags].values, data["Brix"])
    network = Networks(peer.coefs_[0], peer.intercepts_[0], peer.coefs_[1] / 99, np.zeros(1), 65.0, np.ones(1))
    windows = tuple(Window(j, 0, 5) for j in range(11))
    sensor = replace(sensor, estimator=Estimator(windows, (Member("networks", 1.0, tuple(range(11)), network),)))
    return peer, sensor


def streaming():
    data = history(7, 11)
    peer, sensor = network_pair(data)
    tags = list(sensor.inputs)
    stream, rows = sensor.stream(), data[tags].to_numpy()
    print(f"scikit-learn, one row: {microseconds(peer.predict, rows[:, None]):.1f} us")
    print(f"input checks, filters and network: {microseconds(Rolling(sensor).push, rows):.1f} us")
    samples = list(data[tags].to_dict("index").items())
    print(f"stream.push, with times, tags and interval: {microseconds(lambda s: stream.push(*s), samples):.1f} us")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, nargs="*", default=[8, 80])
    given = parser.parse_args()
    streaming()
    for days in given.days:
        data, start = history(days, 34), time.perf_counter()
        sensor = calandria.train(data, "Brix")
        print(f"{days} days by 35 tags: {time.perf_counter() - start:.1f} s, {len(sensor.inputs)} inputs kept")


if __name__ == "__main__":
    main()
