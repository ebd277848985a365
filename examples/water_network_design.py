"""The shortest piping for the water network of Fontana (2002), at a limit on fresh water.

Flows are optimised from random starts, with small ones made dear. The search proves nothing about the optimum.
As in the thesis, P2 may take no fresh water. The pollutants' own mass is neglected.
"""

import argparse

import numpy as np
from scipy.optimize import minimize

UNITS = ("P1", "P2", "P3", "P4", "R1", "R2")
FLOWS = np.array([2.0, 2, 3, 3])  # t/h
LOADS = np.array([[15, 9], [42, 218], [30, 30], [37, 15]])  # g/h of A and B
LIMITS = np.array([[22, 8], [4, 20], [30, 90], [21, 15]])  # ppm at the inlet
REGENERATED = np.array([[4, 20], [40, 12]])  # ppm at the outlet; R1 removes only A, and R2 only B
LENGTHS = np.array(  # m, to each row from each column
    [
        [0, 70, 50, 90, 75, 35],
        [10, 0, 30, 50, 35, 75],
        [50, 90, 0, 70, 55, 15],
        [30, 50, 10, 0, 15, 55],
        [75, 35, 55, 15, 0, 70],
        [35, 75, 15, 55, 10, 0],
    ]
)


def conditions(links, most_fresh):
    """What must be zero, and what must not be negative, for the flows `links[to, from]`."""
    fresh = FLOWS - links[:4].sum(axis=1)
    gained = 4 * fresh[:, None] + LOADS + links[:4, 4:] @ REGENERATED
    outlets = np.r_[np.linalg.solve(np.diag(FLOWS + 1e-9) - links[:4, :4], gained), REGENERATED]
    removed = links[4:] @ outlets - links[4:].sum(axis=1)[:, None] * REGENERATED
    zero = np.r_[links[4:].sum(axis=1) - links[:, 4:].sum(axis=0), removed[[0, 1], [1, 0]] / 20, fresh[1]]
    below_limits = 1 - (outlets[:4] - LOADS / FLOWS[:, None]) / LIMITS
    spare = FLOWS - links[:, :4].sum(axis=0)
    return zero, np.r_[fresh, spare, below_limits.ravel(), np.diag(removed) / 20, most_fresh - fresh.sum()]


def cheapest_flows(allowed, start, costs, most_fresh):
    """On the allowed links; None if no feasible flows are found."""

    def links(x):
        found = np.zeros((6, 6))
        found[allowed] = x
        return found

    def rule(kind, part):
        return {"type": kind, "fun": lambda x: part(*conditions(links(x), most_fresh))}

    rules = rule("ineq", lambda zero, positive: np.r_[zero, -zero, positive] + 1e-6)
    weights = costs[allowed] / 100
    best = minimize(
        weights.dot,
        start[allowed],
        jac=lambda _: weights,
        bounds=[(0, 9)] * len(weights),
        constraints=rules,
        method="SLSQP",
    )
    zero, positive = conditions(links(best.x), most_fresh)
    return links(best.x * (best.x > 1e-5)) if np.abs(zero).max() < 1e-5 and positive.min() > -1e-5 else None


def length_of(links):
    return int(LENGTHS[links > 0].sum())


def thinned(allowed, links, costs, most_fresh):
    """A pipe costs the same at any flow, so each round makes the small flows of the last one dear."""
    for _ in range(3):
        if (links := cheapest_flows(allowed, links, costs, most_fresh)) is None:
            return
        yield links
        costs = LENGTHS / (links + 0.2)


def design(most_fresh, starts=8):
    """The flows of the shortest network found, from random starts and then by barring the least used pipes."""
    rng, pipes, found = np.random.default_rng(0), LENGTHS > 0, []
    for _ in range(starts):
        found += thinned(pipes, rng.uniform(0, 0.5, (6, 6)), LENGTHS * rng.uniform(0.4, 1.6, (6, 6)), most_fresh)
    if not found:
        raise SystemExit(f"No network was found that needs only {most_fresh} t/h of fresh water.")
    best = min(found, key=length_of)
    for _ in range(8):
        pipes.flat[np.argmin(np.where(best > 0, best, np.inf))] = False
        tried = list(thinned(pipes, best + 0.1, LENGTHS * (best == 0) + 1, most_fresh))
        best, found = min(tried, key=length_of, default=best), found + tried
    return min(found, key=length_of)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fresh", type=float, nargs="*", default=[1.4, 2.2, 4, 5], help="t/h")
    for most in parser.parse_args().fresh:
        flows = design(most)
        print(
            f"{most} t/h: {length_of(flows)} m.",
            *(f"{UNITS[k]}>{UNITS[i]} {flows[i, k]:.2f}" for i, k in np.argwhere(flows)),
        )
