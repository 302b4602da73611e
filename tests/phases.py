"""Runs one phase of an `Algorithm` by hand, and puts its populations where a test needs them."""

import numpy as np


def poor(points):
    """Worse than any cost that a test sets, so that no best moves."""
    return np.full(len(points), 1e6)


def in_order(points):
    return np.arange(len(points), dtype=float)


def drive(steps, cost=poor, most=None):
    """The batches of a phase. With `most`, a change spoils the last of that many."""
    batches, costs = [], None
    while len(batches) != most:
        try:
            batches.append(steps.send(costs).copy())
        except StopIteration:
            break
        costs = np.asarray(cost(batches[-1]), float)
    return batches


def sizes(batches):
    return [len(batch) for batch in batches]


def started(agent, dimension=2, seed=0, **options):
    algorithm = agent(dimension, seed, **options)
    drive(algorithm.start(), in_order)
    return algorithm


def put(swarm, place, cost=0.0, spread=0.0):
    """At rest, with its best member first, and the others up to `spread` along the first axis."""
    swarm.x[:] = swarm.g[:] = place
    swarm.x[:, 0] += np.linspace(0, spread, len(swarm.x))
    swarm.p[:], swarm.v[:] = swarm.x, 0.0
    swarm.p_costs[:], swarm.g_cost[:] = cost + np.arange(len(swarm.x)), cost
    return swarm


def is_anew(swarm):
    """Created again while costs were `poor`."""
    return swarm.cost == 1e6
