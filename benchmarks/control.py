"""The time of a controller's step, beside do-mpc's if that is installed; and the sugar evaporator over five seeds."""

import argparse
import time
import warnings

import numpy as np

from calandria import DMC, NMPC, DynamicModel
from calandria.plants.closed_loop import close_loop
from calandria.plants.glycol_reactor.study import STUDY as REACTOR
from calandria.workflows.controlling import ControlOptions, control

HORIZON = 90


def plant(inputs, outputs):
    rng = np.random.default_rng(0)
    poles = np.exp(-1 / rng.uniform(5, 20, outputs))
    return poles, rng.normal(size=(outputs, inputs)) * (1 - poles)[:, None]


def timed_loop(poles, drive, decide, steps):
    """Milliseconds for each step after the first, and the mean squared output."""
    rng = np.random.default_rng(1)
    y, u, times, errors = rng.normal(size=len(poles)), np.zeros(drive.shape[1]), [], []
    for _ in range(steps):
        start = time.perf_counter()
        u = decide(y, u)
        times.append(1000 * (time.perf_counter() - start))
        y = poles * y + drive @ u + 0.05 * rng.normal(size=len(y))
        errors.append(y @ y)
    return f"mean {np.mean(times[1:]):.2f} ms, worst {max(times[1:]):.1f} ms; mean squared error {np.mean(errors):.3f}"


def ours(poles, drive, zones=False):
    step = drive[:, :, None] * np.cumsum(poles[:, None, None] ** np.arange(HORIZON), axis=2)
    inputs, outputs = [f"u{j}" for j in range(drive.shape[1])], [f"y{i}" for i in range(len(drive))]
    model = DynamicModel.from_step(step, inputs=inputs, outputs=outputs, sample_time=60)
    goals = {
        tag: {"low": -0.2, "high": 0.2, "rank": 1 + i % 3} if zones else {"setpoint": 0}
        for i, tag in enumerate(outputs)
    }
    controller = DMC(model, inputs={tag: {"low": -0.4, "high": 0.4} for tag in inputs}, outputs=goals)

    def decide(y, u):
        move = controller.step(dict(zip(outputs + inputs, [*y.tolist(), *u.tolist()], strict=True)))
        assert move.status == "good", move.reasons
        return np.array(list(move.inputs.values()))

    return decide


def peer(poles, drive):
    with warnings.catch_warnings(action="ignore"):
        import casadi
        import do_mpc
    model = do_mpc.model.Model("discrete")
    y, u = model.set_variable("_x", "y", (len(poles), 1)), model.set_variable("_u", "u", (drive.shape[1], 1))
    model.set_rhs("y", casadi.DM(poles) * y + casadi.DM(drive) @ u)
    model.setup()
    mpc = do_mpc.controller.MPC(model)
    mpc.set_param(n_horizon=HORIZON, t_step=1)
    mpc.settings.supress_ipopt_output()
    mpc.set_objective(mterm=casadi.sumsqr(model.x["y"]), lterm=casadi.sumsqr(model.x["y"]))
    mpc.set_rterm(u=1.0)
    mpc.bounds["lower", "_u", "u"], mpc.bounds["upper", "_u", "u"] = -0.4, 0.4
    mpc.setup()
    mpc.set_initial_guess()
    return lambda y, _: mpc.make_step(y[:, None]).ravel()


def speed():
    for size in (7, 5), (20, 40), (40, 20):
        for zones in False, True:
            found = timed_loop(*plant(*size), ours(*plant(*size), zones), 200)
            print(f"{size[0]} inputs, {size[1]} {'ranked zones' if zones else 'set points'}: {found}")
    try:
        print(f"do-mpc, 7 inputs, 5 set points: {timed_loop(*plant(7, 5), peer(*plant(7, 5)), 200)}")
    except ImportError:
        print("do-mpc is not installed")
    scenario, times = REACTOR.scenarios["S7"], []

    class Timed(NMPC):
        def step(self, values):
            start = time.perf_counter()
            move = super().step(values)
            times.append(1000 * (time.perf_counter() - start))
            return move

    close_loop(
        REACTOR, scenario, Timed(REACTOR.dynamics, inputs=REACTOR.inputs, outputs=scenario.outputs, sample_time=360)
    )
    print(f"NMPC on the reactor: mean {np.mean(times):.1f} ms, worst {max(times):.1f} ms")


def sugar():
    print("seed  RMS under the DMC on the soft sensor, and under the PI on the analyser")
    for seed in range(5):
        result = control(ControlOptions(plant="sugar-evaporator", seed=seed))
        print(seed, *(f"{run['outputs']['Brix']['rms']:.2f}" for run in result["runs"].values()), result["statuses"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["speed", "sugar"], nargs="+", default=["speed", "sugar"])
    for job in parser.parse_args().only:
        {"speed": speed, "sugar": sugar}[job]()
