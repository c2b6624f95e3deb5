"""Measurements after a step change no decision up to that step, under every forecaster and stage."""

import numpy as np
import pandas as pd
import pytest

from tests.builders import unit
from tests.history.sites import TARIFF, meter, run, site

UNITS = pd.DataFrame(
    [
        unit("A", 3, 120, 0.5, ramp_up=1, ramp_down=1, start_cost=40, min_up=3),
        unit("B", 2, 200, 0.2, ramp_up=2, ramp_down=2, start_cost=5, min_up=1),
    ]
)
COMMITMENT_COLUMNS = ["start_cost", "min_up"]
WEAK = {
    "case__grid": {"import_mw": 1, "export_mw": 1},
    "case__generators": UNITS.drop(columns=COMMITMENT_COLUMNS),
}


def own_forecaster(name, actual, past, ahead, times):
    return ahead + (actual[-24:] - past[-24:]).mean(), np.full(len(ahead), actual.std())


FORECASTERS = ["nominal", "bias", "ar", "auto", "fading", own_forecaster]
STAGES = {
    "plain": {},
    "delayed": {"controller__measurement": "delayed"},
    "daily": {"controller__every": "day"},
    "long plan": {"controller__terminal": "plan", "controller__horizon": 4},
    "demand charge": {"controller__terminal": "plan", "case__grid": {"import_mw": 9, "demand_charge": 500}},
    "margin": WEAK | {"controller__margin": 0.95, "controller__horizon": 6},
    "commitment": WEAK | {"case__generators": UNITS, "commitment": {}, "controller__margin": 0.9},
    "futures": {"controller__scenarios": 3, "controller__horizon": 6},
    "tariff": {"case__series": TARIFF},
}


def check(stage, forecaster, seed):
    rng = np.random.default_rng(seed)
    frame, first = meter(10, seed), 168
    step = int(rng.integers(0, 48))
    settings = STAGES[stage] | {"controller__forecast": forecaster}
    settings["controller__history"] = str(rng.choice(["profile", "yesterday", "last_week"]))
    changed, later = frame.copy(), frame.index > first + step
    # The new demand is at times negative, which the old never is.
    changed.loc[later, "demand"] = rng.uniform(-0.3, 3, later.sum())
    changed.loc[later, "available_pv"] *= rng.uniform(0, 2, later.sum())
    if stage != "tariff" and rng.random() < 0.5:
        settings["case__published"] = {"import_price": "13:00"}
        later = frame.index >= first + 24 * (step // 24 + 1 + (step % 24 >= 13))
    if stage != "tariff":
        changed.loc[later, "import_price"] = rng.uniform(20, 400, later.sum())
    for policy in ("scenario_mpc",) if stage == "futures" else ("closed_loop", "open_loop"):
        before, after = (
            run(site(each, **settings), policy).select_dtypes(float) for each in (frame, changed)
        )
        np.testing.assert_allclose(before[: step + 1], after[: step + 1], atol=1e-9, err_msg=policy)
        assert not np.allclose(before, after)


@pytest.mark.parametrize(("seed", "stage"), list(enumerate(STAGES)))
def test_each_stage(stage, seed):
    check(stage, FORECASTERS[seed % len(FORECASTERS)], seed)


@pytest.mark.slow
@pytest.mark.parametrize("forecaster", range(len(FORECASTERS)))
@pytest.mark.parametrize("stage", STAGES)
def test_each_stage_under_each_forecaster(stage, forecaster):
    check(stage, FORECASTERS[forecaster], 100 + 10 * list(STAGES).index(stage) + forecaster)


@pytest.mark.parametrize("forecaster", ["bias", "auto"])
def test_beside_a_forecast_of_the_users_own(forecaster):
    """Whether demand will ever be negative must not decide how it is corrected."""
    frame = meter(3)
    changed = frame.assign(demand=frame["demand"].where(frame.index < 60, -0.1))
    before, after = (
        run(site(each, case__series=meter(3, 1), controller__forecast=forecaster)).select_dtypes(float)[:60]
        for each in (frame, changed)
    )
    np.testing.assert_allclose(before, after, atol=1e-9)
