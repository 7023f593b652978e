"""The paper's cellular baseline."""

from schedulers import Decision, Scheduler, SlotState, best_assignment


class Cellular(Scheduler):
    """No relaying: subchannels and powers by the same search as JMS-T-P. The UAV hovers."""

    uses_relay = False

    def schedule(self, state: SlotState) -> Decision:
        return best_assignment(state, Decision.idle(state), relaying=False)
