"""What must hold between a mix's runs and the bound on a whole run."""

import math

import numpy as np

from models.slot.common_state import context_of
from models.slot.objective import GOALS_OF_RATES, rate_metrics
from scenarios.worlds.deployment import Deployment
from scenarios.worlds.world import World
from schedulers.run_bound.bound import bound_run, usual_boxes
from schedulers.run_bound.known_run import KnownSlot
from simcore import Simulation
from simcore.judging.known_runs import known_run, no_run_bound

SHARE_OF_BOXES = 0.02


def has_bound(settings):
    return not no_run_bound(Deployment(settings), "pf_utility")


def passes_the_bound(settings, seed, goal, rates_by_name):
    run = known_run(World(Deployment(settings), seed))
    bound = bound_run(run, goal, SHARE_OF_BOXES * usual_boxes(run))
    for name, rates in rates_by_name.items():
        value = rate_metrics(rates)[goal] if goal == "pf_utility" else GOALS_OF_RATES[goal](rates)
        if not value <= bound < math.inf:
            return f"{name} has a {goal} of {value:.6g}, and the bound is {bound:.6g}"
    return None


def leaves_its_boxes(settings, seed, cls):
    """A rough bound hides small faults. So each slot is also held to a small box about the UAV."""
    slots = []
    Simulation(settings, cls, seed, [slots.append]).run()
    run, rng = known_run(World(Deployment(settings), seed)), np.random.default_rng(seed)
    for slot, context, regions in zip(slots, run.slots, run.regions, strict=True):
        at_m, known = slot.decision.uav_position_m.ravel(), KnownSlot(context, regions)
        if any(math.dist(at_m, region.centre) > region.radius_m for region in regions):
            return f"slot {slot.state.slot} is outside of its regions"
        known.weigh(weights := context_of(slot.state).problem.weights)
        box = known.searched(at_m + [[-0.1], [0.1]] * rng.random((2, 3)), context.idle())
        if (value := weights @ slot.rate_bps_hz) > (bound := known.bounds([box])[0]):
            return f"slot {slot.state.slot} has {value:.8g}, and its box {bound:.8g}"
    return None
