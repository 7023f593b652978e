"""A data ferry: a UAV carries data in its buffer, between the UEs and the BS."""

from schedulers.base import DecisionT, StateT
from schedulers.builtin.whole_run import WholeRun


class Ferry(WholeRun[StateT, DecisionT]):
    """Carries data in the UAV's buffer, on trips between the UEs and the BS."""

    handles_fleets = "either"

    def __init__(self, starts: int = 12, rounds: int = 8) -> None:
        """It is `whole-run` for a buffer, with less effort."""
        super().__init__(starts, rounds)

    def check_scenario(self, state: StateT) -> str | None:
        """On a fixed path, it loads what it could forward from where it is."""
        if state.relay_protocol != "buffer":
            return f'it needs radio.relay = "buffer", and the scenario has "{state.relay_protocol}"'
        return None
