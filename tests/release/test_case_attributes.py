"""Blocks and controllers that were written for 0.1 still find what its `Case` had."""

import pickle

import numpy as np
import pandas as pd
import pytest

from experiments import compare, load_scenario
from mpc import Controller
from tests.builders import small, unit

ATTRIBUTES = (
    "settings timeline series generators actual loss_matrix customers renewables storage network hubs "
    "elasticity customer_loads notes sources nodes losses during"
)
UNITS = [unit("A", loss_linear=0.01), unit("B", cost_linear=30, loss_linear=0.02)]
MATRIX = pd.DataFrame({"name": ["A", "B"], "A": [1e-4, 2e-5], "B": [2e-5, 2e-4]})
OUTPUT = np.array([100.0, 50.0])


@pytest.mark.parametrize("name", ["gtdr6", "hubs3", "dlc30", "microgrid", "uc10"])
def test_every_case_has_the_attributes_of_the_first_release(name):
    case = load_scenario(name).case
    assert [attribute for attribute in ATTRIBUTES.split() if not hasattr(case, attribute)] == []
    assert case.losses.matrix is case.loss_matrix
    np.testing.assert_array_equal(case.losses.linear, case.generators.loss_linear)


def test_losses_follow_krons_formula():
    case = small(UNITS, [100, 120], case__losses=MATRIX, case__loss_constant=3).case
    for seen in (case, case.during(slice(1, 2)), pickle.loads(pickle.dumps(case))):
        assert seen.losses.constant == 3
        assert seen.losses.at(OUTPUT) == pytest.approx(1.7 + 2 + 3)
        assert seen.losses.along(OUTPUT, np.array([1.0, 0.0])) == pytest.approx((0.032, 1e-4))


def test_losses_need_no_matrix():
    losses = small(UNITS, [100], case__loss_constant=3).case.losses
    assert losses.matrix is None
    assert losses.at(OUTPUT) == pytest.approx(2 + 3)
    assert small([unit("A")], [100]).case.losses.at(OUTPUT[:1]) == 0


def test_a_controller_reckons_the_loss_that_the_plant_meters():
    class Reckoning(Controller):
        def start(self, case):
            self.losses = case.losses

        def decide(self, observation):
            observation.record(reckoned=self.losses.at(OUTPUT))
            return {"output": OUTPUT}

    scenario = small(UNITS, [150 - 6.7], case__losses=MATRIX, case__loss_constant=3)
    steps = compare(scenario, controllers={"own": Reckoning()})["own"]
    assert steps["reckoned"].tolist() == pytest.approx(steps["loss"].tolist())
