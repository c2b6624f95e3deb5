import numpy as np
import pandas as pd
import pytest

from experiments import compare, load_scenario
from plant import InputError
from tests import audit


def rts(folder, **case):
    document = {"model": "deed", "case": {"rts_gmlc": folder, **case}, "weights": {"fuel": 1, "emission": 0}}
    return load_scenario(document, {"run.days": 1, "run.start_day": 200, "controller.horizon": 6})


def day(folder, name):
    return pd.read_csv(folder / name).iloc[200 * 24 : 201 * 24, 4:].sum(axis=1).to_numpy()


@pytest.mark.slow
@pytest.mark.parametrize("network", [False, True])
def test_a_summer_day(shared_data, network):
    folder = shared_data / "rts-gmlc"
    scenario = rts(folder, network=network)
    units, result = scenario.case.generators, compare(scenario)
    assert (len(units), units.p_max.sum(), units.p_min.sum()) == (73, 8076, 0)
    # 101_CT_1 by hand: its heat rates in Btu/kWh over 40% and three times 20% of its range, and oil's price.
    heat_rate = (0.4 * 13_114 + 0.2 * (9456 + 9476 + 10_352)) / 1000
    assert (units.cost_linear[0], units.emission_linear[0]) == pytest.approx(
        (heat_rate * 10.3494, heat_rate * 160)
    )
    assert "minimum outputs are relaxed" in result.summary["notes"][0]
    audit.assert_no_negative_regret(result.summary)
    frame = result["closed_loop"]
    audit.assert_balanced(frame)
    assert str(frame["time"][0]) == "2020-07-19 00:00:00"
    np.testing.assert_allclose(frame["demand"], day(folder, "DAY_AHEAD_regional_Load.csv"))
    files = ("REAL_TIME_wind_hourly.csv", "DAY_AHEAD_pv.csv", "DAY_AHEAD_rtpv.csv", "DAY_AHEAD_hydro.csv")
    available = audit.family(frame, "renewable").sum(axis=1) + frame["spilled"]
    np.testing.assert_allclose(available, sum(day(folder, name) for name in files), atol=0.01)
    assert frame["level.313_STORAGE_1"].max() <= 150
    assert audit.family(frame, "flow").shape[1] == 120 * network


def test_a_folder_without_the_files_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"holds no gen\.csv"):
        rts(tmp_path)
