"""How hubs coordinate: as one pool, each alone, or in turn."""

from dataclasses import replace
from functools import partial

import casadi as ca
import numpy as np

from mpc.program.block import Block
from mpc.program.window import Window
from mpc.solvers.nlp import Answer, Nlp, Point, Problem, Solver
from mpc.solvers.settings import SolverSettings
from plant.case import Case
from plant.equipment.hubs.ties import TiesDevice


class Ties(TiesDevice, Block):
    """The hubs' imports sum to 0.

    With an `order`, the hubs solve in that order. Otherwise they are pooled, or if `scheduled` isolated.
    """

    def __init__(self, hubs: tuple[str, ...], *, scheduled: bool, order: tuple[int, ...] = ()) -> None:
        super().__init__(hubs, scheduled=scheduled)
        self._order = order

    def coarser(self, case: Case) -> Block:
        return self

    def build(self, window: Window) -> None:
        if self._order:
            imports = window.variable("import", len(self.hubs), -np.inf)
            window.constrain("ties", ca.sum1(imports), 0, 0)
            window.inject(imports, np.arange(len(self.hubs)))
            window.move("import", imports)
            window.search(partial(InTurn, self._order))


class InTurn:
    """Every hub first solves alone. Then each in turn may raise, never lower, the earlier hubs' units.

    It may also take what they would dump. In a closed loop that is common: a hub that exported in the last
    step cannot ramp down to its own load at once.
    """

    def __init__(self, order: tuple[int, ...], nlp: Nlp, inner: Solver, settings: SolverSettings) -> None:
        self._order, self._nlp, self._inner = order, nlp, inner

    def solve(self, problem: Problem, guess: Point | None, deadline: float) -> Answer | None:
        nlp = self._nlp
        imports = nlp.variables["import"]
        is_output = np.isin(np.arange(nlp.size), nlp.variables["output"])
        is_surplus = np.isin(np.arange(nlp.size), nlp.variables["surplus"])
        answer = self._inner.solve(problem.fixing(imports, 0.0), guess, deadline)
        if answer is None:
            return None
        for turn, hub in enumerate(self._order[1:], start=1):
            earlier = np.isin(nlp.node, self._order[:turn])
            raisable, dumped = earlier & is_output, earlier & is_surplus
            settled = (nlp.node >= 0) & (nlp.node != hub) & ~raisable & ~dumped
            settled[imports[list(self._order[turn + 1 :])]] = True
            stage = problem.fixing(settled, answer.x[settled])
            stage.lbx[raisable], stage.ubx[dumped] = answer.x[raisable], answer.x[dumped]
            # The previous turn's answer is feasible here too, so it stands unless this one is better.
            found = self._inner.solve(stage, answer, deadline)
            if found is None:
                answer = replace(answer, converged=False)
            elif found.objective <= answer.objective:
                answer = replace(found, converged=found.converged and answer.converged)
        return replace(answer, proven=False, lower_bound=None)
