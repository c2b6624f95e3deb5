"""What a plan that measures nothing gets from the study of the forecast."""

from unittest import mock

import cloudpickle
import numpy as np
import pytest

from benchmarks.ac_feedback import uncorrected_ratings
from mpc.blocks.ac import losses_of
from mpc.models import network_study
from tests.ac.systems import frames, ring, ring_tables

BLIND = {"blind": {"network_feedback": False, "horizon": 2}}
DEMAND = [150, 170, 190, 180]


@pytest.mark.parametrize("more", [{}, {"commitment": {}}])
def test_overloads_that_can_be_foreseen_need_no_measurement(more):
    with uncorrected_ratings():
        (plain,) = frames(ring(DEMAND, **more), "open_loop")
    assert plain["overload"].sum() > 5
    *blind, closed = frames(ring(DEMAND, policies=BLIND, **more), "open_loop", "blind", "closed_loop")
    assert closed["overload"][0] < 0.05
    for frame in blind:
        assert frame["loading.ac"].tolist() == pytest.approx([90] * 4, abs=0.05)


def test_the_open_loop_saves_the_losses_that_feedback_would():
    tables = ring_tables()
    tables["generators"]["cost_linear"], tables["branches"]["limit_mw"] = [20, 20.2], np.inf
    planned, closed = frames(ring([150] * 6, tables), "open_loop", "closed_loop")
    assert planned["output.B"].min() > 20  # the dearer unit, which is nearer the load
    assert planned["fuel_cost"].iloc[-1] == pytest.approx(closed["fuel_cost"].iloc[-1], rel=1e-5)


def test_a_commitment_starts_the_unit_that_only_the_rating_in_mva_needs():
    tables = ring_tables()
    tables["generators"] = tables["generators"].assign(p_min=10, start_cost=500, initial_hours=-9)
    with uncorrected_ratings():
        (plain,) = frames(ring([145] * 3, tables, commitment={}), "open_loop")
    assert not plain["on.B"].any()
    assert plain["overload"].min() > 1
    for frame in frames(ring([145] * 3, tables, commitment={}), "open_loop", "closed_loop"):
        assert frame["on.B"].all()
        assert frame["overload"].max() < 0.01


def three_days():
    return ring([150, 190, 170, 180, 160, 185], case__step_minutes=720, controller__horizon=2)


def test_feedback_needs_only_its_first_window_studied():
    with mock.patch.object(network_study, "rehearse", wraps=network_study.rehearse) as played:
        frames(three_days(), "closed_loop")
    assert {call.args[1] for call in played.call_args_list} == {0, 1}


def test_a_study_is_the_same_after_an_interruption_and_in_another_process():
    minutes = 720 * np.arange(6)
    whole, study = (losses_of(three_days().model.blocks).study for _ in range(2))
    study(minutes[:1])
    played = network_study.rehearse

    def interrupted(model, step, *more):
        if step == 3:
            raise KeyboardInterrupt
        return played(model, step, *more)

    with mock.patch.object(network_study, "rehearse", interrupted), pytest.raises(KeyboardInterrupt):
        study(minutes)
    found = cloudpickle.loads(cloudpickle.dumps(study))(minutes)
    assert found["network_measured"].all()
    for key, expected in whole(minutes).items():
        np.testing.assert_array_equal(found[key], expected)
