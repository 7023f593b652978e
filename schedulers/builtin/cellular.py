"""The paper's cellular baseline."""

from typing import Any

from schedulers import Decision, Scheduler, best_assignment


class Cellular(Scheduler):
    """No relaying: subchannels and powers by the same search as JMS-T-P. The UAV hovers."""

    handles_fleets = "either"
    uses_relay = False

    def schedule(self, state: Any) -> Any:
        return best_assignment(state, Decision.idle(state), relaying=False)
