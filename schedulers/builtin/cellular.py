"""The paper's cellular baseline."""

from schedulers import Decision, Scheduler, best_assignment
from schedulers.base import DecisionT, StateT


class Cellular(Scheduler[StateT, DecisionT]):
    """No relaying: subchannels and powers by the same search as JMS-T-P. The UAV hovers."""

    handles_fleets = "either"
    uses_relay = False

    def schedule(self, state: StateT) -> DecisionT:
        return best_assignment(state, Decision.idle(state), relaying=False)
