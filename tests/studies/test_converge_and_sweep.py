import numpy as np
import pytest

from experiments import compare, converge, sweep
from plant import InputError
from tests.builders import bundled, small, unit


def test_the_loop_settles_as_fast_as_the_ramp_allows(tmp_path):
    units = [unit("slow", p_max=100, cost_linear=10, ramp_up=10), unit("fast", p_max=200, cost_linear=50)]
    result = converge(small(units, [150] * 12), starts=[0, 4, 9], levels=[0.5], out=tmp_path)
    assert result["settling"]["settles_at_step"].tolist() == [4, 8, -1]
    path = result["distances"].query("start == 4 and step >= 4")["distance_mw"]
    np.testing.assert_allclose(path, np.sqrt(2) * np.array([40, 30, 20, 10, 0, 0, 0, 0]), atol=1e-4)
    assert "From 2 of 3 off-plan starts" in result.finding
    assert (tmp_path / "convergence.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    "options", [{"starts": [24]}, {"starts": ["x"]}, {"levels": [1.5]}, {"tolerance": 0}]
)
def test_bad_starts_are_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        converge("gtdr6", **options)


def test_each_value_gives_what_compare_gives(tmp_path):
    result = sweep("gtdr6", "controller.horizon", [1, 4, "day"], out=tmp_path)
    closed = result.table.query("policy == 'closed_loop'").set_index("value")
    assert closed["regret"].is_monotonic_decreasing
    direct = compare(bundled("gtdr6", controller__horizon=4)).table
    assert closed.loc[4, "objective"] == pytest.approx(direct.loc["objective", "closed_loop"], rel=1e-12)
    assert (tmp_path / "sweep.png").stat().st_size > 10_000


def test_a_disturbances_size_can_be_swept():
    noise = [{"target": "demand", "kind": "gaussian", "std": 0.1}]
    scenario = small([unit("G")], [100] * 4, disturbance=noise)
    table = sweep(scenario, "disturbance.0.std", np.array([0, 0.05, 0.1]), runs=3, jobs=1).table
    regulation = table.query("policy == 'open_loop'")["regulation_mwh"].to_numpy()
    np.testing.assert_allclose(regulation / regulation[-1], [0, 0.5, 1], atol=1e-6)


def test_a_bad_value_fails_before_any_work(tmp_path):
    with pytest.raises(InputError, match=r"controller\.horizon: 0 is not valid"):
        sweep("gtdr6", "controller.horizon", [4, 0], out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
