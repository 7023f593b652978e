"""The paper's algorithm as it is printed: an equal-power start, and then only MSMA's own swaps.

`jmstp` starts from a search of ours, which leaves the swaps nothing to do. These two show how
much of its result is that search's.
"""

import numpy as np

from schedulers import JMSTP, Decision, FleetDecision, FleetState, approved_swaps, link_rates
from schedulers.base import DecisionT, StateT
from schedulers.builtin.cellular import Cellular
from schedulers.edge import written_for_fleets


class JMSTPLiteral(JMSTP[StateT, DecisionT]):
    """JMS-T-P from equal power on every subchannel, with no search beyond the paper's swaps."""

    handles_fleets = "either"

    def check_scenario(self, state: StateT) -> str | None:
        if state.is_downlink or state.has_reuse:
            return "the paper's algorithm as printed is for the uplink without reuse"
        return None

    @written_for_fleets
    def start(self, state: FleetState) -> FleetDecision:
        """Each UE takes its best mode, and each subchannel the highest weighted rate."""
        share = 1.0 / state.subchannel_count
        direct, relayed = link_rates(state, budget_share=share)
        rates = np.concatenate([direct[None], relayed * self.uses_relay])
        decision = Decision.idle(state)
        decision.via = rates.sum(axis=2).argmax(axis=0) - 1
        worth = state.weights[:, None] * rates[decision.via + 1, np.arange(state.ue_count)]
        used = worth.max(axis=0) > 0.0
        decision.owner[used] = worth.argmax(axis=0)[used]
        decision.ue_power_w[used] = share * state.ue_budgets_w[decision.owner[used]]
        decision.uav_power_w[used & decision.relay[decision.owner]] = share * state.uav_max_power_w
        return decision

    def match(self, state: StateT, decision: DecisionT) -> DecisionT:
        return approved_swaps(state, decision)


class CellularLiteral(JMSTPLiteral[StateT, DecisionT]):
    """No relaying, from the same equal-power start and with the same swaps. The UAV hovers."""

    handles_fleets = "either"
    uses_relay = False

    def check_scenario(self, state: StateT) -> str | None:
        return super().check_scenario(state) or Cellular[StateT, DecisionT]().check_scenario(state)
