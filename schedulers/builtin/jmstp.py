"""The paper's JMS-T-P (Algorithm 3), and its random baseline."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from models.errors import ConstraintError
from models.motion.airframe import affordable_speed_mps
from models.motion.uav_mover import UavMover
from models.radio.network import FIRST_UAV
from models.slot.common_state import context_of, decision_of, schedule_of
from models.slot.context import RunConstants, SlotContext
from models.slot.problem import Schedule
from models.units import Floats
from schedulers import allocation, positions
from schedulers.base import DecisionT, FleetDecision, FleetState, Scheduler, StateT
from schedulers.blocks import (
    best_assignment,
    best_position,
    evaluate,
    make_feasible,
    optimal_powers,
    solvable_schedule,
)
from schedulers.edge import written_for_fleets
from schedulers.solvers.alternation import BY_CALLER, COMPILED, SKIPPED, alternate, needs_search

_BLOCKS = "match", "move", "allocate"
# Under interference, each new search finds a hair more. The rounds end when they gain under this.
_ROUND_SHARE_WITH_REUSE = 0.01


def _with_cautious_reach(constants: RunConstants, uav: UavMover) -> UavMover:
    """The paper plans with P_u, an upper bound on flight power, and so flies less far."""
    power_w, top_mps = uav.max_energy_j / constants.slot_s, uav.reach_m / constants.slot_s
    speed_mps = affordable_speed_mps(constants.rotor, power_w, top_mps, cautious=True)
    return uav.within(speed_mps * constants.slot_s, " within the paper's bound on flight power")


class JMSTP(Scheduler[StateT, DecisionT]):
    """The paper's algorithm: matching, trajectory and power in turn, with our own matching.

    A subclass may replace `start`, `match`, `move` or `allocate`.
    """

    handles_fleets: bool | str = "either"
    """It takes one UAV or a fleet. A subclass takes one UAV, unless it says more."""

    trace: Floats
    """After each slot, the objective at the start and after every block."""
    to_epsilon = 0.01
    """The share of the objective under which a gain ends `move`."""
    _matched_at_m: Floats = np.empty((0, 3))

    def __init__(
        self, epsilon: float = 0.001, to_epsilon: float = 0.01, max_rounds: int = 50
    ) -> None:
        """Stop when a round gains under ``epsilon``, and TO under the share ``to_epsilon``."""
        if not (epsilon > 0 and to_epsilon > 0 and 1 <= max_rounds <= 100_000):
            raise ValueError("epsilon and to_epsilon must be positive, and max_rounds 1 to 100000")
        self.epsilon = float(epsilon)
        self.to_epsilon = float(to_epsilon)
        self.max_rounds = max_rounds

    def start(self, state: StateT) -> DecisionT:
        """The feasible decision that the first round starts from."""
        return state.idle_decision()

    def match(self, state: StateT, decision: DecisionT) -> DecisionT:
        """Modes and subchannels (MSMA)."""
        start = solvable_schedule(state, decision)
        return decision_of(state, self._matched(context_of(state), start))

    def _matched(self, context: SlotContext, schedule: Schedule) -> Schedule:
        at_m = schedule.uav_position_m
        if self._matched_at_m.shape != at_m.shape:
            self._matched_at_m = np.full(at_m.shape, math.nan)
        if not needs_search(self._matched_at_m, at_m):
            return allocation.swapped(context, schedule)
        search = allocation.assigned_with_reuse if context.radio.has_reuse else allocation.assigned
        return search(context, schedule)

    def move(self, state: StateT, decision: DecisionT) -> DecisionT:
        """The UAV's position (TO)."""
        return best_position(state, decision, self.to_epsilon)

    def allocate(self, state: StateT, decision: DecisionT) -> DecisionT:
        """The powers."""
        return optimal_powers(state, decision)

    def _replaced(self) -> list[str]:
        """The blocks that are not ours, by a subclass or by assignment."""
        return [
            name for name, ours in _OURS if getattr(getattr(self, name), "__func__", 0) is not ours
        ]

    def _makers(self, context: SlotContext, replaced: list[str]) -> tuple[int, int, int]:
        """A step is compiled unless a subclass has replaced it, or the slot needs more than it."""
        is_local = allocation.takes_local_search(context)
        moves_freely = is_local and positions.is_ascent_enough(context)
        return (
            COMPILED if is_local and "match" not in replaced else BY_CALLER,
            COMPILED if moves_freely and "move" not in replaced else BY_CALLER,
            COMPILED if is_local and "allocate" not in replaced else BY_CALLER,
        )

    def _own_start(self, state: StateT) -> Schedule:
        start = solvable_schedule(state, self.start(state))
        if violation := context_of(state).mover.violation(start.uav_position_m):
            raise ConstraintError(violation)
        return start

    def _proposal(
        self, state: StateT, block: str, best: Schedule, objective: float
    ) -> Schedule | None:
        """The result of a step outside the compiled loop. None if it breaks a flight limit."""
        context = context_of(state)
        if block not in self._replaced() and objective > -math.inf:
            if block != "move":
                step = self._matched if block == "match" else allocation.powered
                return step(context, best.copy())
            start, objective = positions.made_safe(context, best, objective)
            return positions.positioned(context, start, objective, float(self.to_epsilon))
        proposal = schedule_of(state, getattr(self, block)(state, decision_of(state, best.copy())))
        mover, to_m = context.mover, proposal.uav_position_m
        if block == "move" and mover.has_missions and np.isfinite(to_m).all():
            return positions.safely_moved(context, best, objective, proposal)
        return None if mover.violation(to_m) else proposal

    def run_blocks(self, state: StateT) -> DecisionT:
        """The loop. A block's result is kept only if it is feasible and no worse."""
        context, replaced = context_of(state), self._replaced()
        makers = self._makers(context, replaced)
        is_mixed = BY_CALLER in makers
        # Our compiled steps among themselves need only be feasible: they lose no more than a hair.
        kept_share = allocation.kept_share(context) if is_mixed else 0.0
        round_share = _ROUND_SHARE_WITH_REUSE if context.radio.has_reuse else 0.0
        round_gain = self.epsilon * context.weight_scale
        rules = makers, round_gain, round_share, float(self.to_epsilon), kept_share
        problem, balls_m = context.problem.plain(), context.mover.balls_m()
        self._matched_at_m, trace = np.empty((len(balls_m), 3)), np.empty(3 * self.max_rounds + 1)
        best = proposal = self._own_start(state) if "start" in replaced else context.idle()
        done = rejected = 0
        while True:
            done, refused, is_over = alternate(
                problem, balls_m, rules, best[:], proposal[:], self._matched_at_m, trace, done
            )
            rejected += refused
            if is_over:
                break
            made = self._proposal(state, _BLOCKS[done % 3], best, trace[done])
            proposal, done, rejected = made or best, done + 1, rejected + (made is None)
        # These counts need none of the checks in `record`.
        self.trace, self._recorded = trace[: done + 1], self._recorded or {}
        self._recorded["iterations"] = float(done // 3)
        if is_mixed or type(self) not in (JMSTP, Random):
            self._recorded["rejected_steps"] = float(rejected)
        return decision_of(state, best)

    def schedule(self, state: StateT) -> DecisionT:
        context = context_of(state)
        if context.constants.update_bps_hz and "match" not in self._replaced():
            # Parts of updates draw the UAV toward their UEs, so the rounds count them.
            in_parts = context._replace(constants=context.constants._replace(update_bps_hz=0.0))
            return best_assignment(state, JMSTP.schedule(self, type(state)(in_parts)))
        if context.constants.battery_j < math.inf and not context.mover.has_missions:
            mover = context.mover.with_each(partial(_with_cautious_reach, context.constants))
            state = type(state)(context._replace(mover=mover))
        radio = context.radio
        solved = self._with_flown_ici if radio.has_flown_ici else self.run_blocks
        if radio.has_reuse and "start" not in self._replaced():
            return self._with_reuse(state, solved)
        return solved(state)

    def _with_reuse(self, state: StateT, solved: Callable[[StateT], DecisionT]) -> DecisionT:
        """Interference may lead to a worse local optimum, so it tries without reuse too."""
        context = context_of(state)
        apart = context.with_network(radio=context.radio._replace(has_reuse=False))
        found = solved(type(state)(apart)), solved(state)
        return max(found, key=lambda each: evaluate(state, each).objective)

    def _with_flown_ici(self, state: StateT) -> DecisionT:
        """Powers that just meet their floors in hover would allow no move that adds ICI.

        So it also plans for the top speed, and takes the better of the two.
        """
        context = context_of(state)
        at_top_speed = context.with_network(radio=context.radio.with_constant_ici(state.ici_factor))
        as_if_fast = self.run_blocks(type(state)(at_top_speed))
        moved = self.allocate(state, make_feasible(state, as_if_fast))
        return max(moved, self.run_blocks(state), key=lambda each: evaluate(state, each).objective)


_OURS = [(name, getattr(JMSTP, name)) for name in ("start", *_BLOCKS)]


class Random(JMSTP[StateT, DecisionT]):
    """The paper's baseline: random owners and modes, then JMS-T-P's trajectory and power."""

    handles_fleets = "either"

    @written_for_fleets
    def start(self, state: FleetState) -> FleetDecision:
        decision = state.idle_decision()
        owner = state.rng.integers(state.ue_count, size=state.subchannel_count)
        draws = state.rng.random(state.ue_count) * (1.0 if state.has_bs else 0.5)
        via = np.where(draws < 0.5, (2.0 * draws * state.uav_count).astype(int), -1)
        if not state.has_reuse:
            return make_feasible(state, decision.replace(owner=owner, via=via))
        for server, owners in enumerate(decision.server_owner):
            if len(own := np.flatnonzero(via + FIRST_UAV == server)):
                owners[:] = state.rng.choice(own, len(owners))
        return make_feasible(state, decision)

    def match(self, state: StateT, decision: DecisionT) -> DecisionT:
        return decision

    def _makers(self, context: SlotContext, replaced: list[str]) -> tuple[int, int, int]:
        match, move, allocate = super()._makers(context, replaced)
        return SKIPPED if type(self).match is Random.match else match, move, allocate
