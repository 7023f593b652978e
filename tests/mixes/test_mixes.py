"""The first few mixes of features. `make soak` judges thousands."""

from collections import Counter

import pytest
import relations
from mixing import FEATURES, mix

from schedulers import JMSTP, Decision
from schedulers.run_bound.known_run import KnownSlot

SAMPLE = [*range(15), 16, 29]  # The first few that have every feature, and a user's own loss.


@pytest.mark.parametrize("number", SAMPLE)
def test_a_mix_keeps_every_relation(number):
    assert relations.judged(mix(number))[1] == []


def test_the_sample_has_every_feature_and_most_of_it_loads():
    mixes = list(map(mix, SAMPLE))
    assert Counter(name for each in mixes for name in each.features).keys() == FEATURES.keys()
    assert {len(each.features) for each in mixes} == {3, 4, 5, 6, 7}
    assert mixes == list(map(mix, SAMPLE))
    assert sum(relations.loads(mix(number)) for number in SAMPLE) >= 0.8 * len(SAMPLE)


@pytest.mark.parametrize(
    ("gives_up", "relation"),
    [
        (lambda scheduler, state: type(scheduler) is not JMSTP, "jmstp, an empty subclass"),
        (lambda scheduler, state: len(state.uavs[0].no_fly) > 20, "jmstp, far zones"),
        (lambda scheduler, state: True, "jmstp, against cellular"),
    ],
)
def test_a_planted_fault_is_found(monkeypatch, gives_up, relation):
    schedule = JMSTP.schedule

    def faulty(self, state):
        return Decision.idle(state) if gives_up(self, state) else schedule(self, state)

    monkeypatch.setattr(JMSTP, "schedule", faulty)
    plain = mix(1)._replace(features=[], keys={"time.slots": 2})
    assert any(relation in breach for breach in relations.judged(plain)[1])


@pytest.mark.parametrize(
    ("factor", "relation"), [(0.99, "the bound's boxes"), (0.1, "the run's bound")]
)
def test_a_bound_that_is_too_low_is_found(monkeypatch, factor, relation):
    bounds = KnownSlot.bounds
    monkeypatch.setattr(KnownSlot, "bounds", lambda self, some: factor * bounds(self, some))
    plain = mix(1)._replace(features=[], keys={"time.slots": 2})
    assert any(relation in breach for breach in relations.judged(plain)[1])
