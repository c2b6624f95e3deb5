"""Scenario MPC: sampled futures that share the first move."""

import time
from dataclasses import replace
from functools import partial

import casadi as ca
import numpy as np

from mpc.control.controllers import RecedingHorizon
from mpc.control.forecasting.forecaster import Forecaster
from mpc.control.horizon import Steps
from mpc.control.planner import Plan, Planner
from mpc.control.settings import ControllerSettings
from mpc.control.stages.chain import Chain
from mpc.control.stages.stage import Moment
from mpc.program.program import MAX_VARIABLES
from mpc.program.window import Situation
from mpc.solvers.choose import solver_for
from mpc.solvers.nlp import Answer, Expr, LazyRows, Nlp, Point, Problem
from plant.arrays import Array
from plant.errors import InputError
from plant.settings import PlantSettings
from plant.simulation.device import Role

EVEN_SHARING = 1e-3  # cost per squared MW of regulation, which spreads it over the units as the plant does
MEAN_WEIGHT = 0.01  # beside the CVaR, so that futures outside the tail still have a best plan
SCALE = 1e3  # of the objective in the CVaR's rows
SCALAR = 3000  # variables, up to which a scalar graph repays its build


class ScenarioProgram:
    """Copies of one program, tied by their first move.

    With delayed measurement each future may regulate the units from the shared set-points, within the band.
    """

    def __init__(self, planner: Planner, settings: ControllerSettings, plant: PlantSettings) -> None:
        self.program = program = planner.program
        base, self.count = program.nlp, settings.scenarios
        if len(base.integer) or not program.continuous:
            raise InputError(
                "Scenario MPC needs a continuous model, with no switches, zones, valve points or frozen losses. "
                "Set controller.scenarios = 0, and likewise in each policy."
            )
        if (size := base.size * self.count) > MAX_VARIABLES:
            raise InputError(
                f"Scenario MPC would have {size:,} variables, above the limit of {MAX_VARIABLES:,}. "
                "Lower controller.scenarios or controller.horizon."
            )
        self._time_limit = planner.settings.time_limit
        first = [k for key in self._keys("regulated") for k in base.variables[key][:, 0]]
        self._first = np.array(first, np.int64)
        self._band = plant.regulation_band if settings.measurement == "delayed" else 0.0
        count, units = self.count, len(self._first)
        x, p = ca.MX.sym("x", base.size, count), ca.MX.sym("p", base.function.nnz_in(2), count)
        set_points = ca.MX.sym("set_points", units)
        threshold, excess = ca.MX.sym("t"), ca.MX.sym("excess", count)
        up, down = ca.MX.sym("up", units, count), ca.MX.sym("down", units, count)

        costs, rows, orders = [], [], []
        for k in range(count):
            f, g = base.function(x[:, k], x[:, k], p[:, k])
            regulation = ca.vertcat(up[:, k], down[:, k])
            linear, quadratic = ca.sum1(regulation), ca.sumsqr(regulation)
            costs.append(f + plant.regulation_price * linear + EVEN_SHARING * quadratic)
            rows.append(g)
            moves = program.move_function(x[:, k], ca.MX.zeros(base.rows), p[:, k])
            orders.append(moves[self._rows("order"), 0])
        ties = []
        if units:
            ties.append(ca.vec(x[self._first.tolist(), :] - up + down - ca.repmat(set_points, 1, count)))
        ties += [ca.vec(order - orders[0]) for order in orders[1:]]
        cost = ca.vertcat(*costs)
        objective: Expr = ca.sum1(cost) / count
        tail = ca.MX(0, 1)
        if settings.cvar:
            cvar = SCALE * (threshold + ca.sum1(excess) / ((1 - settings.cvar) * count))
            objective = MEAN_WEIGHT * objective + (1 - MEAN_WEIGHT) * cvar
            tail = cost / SCALE - threshold - excess
        self._ties, self._tail = sum(tie.numel() for tie in ties), tail.numel()

        variables = ca.vertcat(ca.vec(x), set_points, ca.vec(up), ca.vec(down), threshold, excess)
        constraints = ca.densify(ca.vertcat(*rows, *ties, ca.sum1(up + down).T, tail))
        held = ca.MX.sym("held", variables.numel())
        copies = {k: np.hstack([v + s * base.size for s in range(count)]) for k, v in base.variables.items()}
        function = ca.Function("scenarios", [variables, held, ca.vec(p)], [objective, constraints])
        if variables.numel() <= SCALAR and not base.holds:  # small copies spend their time between operations
            function = function.expand()
        tie_costs = np.zeros(variables.numel())
        tie_costs[: count * base.size] = np.tile(base.tie_costs, count)
        lazy = base.lazy and partial(_screen_copies, base, count)
        nlp = Nlp(function, base.integer, variables=copies, second_objective=tie_costs, lazy=lazy)
        # The CVaR moves the curvature into the constraints, where repeated QPs find it only slowly.
        solver = planner.settings.model_copy(update={"method": "ipopt"} if settings.cvar else {})
        self._solver, _ = solver_for(nlp, solver, program.searches)

    def _keys(self, *roles: Role) -> list[str]:
        return [key for key, role in self.program.move_roles.items() if role in roles]

    def _rows(self, *roles: Role) -> list[int]:
        places = (self.program.move_index[key] for key in self._keys(*roles))
        return [row for place in places for row in range(place.start, place.stop)]

    def plan(self, situations: list[Situation], guess: Point | None) -> Plan:
        """`guess` is a solution for the expected future."""
        began, start = time.monotonic(), situations[0].start
        problems: list[Problem] = [self.program.problem(situation) for situation in situations]
        problem = self._joined(problems)
        if guess is not None:
            x, multipliers = np.zeros(len(problem.lbx)), np.zeros(len(problem.lbg))
            primal, dual = np.tile(guess.x, self.count), np.tile(guess.multipliers / self.count, self.count)
            x[: len(primal)], multipliers[: len(dual)] = primal, dual
            guess = Point(x, multipliers)
        answer = self._solver.solve(problem, guess, began + self._time_limit)
        orders = np.zeros((0, 0)) if answer is None else self._orders(problems, answer)
        return Plan(start, orders[: len(situations[0].series)], answer, time.monotonic() - began)

    def _joined(self, problems: list[Problem]) -> Problem:
        count, regulations, tail = self.count, 2 * self.count * len(self._first), self._tail
        p, lbx, ubx, lbg, ubg = map(np.concatenate, zip(*(q.arrays for q in problems), strict=True))
        free = np.inf if tail else 0.0
        lowest, highest = problems[0].lbx[self._first], problems[0].ubx[self._first]  # of the set-points
        return Problem(
            p,
            np.concatenate([lbx, lowest, np.zeros(regulations), [-free], np.zeros(count)]),
            np.concatenate([ubx, highest, np.full(regulations, self._band), np.full(1 + count, free)]),
            np.concatenate([lbg, np.zeros(self._ties), np.full(count + tail, -np.inf)]),
            np.concatenate([ubg, np.zeros(self._ties), np.full(count, self._band), np.zeros(tail)]),
        )

    def _orders(self, problems: list[Problem], answer: Answer) -> Array:
        """The mean of the futures' plans, with the shared first move."""
        base, count = self.program.nlp, self.count
        x = answer.x[: count * base.size].reshape(count, -1)
        prices = answer.multipliers[: count * base.rows].reshape(count, -1).sum(axis=0)
        plans = np.array([self.program.moves(problems[k], Point(x[k], prices)) for k in range(count)])
        orders: Array = plans.mean(axis=0)
        # A shortage is planned only if every future has it; otherwise the plant should regulate.
        permits = self._rows("imbalance", "allowance", "schedule")
        orders[:, permits] = plans[:, :, permits].min(axis=0)
        for key in self._keys("ceiling"):
            # One future's lack of a ceiling must not lift that of the others.
            rows, planned = self.program.move_index[key], x[:, base.variables[key].T]
            held_back = (plans[:, :, rows] <= planned + 1e-9).any(axis=0)
            orders[:, rows] = np.where(held_back, planned.mean(axis=0), orders[:, rows])
        orders[0, self._rows("regulated")] = answer.x[x.size : x.size + len(self._first)]
        return orders


