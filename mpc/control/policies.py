"""The policies of one model, by name. Their programs are built once and serve every run."""

import copy
from collections.abc import Mapping
from functools import cached_property
from typing import Literal, overload

import numpy as np

from mpc.control.controllers import Controller, OnePlan, Optimising, RecedingHorizon
from mpc.control.day_by_day import DayByDay, StepByStep, is_day_by_day
from mpc.control.forecasting.forecaster import Forecaster
from mpc.control.horizon import Horizon
from mpc.control.planner import Plan, Planner
from mpc.control.rules import RULES, undeclared_orders
from mpc.control.scenario_mpc import ScenarioMpc, ScenarioProgram
from mpc.control.settings import ControllerSettings, PolicySettings
from mpc.control.stages.chain import Chains
from mpc.program.model import Model
from mpc.solvers.settings import SolverSettings
from plant.arrays import Array
from plant.equipment.contingencies import Contingencies
from plant.errors import warn
from plant.settings import PlantSettings


def feedback_policies(
    controller: ControllerSettings, named: Mapping[str, PolicySettings]
) -> dict[str, PolicySettings]:
    """The settings of every policy but the open loop and perfect foresight."""
    settings = PolicySettings(**dict(controller))
    return {
        "closed_loop": settings.model_copy(update={"scenarios": 0}),
        **({"scenario_mpc": settings} if settings.scenarios else {}),
        **named,
    }


class Policies:
    def __init__(
        self,
        model: Model,
        settings: ControllerSettings,
        solver: SolverSettings,
        plant: PlantSettings,
        named: Mapping[str, PolicySettings] | None = None,
    ) -> None:
        self._model, self._solver = model, solver
        policies = feedback_policies(settings, named or {})
        self.settings = {name: policy.in_steps(model.timeline) for name, policy in policies.items()}
        self._builder = Chains(model, solver)
        # Now, so that a window above the limits is refused before any run.
        self._chains = {
            name: (self._builder if policy.security else self._insecure).of(policy)
            for name, policy in self.settings.items()
        }
        self.receding = self._chains["closed_loop"].dispatch
        self._daily: dict[int, Plan] = {}  # the plans of an open loop that goes day by day, for every run
        for name, policy in self.settings.items():
            if policy.spread and not any(other.margin for other in self.settings.values()):
                message = f"{name}: spread is not used without a margin. Set margin = 0.99, say."
                warn(message)
            if policy.rule:
                RULES[policy.rule](model)  # one that does not fit the case is refused before any run
            if policy.rule and (keys := undeclared_orders(model)):
                warn(
                    f"{name}: a rule gives no order '{keys[0]}', and no block says what happens then, so its score "
                    "may be unfair. In orders(), give a plant.Order whose default is the uncontrolled behaviour."
                )
        self._forecasters = {name: Forecaster.of(model, policy) for name, policy in self.settings.items()}
        self._uncorrected = Forecaster(model, "nominal", history=settings.history)
        self._sampled = {
            name: ScenarioProgram(self._chains[name].dispatch, policy, plant)
            for name, policy in self.settings.items()
            if policy.scenarios
        }
        self._scenarios = self._sampled.get("scenario_mpc")

    @cached_property
    def _insecure(self) -> Chains:
        """For policies that plan as if the case had no contingencies. The plant still meters them."""
        if not self._model.case.get(Contingencies):
            warn("security = false changes nothing without case.contingencies.")
            return self._builder
        model = copy.copy(self._model)
        model.secure = False
        return Chains(model, self._solver)

    @cached_property
    def whole(self) -> Planner:
        steps = len(self._model.timeline)
        sees_all = self.receding.horizon.stop(0) == steps and not self._model.has_news(0, steps)
        if sees_all and self.receding.model is self._model and not self._model.case.ac:
            return self.receding
        return Planner(self._model, Horizon.whole(self._model.timeline), self._solver)

    @overload
    def controller(self, name: Literal["open_loop", "closed_loop"], actual: Array) -> Optimising: ...
    @overload
    def controller(self, name: str, actual: Array) -> Controller: ...
    def controller(self, name: str, actual: Array) -> Controller:
        """A fresh controller. Only perfect foresight is handed `actual`. Synthetic forecasts are made from it."""
        if name in ("open_loop", "perfect_foresight"):
            series = actual if name == "perfect_foresight" else self._first_forecast(actual)
            return (
                self._day_by_day(series) if is_day_by_day(self._model.case) else OnePlan(self.whole, series)
            )
        if rule := self.settings[name].rule:
            return RULES[rule](self._model)
        settings, forecaster = self.settings[name], self._forecasters[name].for_run(actual)
        parts = self._chains[name], forecaster, settings.every
        return ScenarioMpc(*parts, self._sampled[name]) if settings.scenarios else RecedingHorizon(*parts)

    def _day_by_day(self, series: Array | None) -> Optimising:
        if self._builder.resolution.is_coarse:
            return StepByStep(self._builder, self._model.forecast if series is None else series)
        far, planner = self._builder.committing("day", sees_far=True, margin=False)
        if series is None or np.array_equal(series, self._model.forecast):
            return DayByDay(far, planner, self._model.forecast, self._daily)
        return DayByDay(far, planner, series, None)

    def _first_forecast(self, actual: Array) -> Array | None:
        """What had been issued or published when the run began; None if the case has only its series."""
        forecaster = self._uncorrected
        return (
            forecaster.for_run(actual).expect(actual[:0], slice(0, len(actual)))
            if forecaster.knows_more
            else None
        )

    def is_delayed(self, name: str) -> bool:
        """Whether a policy measures a step late. One that has no settings measures as the closed loop does."""
        return self.settings.get(name, self.settings["closed_loop"]).measurement == "delayed"
