import pytest
from pytest import approx

from disturbances import Derate, Outage, Spike, Step
from tests.disturbances.sampling import sample


@pytest.mark.parametrize(
    ("event", "expected"),
    [
        (Step(target="x", start=2, size=0.1), [10, 10, 11, 11]),
        (Step(target="x", start=0, steps=2, size=-3, relative=False), [7, 7, 10, 10]),
        (Spike(target="x", start=1, size=1), [10, 20, 10, 10]),
        (Outage(target="x", start=1, steps=2), [10, 0, 0, 10]),
        (Outage(target="x", start=3, steps=9), [10, 10, 10, 0]),
        (Outage(target="x", start=4, steps=1), [10, 10, 10, 10]),
        (Derate(target="x", start=0, steps=1, remaining=0.7), [7, 10, 10, 10]),
    ],
)
def test_event_changes_only_its_steps(event, expected):
    assert sample(event, 4, value=10.0) == approx(expected)
