"""Linear programs: the simplex method, and then the choice among equally cheap plans."""

from dataclasses import replace
from functools import partial

import numpy as np

from mpc.solvers.linear.sifting import by_merit, by_parts
from mpc.solvers.linear.simplex import Simplex, Vertex
from mpc.solvers.nlp import Nlp, Point, Problem
from mpc.solvers.quadratic.condensing import Condensing
from mpc.solvers.quadratic.qp import SLIGHT, Qp
from mpc.solvers.quadratic.ties import best_on_face
from mpc.solvers.settings import SolverSettings
from plant.arrays import Array

FEW = 1000  # variables, up to which sifting costs more than it saves
NARROW = 40  # variables a step, up to which a window has too few sources for an order of merit to pay
MANY = 200_000  # variables, above which a program is solved in parts


class Lp:
    breaks_ties = True  # on the condensed program, which is far smaller

    def __init__(self, nlp: Nlp, settings: SolverSettings) -> None:
        self._nlp, self._iterations, self._condensing = nlp, settings.max_iterations, Condensing()
        # A pivot changes one limit, where an iteration of the other methods may change them all.
        self._simplex = Simplex(settings.max_iterations * (1 + nlp.rows // 25))
        self._is_narrow = nlp.moving and nlp.size <= max(FEW, NARROW * nlp.steps)
        self._ties = nlp.tie_costs if nlp.tie_costs.any() else None
        self._origin = Point(np.zeros(nlp.size), np.zeros(nlp.rows))

    def solve(self, problem: Problem, guess: Point | None, deadline: float) -> Point | None:
        nlp, lp = self._nlp, Qp.at(self._nlp, problem, self._origin)
        if guess and (guess.basis is None or not self._is_narrow):
            guess = Point(guess.x, problem.still_bounded(guess.multipliers))
        if guess is None or not self._is_narrow:
            return self._condensing.solve(lp, guess, partial(self._optimum, deadline))
        vertex = self._simplex.solve(lp, guess.multipliers, deadline, guess.basis, self._ties, nlp.priced)
        return self._centred(lp, vertex)

    def _optimum(self, deadline: float, lp: Qp, multipliers: Array | None) -> Point | None:
        simplex = partial(self._simplex.solve, deadline=deadline)
        vertex = None
        if len(lp.cost) > MANY:
            vertex = by_parts(self._nlp, lp, multipliers, simplex)
        elif len(lp.cost) > FEW:
            vertex = by_merit(lp, multipliers, simplex)
        return self._centred(lp, vertex or simplex(lp, multipliers))

    def _centred(self, lp: Qp, vertex: Vertex | None) -> Point | None:
        if vertex is None or vertex.unique:
            return vertex
        free = (np.abs(vertex.slope) <= SLIGHT) & (lp.lbx < lp.ubx)
        binding = np.abs(vertex.multipliers) > SLIGHT
        x = best_on_face(lp, vertex.x, free, binding, self._nlp.tie_costs, self._iterations)
        return replace(vertex, x=x)
