"""A baseline from graph theory."""

import networkx as nx
import numpy as np

from schedulers import Decision, Scheduler, SlotState, best_position, link_rates, make_feasible


class Matching(Scheduler):
    """One subchannel for each UE, by maximum-weight matching; then position and powers."""

    def schedule(self, state: SlotState) -> Decision:
        direct, relayed = link_rates(state)
        worth = state.weights[:, None] * np.maximum(direct, relayed)
        ues = state.ue_count
        graph = nx.Graph()
        for ue, k in np.argwhere(worth > 0).tolist():
            graph.add_edge(ue, ues + k, weight=worth[ue, k])
        decision = Decision.idle(state)
        for pair in nx.max_weight_matching(graph):
            ue, k = min(pair), max(pair) - ues
            decision.owner[k] = ue
            decision.relay[ue] = relayed[ue, k] > direct[ue, k]
        return make_feasible(state, best_position(state, make_feasible(state, decision)))
