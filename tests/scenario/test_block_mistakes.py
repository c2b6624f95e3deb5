"""What a user's block gets wrong is refused or warned of, and what it may fairly write keeps its meaning."""

import casadi as ca
import numpy as np
import pandas as pd
import pytest

from examples.heated_building import Building
from experiments import compare, load_scenario, plan
from mpc import Block
from plant import InputError, InputWarning, Meter
from tests.builders import dotted, unit

pytestmark = pytest.mark.filterwarnings("error::plant.InputWarning")

STORE = pd.DataFrame([{"name": "S", "power_mw": 5, "energy_mwh": 10}])


def scenario(*blocks, demand=(80.0,) * 6, time=None, **overrides):
    series = pd.DataFrame(
        {**({"step": range(len(demand))} if time is None else {"time": time}), "demand": demand}
    )
    case = {
        "generators": pd.DataFrame([unit("G", 100, emission_linear=1)]),
        "series": series.assign(price=30),
    }
    document = {"model": "deed", "case": case, "weights": {"fuel": 1, "emission": 0}}
    return load_scenario(document, dotted(overrides), blocks=blocks)


def tax(meter, *default, **attributes):
    class Tax(Block):
        def __init__(self, case):
            vars(self).update(attributes)

        def meters(self):
            return [Meter("taxed", "taxed", 2.0)]

        def build(self, window):
            window.add("taxed", window.rate(meter, *default))

        def settle(self, step):
            step.add("taxed", step.rate(meter, *default))

    return Tax


@pytest.mark.parametrize(
    ("meter", "message"),
    [
        ("emission", "Did you mean 'emissions'"),
        ("unserved", "Tax reads the meter 'unserved' before Balance.*after_balance"),
        ("output.*", "a plan does not have.*generated"),
    ],
)
def test_a_meter_that_would_read_zero_is_refused(meter, message):
    with pytest.raises(InputError, match=message):
        plan(scenario(tax(meter)))


def test_a_meter_that_only_some_models_have_takes_a_default():
    with pytest.warns(InputWarning, match=r"rate\('discharge.\*', 0\)"):
        plan(scenario(tax("discharge.*")))
    assert plan(scenario(tax("discharge.*", 0))).table.loc["taxed", "plan"] == 0


def test_a_block_after_the_balance_reads_the_shortage():
    result = plan(scenario(tax("unserved", after_balance=True), demand=[80, 130]))
    assert result.table.loc["taxed", "plan"] == pytest.approx(30)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        (
            {"initial_state": lambda self: {"level": np.zeros(1)}},
            "Storage and Mine both have the state 'level'",
        ),
        ({"orders": lambda self: {"storage": ["tank"]}}, "both have the order 'storage'"),
        ({"build": lambda self, window: window.move("storage", window.variable("v"))}, "Two blocks give"),
        (
            {"meters": lambda self: [Meter("surplus", "spare")]},
            "Mine and Balance both have the meter 'surplus'",
        ),
        ({"meters": lambda self: [Meter("generated", "own", 3)]}, "both have the meter 'generated'"),
        ({"meters": lambda self: [Meter("mine", "objective")]}, "already use"),
        ({"meters": lambda self: [Meter("mine", role="customer")]}, "a role of"),
        ({"settle": lambda self, step: step.add("fuel_cost", np.nan)}, "NaN to the meter fuel_cost"),
        ({"build": lambda self, window: window.inject(window.variable("v"), [1])}, "a place in case.nodes"),
        ({"build": lambda self, window: window.state("levle")}, "Did you mean 'level'"),
        ({"build": lambda self, window: window.series("demnd")}, "Did you mean 'demand'"),
        ({"ledgers": lambda self: {"level": "week"}}, '"day", "month", "run"'),
        ({"ledgers": lambda self: {"used": "day"}}, "initial_state"),
        (
            {"after_balance": True, "build": lambda self, window: window.inject(window.variable("v"))},
            "cannot inject",
        ),
    ],
)
def test_a_name_or_a_declaration_that_would_mislead_is_refused(members, message):
    mine = type("Mine", (Block,), members)
    with pytest.raises(InputError, match=message):
        plan(scenario(lambda case: mine(), case__storage=STORE))


class Undeclared(Building):
    """As it could be written before orders had defaults, and draws could give way."""

    def orders(self):
        return {}

    def apply(self, step):
        power = step.order("heating", np.zeros(1))
        step.inject(-power)
        step.add("heating", power[0])


class Unmetered(Undeclared):
    def meters(self):
        return [Meter("heating", "heating_mwh"), *super().meters()[1:]]


class Misspelt(Undeclared):
    def apply(self, step):
        step.draw("heating", step.order("heatng", np.zeros(1)))


class Undelivered(Building):
    def apply(self, step):
        step.add("heating", step.order("heating"))


class Frozen(Building):
    def settle(self, step):
        step.add("cold", 0)


class Early(Building):
    def apply(self, step):
        super().apply(step)
        super().settle(step)

    def settle(self, step):
        pass


class Counting(Building):
    calls = 0

    def settle(self, step):
        super().settle(step)
        self.calls += 1


class Royalty(Building):
    def settle(self, step):
        super().settle(step)
        step.rate("revenue")


class Monthly(Building):
    def ledger(self):
        return {}


class Unbooked(Building):
    def initial_state(self):
        return {**super().initial_state(), "used": np.zeros(1)}

    def build(self, window):
        super().build(window)
        used = window.days.total(window.rate("heating"))
        window.constrain("quota", used, upper=window.left_today(900, "used"), per=window.days)


class Backwards(Building):
    def meters(self):
        return [Meter("heating", "heating_mwh", supply=1), *super().meters()[1:]]


