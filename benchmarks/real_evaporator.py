"""A dry-matter sensor on the DaISy evaporator record: the first experiment trains, the second scores."""

import sys

import numpy as np

import calandria

history = calandria.read(sys.argv[1], columns="feed,vapour,water,solids,flow,temperature", every="1min")
sensor = calandria.train(history.rows(0, 3300), "solids", inputs="feed,vapour,water")
actual = history["solids"]
for name, estimate in (("sensor", sensor.predict(history)["estimate"]), ("mean", actual[:3300].mean())):
    print(f"{name}: RMS error {np.sqrt(np.mean((actual - estimate)[3300:] ** 2)):.3f}")
