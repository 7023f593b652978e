"""A baseline from graph theory."""

import networkx as nx
import numpy as np

from schedulers import (
    Decision,
    FleetDecision,
    FleetState,
    Scheduler,
    best_position,
    link_rates,
    make_feasible,
)
from schedulers.base import DecisionT, StateT
from schedulers.edge import written_for_fleets


class Matching(Scheduler[StateT, DecisionT]):
    """One subchannel for each UE, by maximum-weight matching; then position and powers."""

    handles_fleets = "either"

    @written_for_fleets
    def schedule(self, state: FleetState) -> FleetDecision:
        direct, relayed = link_rates(state)
        rates = np.concatenate([direct[None], relayed])  # [the BS and then each UAV, ue, k]
        worth = state.weights[:, None] * rates.max(axis=0)
        ues = state.ue_count
        graph = nx.Graph()
        for ue, k in np.argwhere(worth > 0).tolist():
            graph.add_edge(ue, ues + k, weight=worth[ue, k])
        decision = Decision.idle(state)
        for pair in nx.max_weight_matching(graph):
            ue, k = min(pair), max(pair) - ues
            decision.owner[k] = ue
            decision.via[ue] = rates[:, ue, k].argmax() - 1
        return make_feasible(state, best_position(state, make_feasible(state, decision)))
