"""What must hold for every mix of features, without a reference to compare with.

It needs nothing that release 0.2.0 lacks, so it can be tried on that release's faults.
"""

import ast
import contextlib
import io
import math
from functools import cache, partial, partialmethod
from importlib import import_module
from itertools import product
from pathlib import Path

import numpy as np
from mixing import Draws, block
from scipy import special, stats

import results
import scenarios
from models import InputError
from schedulers.registry import BUILT_IN
from simcore import Simulation, run_campaign

# One side is behind another if its fair mean rate is lower by this share, at this confidence.
MARGIN, CONFIDENCE, PAIRED_SEEDS = 0.03, 0.999, 16
DRAWN_SCHEDULERS, SLOW_EVERY = 3, 8

CLASSES = {
    name: getattr(import_module(target.split(":")[0]), target.split(":")[1])
    for name, target in BUILT_IN.items()
}
QUICK = [name for name, cls in CLASSES.items() if not cls.is_slow or name == "ferry"]
if "whole-run" in CLASSES:  # With less effort, since every relation must hold for any.
    for planner in ("whole-run", "ferry"):
        cls = CLASSES[planner]
        members = {"handles_fleets": "either", "__init__": partialmethod(cls.__init__, 3, 3)}
        CLASSES[planner] = type(cls.__name__, (cls,), members)
FAR_ZONES = [{"centre_m": [5000 + 400 * step, 5000], "radius_m": 30} for step in range(25)]


class Refused(Exception):
    """Before slot 0, which is allowed."""


class Side:
    """A scheduler in a scenario. Each seed is run once."""

    def __init__(self, keys, cls):
        self.keys, self.cls, self.rates = keys, cls, cache(self._rates)

    def _rates(self, seed):
        try:
            simulation = Simulation(_loaded(repr(self.keys)), self.cls, seed)
        except InputError as error:
            raise Refused(error) from None
        return simulation.run()["mean_rate_bps_hz"]

    def score(self, seed):
        """The log of the fair mean rate: for proportional fairness, the PF utility of one UE."""
        logs, power = np.log(0.1 + self.rates(seed)), 1 - self.keys.get("fairness.alpha", 1)
        shares = np.broadcast_to(self.keys.get("ues.priority", 1.0), logs.shape)
        shares = shares / shares.sum()
        return special.logsumexp(power * logs, b=shares) / power if power else shares @ logs


@cache
def _loaded(keys):
    return scenarios.load(set=ast.literal_eval(keys)).settings


def differs(side, usual, seed):
    if not np.allclose(side.rates(seed), usual.rates(seed), rtol=1e-6, atol=1e-9):
        return f"a sum rate of {side.rates(seed).sum():.6g}, and not {usual.rates(seed).sum():.6g}"
    return None


def is_behind(side, usual, seed):
    """More seeds are run only for as long as it looks so."""
    gains = []
    for each in range(seed, seed + PAIRED_SEEDS):
        gains.append(side.score(each) - usual.score(each))
        if len(gains) >= 2 and np.mean(gains) > -MARGIN:
            return None
    doubt = stats.t.ppf(CONFIDENCE, len(gains) - 1) * stats.sem(gains)
    if np.mean(gains) + doubt < -MARGIN:
        return f"a fair mean rate that is {-math.expm1(np.mean(gains)):.1%} lower"
    return None


def _subclass(cls, handles_fleets):
    return type("Unchanged", (cls,), {"handles_fleets": handles_fleets})


def _loose_limits(draw, keys):
    loose = {
        "uav.battery_j": 1e9,
        "uav.max_altitude_m": 5000,
        "uav.max_climb_mps": 500,
        "uav.max_acceleration_mps2": 500,
        "radio.max_efficiency_bps_hz": 100,
    }
    if "traffic.packets_per_s" in keys:
        loose |= {"traffic.deadline_s": 1000, "traffic.queue_packets": 10**9}
    if keys.keys() & {"channel.gain_map", "channel.backhaul"}:
        del loose["uav.max_altitude_m"]  # These have a ceiling of their own.
    return {key: loose[key] for key in draw.some_of(sorted(loose.keys() - keys.keys()), 2)}


def variants(draw, keys, cls):
    """Each as its name, its side, and the test that it must pass against the usual run.

    A first limit on the flight and a tall building each change the search. There
    the result need only be as good.
    """
    yield "an empty subclass", Side(keys, _subclass(cls, cls.handles_fleets)), differs
    if cls.handles_fleets == "either" and "uav.count" not in keys:
        yield "a fleet of one", Side(keys | {"uav.count": 1}, _subclass(cls, True)), differs
    is_limited = _loaded(repr(keys)).is_limited
    far = {"uav.no_fly": keys.get("uav.no_fly", []) + FAR_ZONES}
    yield "far zones", Side(keys | far, cls), differs if is_limited else is_behind
    if "cell.buildings" in keys:
        height_m = draw.one_of(15, 200)
        far = {"polygon_m": block(9000, -7000, 30, 30), "height_m": height_m}
        city = {"cell.buildings": [*keys["cell.buildings"], far]}
        yield "a far building", Side(keys | city, cls), differs if height_m == 15 else is_behind
    loose = _loose_limits(draw, keys)
    yield f"loose limits: {', '.join(loose)}", Side(keys | loose, cls), is_behind


