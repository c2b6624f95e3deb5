import warnings

import numpy as np
import pytest
from pytest import approx

from disturbances import Disturbance, Gaussian, Outage, Scale, Step, Uniform
from disturbances.realisation import Channel, DisturbanceError, check, realise, select

CHANNELS = [
    Channel("demand", lower=0),
    Channel("price"),
    Channel("availability.G1", ("G1", "units"), 0, 1),
    Channel("availability.G2", ("G2", "units"), 0, 1),
    Channel("delivery.g1", ("g1", "customers")),
    Channel("delivery.C[2]", ("C[2]", "customers")),
]
BASE = {channel.name: np.ones(24) for channel in CHANNELS}
NOISE = Gaussian(target="demand", std=0.1)


def actual(*disturbances, channels=CHANNELS, base=BASE, seed=0, run=0):
    return realise(base, channels, disturbances, step_hours=1, seed=seed, run=run)


@pytest.mark.parametrize(
    ("target", "names"),
    [
        ("DEMAND", ["demand"]),
        ("G1", ["availability.G1"]),
        ("g1", ["delivery.g1"]),
        ("g2", ["availability.G2"]),
        ("C[2]", ["delivery.C[2]"]),
        ("units", ["availability.G1", "availability.G2"]),
        ("G*", ["availability.G1", "availability.G2"]),
        ("Availability.*", ["availability.G1", "availability.G2"]),
    ],
)
def test_targets(target, names):
    assert [channel.name for channel in select(CHANNELS, target)] == names


def test_untouched_series_are_shared():
    result = actual(NOISE)
    assert list(result) == list(BASE)
    assert result["price"] is BASE["price"]


def test_disturbances_apply_in_order_and_bounds_last():
    drop, double = Step(target="demand", start=0, size=-3, relative=False), Scale(target="demand", factor=2)
    assert actual(drop, double)["demand"] == approx(0)
    assert actual(drop, double, drop.model_copy(update={"size": 5}))["demand"] == approx(1)
    assert actual(Scale(target="G1", factor=2))["availability.G1"] == approx(1)


def test_seeds_give_the_same_draws_in_every_process():
    assert actual(NOISE, seed=np.int64(7), run=3)["demand"][:2] == approx([1.05079449, 1.16691354])


def test_seeds_runs_and_channels_are_independent():
    noise, base = Gaussian(target="customers", std=1), {name: np.ones(5000) for name in BASE}
    draws = [
        actual(noise, base=base, seed=seed, run=run)[name]
        for seed, run in [(0, 0), (0, 1), (1, 0)]
        for name in ("delivery.g1", "delivery.C[2]")
    ]
    assert np.corrcoef(draws) == approx(np.eye(6), abs=0.05)


def test_other_disturbances_leave_the_draws_alone():
    others = Gaussian(target="price", std=1), Uniform(target="demand", low=0, high=0)
    alone = actual(NOISE)["demand"].tolist()
    assert actual(*others, NOISE)["demand"].tolist() == alone
    assert actual(NOISE, *others)["demand"].tolist() == alone


def test_size_scales_the_same_draws():
    assert actual(Gaussian(target="demand", std=0.2))["demand"] - 1 == approx(
        2 * (actual(NOISE)["demand"] - 1)
    )


@pytest.mark.parametrize("common", [False, True])
def test_repeats_draw_afresh(common):
    noise = Gaussian(target="price", std=1, relative=False, common=common)
    first = actual(noise)["price"] - 1
    second = actual(noise, noise)["price"] - 1 - first
    assert abs(second - first).mean() > 0.5


@pytest.mark.parametrize("common", [False, True])
def test_units_keep_their_draws_when_reordered_or_removed(common):
    noise = Uniform(target="units", low=-1, high=0, common=common)
    result = actual(noise)
    assert np.array_equal(result["availability.G1"], result["availability.G2"]) is common
    for channels in (CHANNELS[::-1], CHANNELS[3:]):
        assert (
            actual(noise, channels=channels)["availability.G2"].tolist() == result["availability.G2"].tolist()
        )


def test_a_users_subclass_cannot_spoil_the_base():
    class Drift(Disturbance):
        per_hour: float

        def apply(self, values, rng, clock):
            values += self.per_hour * clock.step_hours * np.arange(len(values))
            return values

    result = realise(BASE, CHANNELS, [Drift(target="demand", per_hour=2)], step_hours=0.25, seed=0)
    assert result["demand"][:3] == approx([1, 1.5, 2])
    assert (BASE["demand"] == 1).all()


@pytest.mark.parametrize("answer", [None, np.ones(3), np.full(24, np.nan)])
def test_a_users_subclass_with_a_bad_answer_is_named(answer):
    class Broken(Disturbance):
        def apply(self, values, rng, clock):
            return answer

    with pytest.raises(DisturbanceError, match=r"disturbance.0 \(Broken\) must return 24 numbers"):
        actual(Broken(target="demand"))


@pytest.mark.parametrize(
    ("target", "advice"),
    [("demnad", "Did you mean 'demand'"), ("zzz", "Targets include demand, price, units, customers")],
)
def test_unknown_target(target, advice):
    disturbances = [NOISE, Scale(target=target, factor=2)]
    with pytest.raises(DisturbanceError, match=rf"disturbance.1 \(scale\): target '{target}'.*{advice}"):
        check(CHANNELS, disturbances, 24)
    with pytest.raises(DisturbanceError, match=advice):
        actual(*disturbances)


def test_only_an_event_after_the_run_is_warned_of():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        check(CHANNELS, [Outage(target="G1", start=start, steps=4) for start in (23, 24)], 24)
    assert [warning.category for warning in caught] == [UserWarning]
    assert "disturbance.1 (outage) has no effect" in str(caught[0].message)
