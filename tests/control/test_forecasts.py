import numpy as np
import pytest

from experiments import compare
from mpc.control.forecasting.forecaster import ErrorModel, Forecaster
from plant import InputError
from tests.builders import bundled, small, unit


def persistent(std=0.05):
    return [{"target": "demand", "kind": "ar1", "std": std, "correlation_hours": -1 / np.log(0.9)}]


def test_the_error_model_recovers_a_known_process():
    scenario = small([unit("G")], [100] * 24, disturbance=persistent(), run__days=400)
    fit = ErrorModel.fit(scenario.model.realise(scenario.disturbances, 0)[:, :1] / 100 - 1)
    assert fit.persistence[0] == pytest.approx(0.9, abs=0.015)
    paths = fit.deviations(4000, 30, np.random.default_rng(0))[..., 0]
    np.testing.assert_allclose(paths.mean(axis=0), 0, atol=1e-12)
    np.testing.assert_allclose(paths.std(axis=0)[[0, -1]], [0.05 * np.sqrt(1 - 0.81), 0.05], rtol=0.08)


def test_the_autoregressive_forecast_beats_the_others_on_persistent_errors():
    scenario = small([unit("G")], [100] * 24, disturbance=persistent(), run__days=40)
    actual = scenario.model.realise(scenario.disturbances, 0)

    def error(method):
        forecaster = Forecaster(scenario.model, method)
        misses = [
            forecaster.expect(actual[:t], slice(t, t + 1))[0, 0] - actual[t, 0] for t in range(200, 960)
        ]
        return np.sqrt(np.mean(np.square(misses)))

    assert error("ar") == pytest.approx(5 * np.sqrt(1 - 0.81), rel=0.1)
    assert error("ar") < 0.6 * min(error("bias"), error("nominal"))


def test_a_users_forecaster_sees_only_the_past():
    lengths = []

    def persistence(name, actual, past, ahead):
        lengths.append((len(actual), len(past), len(ahead)))
        return np.full(len(ahead), actual[-1])

    settings = {"forecast": persistence, "measurement": "delayed", "horizon": 2}
    frame = compare(small([unit("G")], [100, 110, 130, 120], controller=settings))["closed_loop"]
    np.testing.assert_allclose(frame["regulation"], [0, 10, 20, -10], atol=1e-5)
    assert lengths == [(1, 1, 2), (2, 2, 2), (3, 3, 1)]


def test_a_forecaster_that_returns_nonsense_is_named():
    with pytest.raises(InputError, match=r"controller\.forecast must return 23 finite numbers for 'demand'"):
        compare(bundled("gtdr6", controller__forecast=lambda name, actual, past, ahead: ahead * np.nan))


def test_the_plants_own_parameters_stay_hidden_from_the_closed_loop():
    mismatch = [
        {"target": "losses", "kind": "scale", "factor": 1.5},
        {"target": "ramps", "kind": "scale", "factor": 0.5},
    ]
    result = compare(bundled("gtdr6", model="deed", disturbance=mismatch))
    assert result.table.loc["regulation_mwh", "closed_loop"] > 100
    assert result.table.loc["regulation_mwh", "perfect_foresight"] < 1e-3
    assert result["closed_loop"]["output.G1"].diff().max() <= 40 + 1e-9


@pytest.mark.parametrize(
    "noise",
    [
        {"kind": "gaussian", "std": 0.03},
        {"kind": "uniform", "low": 0.035, "high": 0.1},
        {"kind": "uniform", "low": 0.085, "high": 0.115},
        {"kind": "ar1", "std": 0.05, "correlation_hours": 6},
    ],
)
def test_auto_is_within_two_per_cent_of_the_best_forecaster_over_a_week(noise):
    scenario = small([unit("G")], [100] * 24, disturbance=[{"target": "demand"} | noise], run__days=7)
    runs = [scenario.model.realise(scenario.disturbances, 1, run) for run in range(4)]

    def error(method):
        expect = Forecaster(scenario.model, method).expect
        misses = [expect(a[:t], slice(t, t + 6))[:, 0] - a[t : t + 6, 0] for a in runs for t in range(1, 163)]
        return np.sqrt(np.mean(np.square(misses)))

    assert error("auto") < 1.02 * min(map(error, ("nominal", "bias", "ar")))


def test_auto_learns_the_suns_bias_by_day_alone():
    sun = {"available_pv": np.tile([0] * 16 + [50] * 8, 2)}
    dull = [{"target": "PV", "kind": "uniform", "low": -0.21, "high": -0.19}]
    tables = {"renewables": {"name": ["PV"], "kind": ["pv"]}}
    scenario = small([unit("G")], [100] * 48, series=sun, tables=tables, disturbance=dull)
    model, actual = scenario.model, scenario.model.realise(scenario.disturbances, 0)
    expected = Forecaster(model, "auto").expect(actual[:36], slice(36, 48))[
        :, model.signal_index["available"]
    ]
    np.testing.assert_allclose(expected[:, 0], [0] * 4 + [40] * 8, atol=0.5)


@pytest.mark.parametrize(("hours", "expected"), [(None, [0, 0, 0, 0]), (1.5, [0, 0, 1, 1])])
def test_what_is_out_is_expected_back_after_repair_hours(hours, expected):
    outage = [{"target": "G", "kind": "outage", "start": 1, "steps": 5}]
    scenario = small([unit("G")], [100] * 6, disturbance=outage)
    model, actual = scenario.model, scenario.model.realise(scenario.disturbances, 0)
    series = Forecaster(model, "bias", hours).expect(actual[:3], slice(2, 6))
    assert series[:, model.signal_index["availability"]].ravel().tolist() == expected