def _screen_copies(base: Nlp, count: int, p: Array, g: Array) -> LazyRows:
    """The lazy rows of each future."""
    from scipy import sparse

    assert base.lazy is not None
    parts = []
    for k, own in enumerate(p.reshape(count, -1)):
        rows = base.lazy(own, g[k * base.rows : (k + 1) * base.rows])
        matrix = rows.matrix @ sparse.eye_array(base.rows, len(g), k=k * base.rows, format="csr")
        parts.append(LazyRows(matrix, rows.upper, rows.keys * count + k))
    return LazyRows.joined(parts)


class ScenarioMpc(RecedingHorizon):
    """Its futures come from the errors that it has seen and from its own random numbers, never the plant's."""

    def __init__(self, chain: Chain, forecaster: Forecaster, every: Steps, program: ScenarioProgram) -> None:
        super().__init__(chain, forecaster, every)
        self._program = program

    def solve(self, now: Moment) -> Plan:
        step, expected = now.step, super().solve(now)
        window, rng = self.planner.horizon.at(step), np.random.default_rng(step)
        futures = self.forecaster.sample(now.observation.seen, window, self._program.count, rng)
        situation = self.situation(now)
        plan = self._program.plan([replace(situation, series=series) for series in futures], self.solution)
        return replace(plan, seconds=plan.seconds + expected.seconds)
