"""The trivial plugin of the benchmarks."""

from schedulers import Decision, Scheduler, SlotState


class Idle(Scheduler):
    def schedule(self, state: SlotState) -> Decision:
        return Decision.idle(state)
