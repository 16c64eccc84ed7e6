"""From scenarios to a lattice: in each step, scenarios of like net demand form a node.

Counting how scenarios pass from node to node gives a Markov chain, on which a decision knows the present node but not
which scenario it is in.
"""

import numpy as np

from sunshed.models.arrays import Floats, Ints
from sunshed.models.kernels import kernel
from sunshed.planning.stochastic.policy import Lattice

# The shares of the scenarios, from the lowest net demand up, at which nodes end. Trips come from the last few.
NODE_EDGES = np.array([0.15, 0.45, 0.7, 0.84, 0.93, 0.975, 1.0])


def lattice_of(supply_kw: Floats, demand_kw: Floats) -> Lattice:
    """Scenarios are along the first axis of both."""
    edges = np.unique(np.ceil(NODE_EDGES * len(supply_kw) - 1e-9).astype(np.int64))
    node_of_rank = np.searchsorted(edges, np.arange(len(supply_kw)), side="right")
    net_kw = demand_kw.sum(axis=2) - supply_kw
    order = np.argsort(net_kw.T, axis=1, kind="stable")
    return Lattice(*_binned(supply_kw, demand_kw, net_kw, order, node_of_rank))


@kernel
def _binned(
    supply_kw: Floats, demand_kw: Floats, net_kw: Floats, order: Ints, node_of_rank: Ints
) -> tuple[Floats, Floats, Floats]:
    count, steps, loads = demand_kw.shape
    members = np.bincount(node_of_rank)
    nodes = len(members)
    node_supply_kw = np.zeros((steps, nodes))
    node_demand_kw = np.zeros((steps, nodes, loads))
    node = np.empty((steps, count), np.int64)
    for t in range(steps):
        for rank in range(count):
            k = order[t, rank]
            n = node[t, k] = node_of_rank[rank]
            node_supply_kw[t, n] += supply_kw[k, t] / members[n]
            for i in range(loads):
                node_demand_kw[t, n, i] += demand_kw[k, t, i] / members[n]
    transition = np.zeros((steps, nodes, nodes))
    for t in range(steps - 1):
        all_alike = net_kw[order[t, 0], t] == net_kw[order[t, -1], t]  # then a node tells nothing of what follows
        for k in range(count):
            if all_alike:
                for n in range(nodes):
                    transition[t, n, node[t + 1, k]] += 1.0 / count
            else:
                transition[t, node[t, k], node[t + 1, k]] += 1.0 / members[node[t, k]]
    return node_supply_kw, node_demand_kw, transition
