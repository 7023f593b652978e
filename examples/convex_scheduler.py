"""A cvxpy scheduler of one's own: relax the assignment to time shares, solve, and round.

Run it with: uavrelay run --scheduler convex_scheduler.py:RelaxAndRound -o convex.h5
"""

from functools import cache

import cvxpy as cp
import numpy as np

from schedulers import (
    Decision,
    Scheduler,
    SlotState,
    best_position,
    least_powers,
    link_rates,
    make_feasible,
)


@cache
def relaxation(ues: int, subchannels: int) -> cp.Problem:
    """Built once for each size. Parameters carry each slot's numbers, all of them near 1."""
    share = cp.Variable((ues, subchannels), nonneg=True, name="share")
    gain = cp.Parameter((ues, subchannels), nonneg=True, name="gain")
    cost = cp.Parameter((ues, subchannels), nonneg=True, name="cost")
    utility = cp.sum(cp.log1p(cp.sum(cp.multiply(gain, share), axis=1)))
    one_owner, budgets = cp.sum(share, axis=0) <= 1, cp.sum(cp.multiply(cost, share), axis=1) <= 1
    return cp.Problem(cp.Maximize(utility), [one_owner, budgets])


class RelaxAndRound(Scheduler):
    """Maximises the sum of log(1 + w R) over time shares, within each UE's power budget."""

    def check_scenario(self, state: SlotState) -> str | None:
        return "its budgets are those of UEs that send" if state.is_downlink else None

    def schedule(self, state: SlotState) -> Decision:
        decision = Decision.idle(state)
        direct, relayed = link_rates(state)
        decision.relay = relayed.sum(axis=1) > direct.sum(axis=1)
        least_w, by_relay = least_powers(state), decision.relay[:, None]
        rate = np.where(by_relay, relayed, direct)
        cost = np.where(by_relay, least_w.access, least_w.direct) / state.ue_budgets_w[:, None]

        problem = relaxation(*rate.shape)
        problem.param_dict["gain"].value = state.weights[:, None] * rate / state.slot_count
        problem.param_dict["cost"].value = np.minimum(cost, 2.0)
        try:
            # A warm start would make this run depend on the one before.
            problem.solve(solver=cp.CLARABEL, warm_start=False)
        except cp.SolverError:
            self.record(solver_failures=1)
            return decision

        decision.owner = np.argmax(problem.var_dict["share"].value * (rate > 0), axis=0)
        return make_feasible(state, best_position(state, make_feasible(state, decision)))
