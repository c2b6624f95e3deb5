"""Two measured sites, against published figures and a bare LP that shares no code with the toolkit."""

import pytest

from benchmarks.sites import PUBLISHED, bare, office, solar_home
from experiments import backtest, load_scenario
from tests.history.sites import run

pytestmark = pytest.mark.usefixtures("shared_data", "no_plots")


def paid(scenario):
    return backtest(scenario, jobs=1).table.loc[["cost", "penalties"]].sum()


@pytest.mark.slow
def test_the_solar_home_gives_the_published_mpc():
    """The bench's windows look past the month's end."""
    steps = run(load_scenario(solar_home(days=32).on_mean_day(forecast="nominal")))
    assert steps["grid_cost"][: 30 * 48].mean() * 24 == pytest.approx(PUBLISHED["mean_day"], abs=2e-5)


@pytest.mark.slow
def test_the_solar_home_from_history_beats_the_rule():
    daily = paid(solar_home().scenario()) / 30
    for policy in ("self_consumption", "perfect_foresight"):
        assert daily[policy] == pytest.approx(PUBLISHED[policy], abs=1e-4)
    assert daily["closed_loop"] <= 0.525


@pytest.mark.slow
def test_a_week_of_the_solar_home_costs_what_a_bare_lp_pays():
    site = solar_home("2011-10-03", 7)
    ours = paid(site.on_mean_day(forecast="nominal"))["closed_loop"]
    assert ours == pytest.approx(bare(site, mean_day=True), rel=5e-3)


@pytest.mark.slow
def test_the_office_gets_nearly_all_of_the_saving():
    bills = paid(office().scenario())
    assert bills[["idle", "perfect_foresight"]].tolist() == pytest.approx([19_377.81, 16_356.92], abs=0.01)
    assert bills["idle"] - bills["closed_loop"] >= 0.97 * (bills["idle"] - bills["perfect_foresight"])
