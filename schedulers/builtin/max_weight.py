"""The classic scheduler for queues (Tassiulas and Ephremides, 1992)."""

from schedulers import JMSTP, Scheduler
from schedulers.base import DecisionT, StateT


class MaxWeight(Scheduler[StateT, DecisionT]):
    """Serves the most backlogged UEs first: JMS-T-P with the state of each queue as its weight."""

    handles_fleets = "either"

    def __init__(self, backlog: str = "age") -> None:
        """A queue weighs by its oldest packet's "age", which keeps delays short, or its "bits"."""
        if backlog not in ("age", "bits"):
            raise ValueError('backlog is "age" or "bits"')
        self._by_age, self._solver = backlog == "age", JMSTP[StateT, DecisionT]()

    def schedule(self, state: StateT) -> DecisionT:
        if state.has_queues:
            age_s = (state.oldest_age_s + state.slot_s) * (state.queue_bits > 0.0)
            weights = state.priority * (age_s if self._by_age else state.queue_bits)
            state = state.with_weights(weights / (weights.max() or 1.0))
        return self._solver.schedule(state)
