import numpy as np
import pandas as pd
import pytest

from experiments import Episode, compare, load_scenario, montecarlo
from mpc import Block, Controller
from plant import InputError, InputWarning
from tests.builders import bundled, small, unit

UNITS = [unit("A"), unit("B", cost_linear=30)]


class Calling(Controller):
    def __init__(self, function):
        self.function = function

    def decide(self, observation):
        return self.function(observation)


def own(function, scenario=None):
    scenario = scenario or small(UNITS, [100, 100])
    return compare(scenario, controllers={"mine": Calling(function)})


@pytest.mark.parametrize(
    "order",
    [
        [70, 30],
        np.array([[70], [30]]),
        {"B": 30, "A": 70},
        pd.Series({"B": 30, "A": 70}),
        pd.Series({"output.B": 30, "output.A": 70}),
        pd.Series([70, 30]),
    ],
)
def test_labelled_orders_are_matched_by_name(order):
    row = Episode(small(UNITS, [100])).step({"output": order})
    assert (row["output.A"], row["output.B"]) == (70, 30)


def test_units_named_by_numbers_are_not_taken_for_rows():
    scenario = small([unit("1"), unit("2")], [100])
    for order in (pd.Series({2: 30, 1: 70}), pd.Series([70, 30])):
        assert Episode(scenario).step({"output": order})["output.1"] == 70


@pytest.mark.parametrize(
    ("move", "words"),
    [
        ({"outputs": [70, 30]}, "no order 'outputs'. Did you mean 'output'"),
        ({"storage": [1]}, "no order 'storage'"),
        ({"output": [100]}, "has 1 values. Give one for each of A, B"),
        ({"output": 50}, "has 1 values"),
        ({"output": {"A": 100}}, "leaves out B"),
        ({"output": {"A": 70, "b": 30}}, "no entry 'b'. Did you mean 'B'"),
        ({"output": pd.Series([1, 2, 3], ["A", "B", "A"])}, "names 'A' twice"),
        ({"output": pd.Series([30, 70], [1, 0])}, "no entry '1'"),
        ({"output": ["high", "low"]}, "must hold numbers"),
        (None, "a move is a dictionary"),
    ],
)
def test_a_bad_move_stops_the_study(move, words):
    with pytest.raises(InputError, match=f"'mine', at step 0.*{words}"):
        montecarlo(small(UNITS, [100]), 1, controllers={"mine": Calling(lambda _: move)})


def test_a_block_that_declares_no_orders_still_takes_them():
    class Spare(Block):
        def apply(self, step):
            step.inject(step.order("spare", np.zeros(1)))

    scenario = load_scenario(small(UNITS, [100]), blocks=[lambda case: Spare()])
    with pytest.warns(InputWarning, match="No block declares the order 'spare'"):
        assert Episode(scenario).step({"spare": 40})["generated"] == pytest.approx(60)
    with pytest.raises(InputError, match="Did you mean 'output'"):
        Episode(scenario).step({"outputs": [1, 2]})


def test_a_controller_sees_the_forecast_and_records_values_but_not_the_future():
    class Curious(Controller):
        def start(self, case):
            assert (case.actual, case.settings.actual, case.sources) == (None, None, ())

        def decide(self, observation):
            ahead = observation.forecast("demand", 2)
            observation.record(now=ahead[0, 0], last=ahead[-1], left=len(observation.forecast("demand")))
            if observation.step == 1:
                observation.record(mood="bold")
            return {}

    actual = {"actual": {"step": range(3), "demand": [110, 240, 150]}}
    result = compare(small(UNITS, [100, 200, 100], tables=actual), controllers={"curious": Curious()})
    frame = result["curious"]
    assert frame["now"].tolist() == [110, 240, 150]
    np.testing.assert_allclose(frame["last"], [200 * 1.1, 100 * 350 / 300, 150])
    assert frame["left"].tolist() == [3, 2, 1]
    assert frame["mood"].fillna("").tolist() == ["", "bold", ""]
    assert "better than curious" in result.finding


@pytest.mark.parametrize(
    ("misuse", "words"),
    [
        (lambda seen: seen.record(demand=1), "the CSV has such a column"),
        (lambda seen: seen.record(many=[1, 2]), "one number or one word"),
        (lambda seen: seen.forecast("demnd"), "Did you mean 'demand'"),
        (lambda seen: seen.forecast("demand", 0), "1 or more"),
    ],
)
def test_a_misused_observation_says_how(misuse, words):
    with pytest.raises(InputError, match=words):
        own(lambda seen: misuse(seen) or {})


def test_each_plan_is_kept_and_begins_with_what_happened():
    result = compare(bundled("gtdr6", controller__horizon=4, policies__slow__every=3), predictions=True)
    plans = result["predictions"]
    columns = [name for name in plans if name.startswith(("output.", "curtailed.", "demand"))]
    assert list(plans)[:3] == ["policy", "made_at", "step"]
    closed = plans.query("policy == 'closed_loop'")
    assert closed.groupby("made_at").size().tolist() == [4] * 21 + [3, 2, 1]
    np.testing.assert_allclose(closed.query("step == made_at")[columns], result["closed_loop"][columns])
    np.testing.assert_allclose(plans["regulation"], 0, atol=1e-4)
    assert plans.query("policy == 'slow'")["made_at"].unique().tolist() == list(range(0, 24, 3))
    foresight = plans.query("policy == 'perfect_foresight'")
    np.testing.assert_allclose(foresight[columns], result["perfect_foresight"][columns])
    assert (plans.query("policy == 'open_loop'")["demand"].to_numpy() < result["open_loop"]["demand"]).all()


def test_too_many_predictions_are_refused_before_the_run(monkeypatch):
    monkeypatch.setattr("experiments.runs.predictions.MAX_VALUES", 1000)
    with pytest.raises(InputError, match="above the limit of 1,000"):
        compare("gtdr6", predictions=True)
