"""JMS-T-P as the paper writes it: successive convex programming for position and power."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from models.radio.air_loss.table import AIR_MODELS, formula_of
from models.units import Floats
from schedulers import Decision, SlotState, evaluate, least_powers
from schedulers.builtin import cvxpy_surrogates as surrogates
from schedulers.builtin.jmstp import JMSTP

Step = Callable[[SlotState, Decision], Decision]

_MAX_STEPS = 20
_BACK_OFFS = 8
# Successive convex programming stops when a step gains under this share of the objective.
_SCP_EPSILON = 1e-4
_LEAST_SNR = 1e-9


class _RelayedLinks:
    """What both position subproblems need to know about a decision. The last node is the BS."""

    def __init__(self, state: SlotState, decision: Decision) -> None:
        k = np.flatnonzero((decision.owner >= 0) & decision.relay[decision.owner])
        owner, snr = decision.owner[k], state.snr_per_watt(decision.uav_position_m)
        ues, node = np.unique(owner, return_inverse=True)
        x = np.maximum(decision.ue_power_w[k] * snr.access[owner, k], _LEAST_SNR)
        y = np.maximum(decision.uav_power_w[k] * snr.backhaul[k], _LEAST_SNR)
        hop_snr, hop_weight = np.append(x, y), np.tile(state.weights[owner], 2)
        hop_weight = hop_weight / hop_weight.max()
        hop_node = np.eye(len(ues) + 1)[np.append(node, [len(ues)] * len(k))]
        over_floor = np.repeat(state.snr_floors[1:], len(k)) / hop_snr
        self.size = len(ues) + 1, len(k)
        self.offset_m = decision.uav_position_m - np.vstack(
            [state.ue_position_m[ues], state.bs_position_m]
        )
        self.bound = surrogates.loss_bound(state.problem.system.air, self.offset_m)
        # How I = sum of w log(1 + x + y) grows with each node's relative gain.
        self.taylor = (hop_weight * hop_snr / np.tile(1.0 + x + y, 2)) @ hop_node
        self.values: dict[str, Any] = {
            "hop_node": hop_node,
            "hop_weight": hop_weight,
            "inverse_snr": 1.0 / hop_snr,
            "least_gain": np.minimum((hop_node * over_floor[:, None]).max(axis=0), 1.0),
        }


def horizontal_step(state: SlotState, decision: Decision) -> Decision:
    links, reach_m = _RelayedLinks(state, decision), state.reach_m
    distance_m, share, kappa = links.bound
    flown = (decision.uav_position_m - state.uav_position_m) / reach_m
    gain_slope = -(2.0 + share * kappa) * reach_m / distance_m**2 * links.offset_m[:, :2].T
    values = {
        "offset": links.offset_m.T / distance_m,
        "scale": reach_m / distance_m,
        "exponent": 2.0 + kappa,
        "log_rest": np.log1p(-share),
        "log_share": np.log(share),
        "flown": flown[:2],
        "radius": max(math.sqrt(max(1.0 - flown[2] ** 2, 0.0)), math.hypot(*flown[:2])),
        "taylor": gain_slope @ links.taylor,
    }
    problem = surrogates.horizontal_problem(*links.size)
    move = surrogates.solve(problem, links.values | values)["move"]
    return decision.replace(uav_position_m=decision.uav_position_m + reach_m * np.append(move, 0.0))


def altitude_step(state: SlotState, decision: Decision) -> Decision:
    links = _RelayedLinks(state, decision)
    reach_m = state.reach_m
    altitude_m = decision.uav_position_m[2]
    flown = (decision.uav_position_m - state.uav_position_m) / reach_m
    left = math.sqrt(max(1.0 - flown[0] ** 2 - flown[1] ** 2, 0.0))
    slope = links.bound.share * links.bound.kappa * reach_m / links.offset_m[:, 2]
    values = {
        "slope": slope,
        "lowest": min(max(-left - flown[2], (state.min_altitude_m - altitude_m) / reach_m), 0.0),
        "highest": max(min(left - flown[2], (state.max_altitude_m - altitude_m) / reach_m), 0.0),
        "taylor": slope @ links.taylor,
    }
    move = surrogates.solve(surrogates.altitude_problem(*links.size), links.values | values)["move"]
    return decision.replace(
        uav_position_m=decision.uav_position_m + np.array([0, 0, reach_m * move])
    )


def power_step(state: SlotState, decision: Decision) -> Decision:
    used = np.flatnonzero(decision.owner >= 0)
    via_uav = decision.relay[decision.owner[used]]
    relayed, direct = used[via_uav], used[~via_uav]
    k = np.append(relayed, direct)
    owner, count = decision.owner[k], len(relayed)
    budget_w = np.append(state.ue_budgets_w[owner], np.full(count, state.uav_max_power_w))

    def by_share(values: Any) -> Floats:
        """A value for each share: access, direct, and backhaul."""
        from_ue = np.where(decision.relay[owner], values.access[owner, k], values.direct[owner, k])
        return np.append(from_ue, values.backhaul[relayed])

    snr = by_share(state.snr_per_watt(decision.uav_position_m)) * budget_w
    least = by_share(least_powers(state, decision.uav_position_m)) / budget_w
    now = snr * np.append(decision.ue_power_w[k], decision.uav_power_w[relayed]) / budget_w
    weight = state.weights[owner] / state.weights[owner].max()
    # M = w log(1 + x + y) on relayed links, and nothing on direct ones.
    m_slope = weight[:count] / (1.0 + now[:count] + now[len(k) :])
    payer = np.unique(np.append(owner, [state.ue_count] * count), return_inverse=True)[1]
    budget_of = np.eye(payer.max() + 1)[payer].T
    values = {
        "inverse_snr": np.append(1.0 / snr, state.ici_factor / snr[count : len(k)]),
        "least": least,
        "budget_of": budget_of,
        "budget": np.maximum(budget_of @ least, 1.0),
        "weight": np.tile(weight, 2),
        "taylor": snr * np.concatenate([m_slope, np.zeros(len(direct)), m_slope]),
    }
    problem = surrogates.power_problem(len(k), count, len(budget_of))
    share = surrogates.solve(problem, values)["share"]
    ue_power_w, uav_power_w = np.zeros((2, state.subchannel_count))
    ue_power_w[k], uav_power_w[relayed] = np.split(np.maximum(share, least) * budget_w, [len(k)])
    return decision.replace(ue_power_w=ue_power_w, uav_power_w=uav_power_w)


def _halfway(start: Decision, end: Decision) -> Decision:
    fields = ("uav_position_m", "ue_power_w", "uav_power_w")
    return start.replace(
        **{name: (getattr(start, name) + getattr(end, name)) / 2 for name in fields}
    )


class JMSTPCvxpy(JMSTP):
    """JMS-T-P in the paper's surrogate form: convex programs for position and power, in cvxpy."""

    is_slow = True

    def check_scenario(self, state: SlotState) -> str | None:
        if state.is_downlink:
            return "its surrogates are derived for the uplink only"
        if state.link is not None:
            return 'its surrogates need radio.relay = "amplify", full buffers, no margin and no cap'
        if state.has_map:
            return "its surrogates need a smooth loss, and so neither buildings nor a gain map"
        air = state.problem.system.air
        for key, formula in (("access", air.access_formula), ("backhaul", air.backhaul_formula)):
            if formula != formula_of(AIR_MODELS["al-hourani"]):
                return f'its surrogates are derived for channel.{key} = "al-hourani" only'
        if air.average_in_db:
            return 'its surrogates are derived for channel.averaging = "linear" only'
        highest_m = max(state.bs_position_m[2], state.ue_position_m[:, 2].max())
        if state.min_altitude_m <= highest_m:
            return (
                f"its surrogates need the UAV above every node, but uav.min_altitude_m = "
                f"{state.min_altitude_m:g} and a node is at {highest_m:g} m"
            )
        return None

    def _climb(self, step: Step, state: SlotState, decision: Decision) -> Decision:
        """Repeat a step while it gains, backing off where it does harm."""
        objective = evaluate(state, decision).objective
        for _ in range(_MAX_STEPS):
            try:
                proposal = step(state, decision)
            except surrogates.SolverFailure:
                self._failures += 1
                break
            before = objective
            for _ in range(_BACK_OFFS):
                if (reached := evaluate(state, proposal).objective) >= objective:
                    decision, objective = proposal, reached
                    break
                proposal = _halfway(decision, proposal)
            if objective - before <= _SCP_EPSILON * before:
                break
        return decision

    def move(self, state: SlotState, decision: Decision) -> Decision:
        if not decision.relay.any() or state.reach_m == 0.0:
            return decision
        for _ in range(_MAX_STEPS):
            before = evaluate(state, decision).objective
            decision = self._climb(horizontal_step, state, decision)
            decision = self._climb(altitude_step, state, decision)
            if evaluate(state, decision).objective - before <= self.to_epsilon * before:
                break
        return decision

    def allocate(self, state: SlotState, decision: Decision) -> Decision:
        if (decision.owner < 0).all():
            return decision
        return self._climb(power_step, state, decision)

    def schedule(self, state: SlotState) -> Decision:
        self._failures = 0
        decision = super().schedule(state)
        self.record(solver_failures=self._failures)
        return decision
