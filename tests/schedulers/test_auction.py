"""The assignment of many subchannels."""

import numpy as np
import pytest
from helpers import slots_of, weighted_state

from models.slot.common_state import context_of, decision_of
from schedulers import Decision, best_assignment, evaluate, upper_bound
from schedulers.allocation import links_of
from schedulers.solvers import steps
from schedulers.solvers.assignment.search import unpriced

WIDE = {"ues.count": 25, "radio.subchannels": 320}


@pytest.mark.parametrize("more", [{}, {"uav.count": 2}, {"uav.max_power_w": 0.03}])
def test_it_is_as_good_as_the_local_search_and_never_worse_than_its_start(more):
    shares = []
    for seed in range(0, 8, 2):
        state = weighted_state(WIDE | {"ues.max_power_dbm": 8 + 2 * seed} | more, seed)
        idle = Decision.idle(state)
        found = best_assignment(state, idle)
        schedule = context_of(state).idle()
        steps.search(links_of(context_of(state), schedule), schedule, unpriced())
        searched = decision_of(state, schedule)
        shares.append(evaluate(state, found).objective / evaluate(state, searched).objective)
        assert evaluate(state, best_assignment(state, searched)).objective >= evaluate(
            state, searched
        ).objective * (1 - 1e-9)
    assert 0.99 <= np.mean(shares) <= 1.01


def test_it_keeps_99_percent_of_the_dual_bound():
    slots = slots_of("jmstp", {"ues.count": 20, "radio.subchannels": 400, "time.slots": 4})
    shares = [
        slot.objective / upper_bound(slot.state, slot.decision.uav_position_m) for slot in slots
    ]
    assert 0.99 <= np.mean(shares) <= 1


@pytest.mark.parametrize("name", ["lookahead", "cellular"])
@pytest.mark.parametrize(
    "changes",
    [
        {"ues.max_power_dbm": -80},
        {"uav.max_power_w": 0},
        {"radio.access_snr_floor": 0, "radio.direct_snr_floor": 0},
        {"ues.count": 1},
    ],
)
def test_edge_cases_pass_the_check(name, changes):
    slots = slots_of(name, WIDE | {"time.slots": 3} | changes)
    assert (slots[-1].objective > 0) == ("ues.max_power_dbm" not in changes)
