"""The paper's cellular baseline."""

from schedulers import Decision, Scheduler, best_assignment
from schedulers.base import DecisionT, StateT


class Cellular(Scheduler[StateT, DecisionT]):
    """No relaying: subchannels and powers by the same search as JMS-T-P. The UAV hovers."""

    handles_fleets = "either"
    uses_relay = False

    def check_scenario(self, state: StateT) -> str | None:
        return None if state.has_bs else "it serves from the BS alone, and cell.has_bs = false"

    def schedule(self, state: StateT) -> DecisionT:
        return best_assignment(state, Decision.idle(state), relaying=False)