def _grown_differs(draw, keys, name):
    key, values = draw.one_of(
        ("uav.max_power_w", [0.1, 0.3]),
        ("cell.radius_m", [200, 230]),
        ("time.slot_s", [1, 0.9]),
        ("radio.noise_dbm", [-96, -99]),
    )
    fixed = {each: value for each, value in keys.items() if each != key}
    try:
        first, second, both = (
            scenarios.load(set=fixed, sweep={key: some})
            for some in (values[:1], values[1:], values)
        )
    except InputError as error:
        raise Refused(error) from None
    for path in Path().glob("*-runs.h5"):
        path.unlink()
    Side(fixed, CLASSES[name]).rates(0)  # It may refuse the mix.
    whole = run_campaign(both, "all-runs.h5", [name], 2)
    for scenario, seeds in ((first, 1), (second, 2), (first, 2)):
        grown = run_campaign(scenario, "grown-runs.h5", [name], seeds)
    for point, dataset in product((0, 1), whole.names()):
        one, other = whole.read(dataset, point), grown.read(dataset, point)
        is_same = np.array_equal(one, other, equal_nan=one.dtype.kind == "f")
        if dataset != "decision_time_s" and not is_same:
            return f"another {dataset} at {key} = {values[point]}"
    return next(iter(results.audit(grown).findings), None)


def _checks(mix):
    """Each as its scheduler, its relation, and a call that gives what is wrong."""
    draw, keys, seed = Draws(mix.number, 0), mix.keys, mix.number
    names = list(CLASSES) if mix.number % SLOW_EVERY == 0 else QUICK
    usual = {name: Side(keys, CLASSES[name]) for name in names}
    for name, side in usual.items():
        yield name, "a run", partial(_runs, side, seed)
    for name in dict.fromkeys(["jmstp", *draw.some_of(names, DRAWN_SCHEDULERS)]):
        for relation, side, test in variants(draw, keys, CLASSES[name]):
            yield name, relation, partial(_compared, test, side, usual[name], seed)
    for name in ("jmstp", "lookahead") if "fairness" not in mix.features else ():
        yield name, "against cellular", partial(is_behind, usual[name], usual["cellular"], seed)
    if keys.get("radio.reuse") and "fairness" not in mix.features:
        apart = Side(keys | {"radio.reuse": False}, CLASSES["centroid"])
        yield "centroid", "against no reuse", partial(is_behind, usual["centroid"], apart, seed)
    name = draw.one_of(*(name for name in QUICK if name != "ferry"))
    if CLASSES[name].handles_fleets or "uav.count" not in keys:
        yield name, "a file grown in steps", partial(_grown_differs, draw, keys, name)
    if "whole-run" in CLASSES:
        yield from _checks_of_the_bound(draw, _loaded(repr(keys)), seed, usual)


def _checks_of_the_bound(draw, settings, seed, usual):
    import hindsight

    rates = {}
    for name, side in usual.items():
        with contextlib.suppress(Exception):  # "a run" has reported it.
            rates[name] = side.rates(seed)
    if hindsight.has_bound(settings):
        goal = draw.one_of("pf_utility", "sum_rate_bps_hz", "min_rate_bps_hz")
        yield (
            "all",
            "the run's bound",
            partial(hindsight.passes_the_bound, settings, seed, goal, rates),
        )
        for name in ("jmstp", "chaser"):
            check = partial(hindsight.leaves_its_boxes, settings, seed, CLASSES[name])
            yield name, "the bound's boxes", check


def _runs(side, seed):
    return None if np.isfinite(side.rates(seed)).all() else "rates that are not finite"


def _compared(test, side, usual, seed):
    """A scheduler may refuse a feature, such as a cap. Nothing else may turn a mix away."""
    usual.rates(seed)
    _loaded(repr(side.keys))
    return test(side, usual, seed)


def loads(mix):
    with contextlib.suppress(InputError):
        return bool(_loaded(repr(mix.keys)))
    return False


def judged(mix):
    """The relations that were tried, each with its scheduler, and the breaches among them."""
    tried, breaches = [], []
    _loaded.cache_clear()
    with contextlib.redirect_stderr(io.StringIO()):
        for name, relation, check in _checks(mix) if loads(mix) else ():
            try:
                wrong = check()
            except Refused:
                continue
            except Exception as error:
                wrong = f"{type(error).__name__}: {error}"
            tried.append((name, relation.partition(":")[0]))
            if wrong:
                features = ", ".join(mix.features)
                breaches.append(f"mix {mix.number} ({features}): {name}, {relation}: {wrong}")
    return tried, breaches