@pytest.mark.parametrize(
    ("block", "settings", "message"),
    [
        (Undelivered, {}, "expects it to inject"),
        (Frozen, {}, "the state 'indoor' to reach"),
        (Early, {}, "changes the state 'indoor' in apply"),
        (Counting, {}, "changes self.calls"),
        (Royalty, {"model": "pbdeed"}, "reads the meter 'revenue' before"),
        (Monthly, {}, "Did you mean ledgers"),
        (Unbooked, {}, "never books it"),
        (Backwards, {}, "the meters that have a `supply`"),
        (Undeclared, {"policies": {"r": {"rule": "idle"}}}, "r: a rule gives no order 'heating'"),
        (
            Undeclared,
            {"disturbance": [{"target": "G", "kind": "outage", "start": 2, "steps": 4}]},
            "step.draw",
        ),
        (Unmetered, {"model": "pbdeed"}, "Unmetered injects power.*supply=-1"),
        (Misspelt, {}, "The two sides of Misspelt disagree"),
    ],
)
def test_what_a_block_leaves_undeclared_is_named(block, settings, message):
    with pytest.warns(InputWarning, match=message):
        compare(scenario(block, **settings))


def test_a_draw_earns_no_revenue_even_if_its_block_says_only_that_it_is_one():
    frame = plan(scenario(Undeclared, model="pbdeed"))["plan"]
    assert frame["heating"].sum() > 50
    np.testing.assert_allclose(frame["revenue"], 30 * 80, atol=1e-3)


def imports(limit, period="day", energy=120.0):
    class Imports(Block):
        def __init__(self, case):
            pass

        def meters(self):
            return [Meter("bought", "bought_mwh", 11.0)]

        def initial_state(self):
            return {"so_far": np.zeros(1)}

        def ledgers(self):
            return {"so_far": period}

        def build(self, window):
            power, per = window.variable("bought", upper=60), window.per("so_far")
            limit(window, per.total(power), window.left(energy, "so_far"), per)
            window.inject(power)
            window.add("bought", power)
            window.move("bought", power)

        def apply(self, step):
            power = np.minimum(step.order("bought", np.zeros(1)), step.left(energy, "so_far") / step.hours)
            step.inject(power)
            step.add("bought", power[0])
            step.book("so_far", power)

    return Imports


LIMITS = {
    "as it is": lambda w, used, left, per: w.constrain("cap", used, upper=left, per=per),
    "times one": lambda w, used, left, per: w.constrain("cap", used, upper=1.0 * left, per=per),
    "in kWh": lambda w, used, left, per: w.constrain("cap", 1000 * used, upper=1000 * left, per=per),
    "turned round": lambda w, used, left, per: w.constrain("cap", -used, lower=-left, per=per),
    "in the row": lambda w, used, left, per: w.constrain("cap", left - used, lower=0, per=per),
    "clipped": lambda w, used, left, per: w.constrain("cap", used, upper=ca.fmin(left, 1e4), per=per),
    "as a bound": lambda w, used, left, per: w.constrain(
        "cap", used - w.variable("spent", upper=left, per=per), 0, 0, per=per
    ),
}


@pytest.mark.parametrize("limit", LIMITS.values(), ids=LIMITS)
def test_a_limit_can_be_drawn_on_early_however_it_is_written(limit):
    """The day's plan keeps the imports for the evening, but a surge in the morning needs them."""
    surge = [{"target": "demand", "kind": "spike", "start": 3, "steps": 1, "size": 0.8}]
    settings = {"controller": {"horizon": 2, "terminal": "plan", "forecast": "nominal"}, "disturbance": surge}
    dear = pd.DataFrame([unit("G", 100, cost_quad=0.5)])
    study = scenario(imports(limit), demand=[80.0] * 18 + [100.0] * 6, case__generators=dear, **settings)
    frame = compare(study)["closed_loop"]
    assert frame["bought"][3] >= 44 - 1e-4
    assert frame["unserved"].sum() == pytest.approx(0, abs=1e-4)
    assert frame["bought"].sum() == pytest.approx(120, abs=1e-3)


@pytest.mark.parametrize("controller", [{"horizon": 3}, {"horizon": 2, "terminal": "plan"}])
@pytest.mark.parametrize(
    ("period", "expected"),
    [("month", [620 * 2 / 31, 620, 620 * 3 / 31]), ("run", [620]), (np.arange(132) // 100, [620, 620])],
)
def test_a_ledger_may_have_any_period(period, expected, controller):
    time = pd.date_range("2025-01-30", "2025-03-03 18:00", freq="6h")
    block = imports(LIMITS["as it is"], period, 620)
    result = compare(
        scenario(block, demand=[80.0] * len(time), time=time, controller=controller, case__step_minutes=360)
    )
    labels = {"month": time.month, "run": 0 * time.month}[period] if isinstance(period, str) else period
    for name in ("closed_loop", "perfect_foresight"):
        np.testing.assert_allclose(6 * result[name]["bought"].groupby(labels).sum(), expected, atol=1e-3)


@pytest.mark.parametrize("period", ["run", "month"])
def test_a_terminal_plan_keeps_a_long_limit_for_the_dearest_day(period):
    dear, demand = pd.DataFrame([unit("G", 200, cost_quad=0.5)]), np.repeat([60.0] * 5 + [120, 60, 60], 4)
    block = imports(LIMITS["as it is"], period, 600 * (31 / 8 if period == "month" else 1))
    settings = {
        "case__generators": dear,
        "case__step_minutes": 360,
        "controller": {"horizon": 2, "terminal": "plan"},
    }
    result = compare(scenario(block, demand=demand, **settings))
    assert 6 * result["closed_loop"]["bought"][20:24].sum() == pytest.approx(600, abs=0.1)
