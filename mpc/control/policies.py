"""The policies of one model, by name. Their programs are built once and serve every run."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Literal, overload

from mpc.control.commitment import Commitments
from mpc.control.controllers import Controller, OnePlan, Optimising, RecedingHorizon
from mpc.control.forecasts import Outlook
from mpc.control.horizon import Horizon, to_midnight_after
from mpc.control.long_plan import LongPlanner, has_allotments, with_blocks
from mpc.control.margin import Margin, Sizing
from mpc.control.planner import Planner
from mpc.control.rules import RULES
from mpc.control.scenario_mpc import ScenarioMpc, ScenarioProgram
from mpc.control.settings import ControllerSettings, PolicySettings
from mpc.control.terminal import Links, Terminal
from mpc.program.block import Block
from mpc.program.model import Model
from mpc.solvers.settings import SolverSettings
from plant.arrays import Array
from plant.errors import InputWarning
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
        self._commitments = Commitments(model, solver)
        self._planners: dict[tuple[Horizon, bool], Planner] = {}
        self._long: dict[Planner, LongPlanner] = {}
        self.receding = self._planner(self.settings["closed_loop"])
        for name, policy in self.settings.items():
            self._planner(policy)  # now, so that a window above the limits is refused before any run
            if policy.spread and not any(other.margin for other in self.settings.values()):
                message = f"{name}: spread is not used without a margin. Set margin = 0.99, say."
                warnings.warn(message, InputWarning, stacklevel=2)
        self._outlooks = {name: Outlook.of(model, policy) for name, policy in self.settings.items()}
        self._uncorrected = Outlook(model, "nominal", history=settings.history)
        self._sampled = {
            name: ScenarioProgram(self._planner(policy), policy, plant)
            for name, policy in self.settings.items()
            if policy.scenarios
        }
        self._scenarios = self._sampled.get("scenario_mpc")

    def _planner(self, settings: ControllerSettings) -> Planner:
        """Policies with the same window, ending and margin share its program."""
        horizon = Horizon.receding(self._model.timeline, settings.horizon, settings.every)
        horizon = self._commitments.dispatch_window(horizon, settings)
        if horizon.stop(0) < len(horizon.timeline):
            horizon = replace(horizon, follows="plan" if settings.terminal == "plan" else "limits")
        key = horizon, settings.margin > 0.5 and horizon.steps > 1
        if key not in self._planners:
            self._planners[key] = self._new_planner(*key, settings)
        return self._planners[key]

    def _new_planner(self, horizon: Horizon, margin: bool, settings: ControllerSettings) -> Planner:
        def long_planner(spare: int) -> Planner:
            window = self._commitments.dispatch_window(to_midnight_after(horizon, spare), settings)
            return Planner(self._model, window, self._solver)

        long = long_planner(1) if horizon.follows == "plan" else None
        links = Links(long.program) if long else None
        more: list[Block] = [*([Terminal(links)] if links else []), *([Margin()] if margin else [])]
        planner = Planner(with_blocks(self._model, more) if more else self._model, horizon, self._solver)
        if long or has_allotments(planner):
            self._long[planner] = LongPlanner(long or long_planner(0), planner, links)
        return planner

    @cached_property
    def whole(self) -> Planner:
        if self.receding.horizon.stop(0) == len(self._model.timeline) and self.receding.model is self._model:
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
            if self._commitments.day_by_day:
                return self._commitments.without_feedback(series)
            return OnePlan(self.whole, series)
        if rule := self.settings[name].rule:
            return RULES[rule]()
        settings, outlook = self.settings[name], self._outlooks[name].for_run(actual)
        planner = self._planner(settings)
        sizing = Sizing(self._model, settings.margin, settings.spread) if settings.margin > 0.5 else None
        parts = settings.every, self._long.get(planner), sizing
        dispatch = (
            ScenarioMpc(planner, outlook, self._sampled[name], *parts)
            if settings.scenarios
            else RecedingHorizon(planner, outlook, *parts)
        )
        return self._commitments.before(dispatch, settings, outlook)

    def _first_forecast(self, actual: Array) -> Array | None:
        """What had been issued or published when the run began; None if the case has only its series."""
        outlook = self._uncorrected
        return (
            outlook.for_run(actual).expect(actual[:0], slice(0, len(actual))) if outlook.knows_more else None
        )

    def is_delayed(self, name: str) -> bool:
        """Whether a policy measures a step late. One that has no settings measures as the closed loop does."""
        return self.settings.get(name, self.settings["closed_loop"]).measurement == "delayed"
