"""Plants of first-order channels, each a gain, a lag and a dead time in samples, and a loop to run them in."""

import numpy as np
from records import first_order

from calandria import DynamicModel

WOOD_BERRY = [[(12.8, 16.7, 1), (-18.9, 21, 3)], [(6.6, 10.9, 7), (-19.4, 14.4, 3)]]
_SHELL_MINUTES = [
    [(4.05, 50, 27), (1.77, 60, 28), (5.88, 50, 27)],
    [(5.39, 50, 18), (5.72, 60, 14), (6.90, 40, 15)],
    [(4.38, 33, 20), (4.42, 44, 22), (7.20, 19, 0)],
]
SHELL = [[(gain, lag / 4, round(delay / 4)) for gain, lag, delay in row] for row in _SHELL_MINUTES]


def random_plant(rng, inputs, outputs):
    return [[(rng.normal(), rng.uniform(1, 9), int(rng.integers(5))) for _ in range(inputs)] for _ in range(outputs)]


def model_of(channels, horizon=100):
    step = [[first_order(np.ones(horizon + 1), *channel)[1:] for channel in row] for row in channels]
    inputs, outputs = [f"u{j}" for j in range(len(step[0]))], [f"y{i}" for i in range(len(step))]
    return DynamicModel.from_step(step, inputs=inputs, outputs=outputs, sample_time="1min")


def closed_loop(controller, channels, samples, load=lambda k: 0.0, fed=None, shown=lambda k: {}, moves=None):
    """`fed` drives the last input, `shown` overrides what the controller sees, and `moves` collects its answers."""
    gains, lags, delays = np.moveaxis(channels, 2, 0)
    u, y, parts = np.zeros((samples + 50, gains.shape[1])), np.zeros((samples, len(gains))), np.zeros(gains.shape)
    for k in range(samples):
        y[k], u[k] = parts.sum(axis=1) + [load(k) for _ in gains], u[k - 1]
        if fed:
            u[k, -1] = fed(k)
        values = {f"y{i}": v for i, v in enumerate(y[k])} | {f"u{j}": v for j, v in enumerate(u[k])}
        move = controller.step(values | shown(k))
        if moves is not None:
            moves.append(move)
        for tag, value in move.inputs.items():
            u[k, int(tag[1:])] = value
        parts += (gains * u[k - delays.astype(int), np.arange(u.shape[1])] - parts) * (1 - np.exp(-1 / lags))
    return u[:samples], y
