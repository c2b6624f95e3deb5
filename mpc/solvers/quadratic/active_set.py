"""An active-set Newton method that starts from a nearby solution.

The limits that are taken to bind, the active set, enter an augmented Lagrangian: each has its multiplier, and a
quadratic penalty on its residual. A round linearises the program and solves for the minimum. Limits that this point
breaks then join the set, and those whose multiplier has the wrong sign leave it. From the previous step's solution,
two or three such full steps usually settle every limit at once. Where they do not, as when ramps chain, a round
minimises its local model by exact line searches instead. That changes fewer limits at a time, but cannot cycle.

The formulas are in augmented_lagrangian.py.
"""

import time
from math import inf

import casadi as ca
import numpy as np

from mpc.solvers.check import Check
from mpc.solvers.nlp import Nlp, Point, Problem
from mpc.solvers.quadratic.augmented_lagrangian import PENALTY, AugmentedLagrangian
from mpc.solvers.quadratic.kkt import Kkt
from plant.arrays import Array

MAX_STEPS = 60  # by then an interior-point method would have been quicker
FULL_STEPS = 6
CHAINED = 0.1  # of the rows: where more inequalities bind, full steps do more harm than good
# After this many line searches it gives up, if more limits are wrong than it has steps left. With more than
# MAX_STEPS of them wrong, it gives up sooner.
PATIENCE = 10
TOLERANCE = 9e-7
# Proximal regularisation. Divided by PENALTY it must stay well above the rounding error, or pivots cancel to 0.
DAMPING = 1e-7
QUICK = 0.01  # while each round shrinks the error by this factor, the factorisation is kept


class ActiveSet:
    def __init__(self, nlp: Nlp, iterations: int, check: Check) -> None:
        self._nlp, self._most, self._check = nlp, min(MAX_STEPS, iterations), check
        self.steps = 0  # linear solves in the latest call
        self._lagrangian = lagrangian = AugmentedLagrangian(nlp)
        self._arrays = lagrangian.work.arrays
        top = PENALTY * lagrangian.work.active.cut(nlp.size)[0] + ca.DM(DAMPING * _column_scales(nlp) ** 2)
        self._kkt = Kkt(nlp, lagrangian.work, top, 1 / PENALTY)

    def improve(self, problem: Problem, guess: Point, deadline: float) -> Point | None:
        """A local minimum, or None if it is too far from the guess."""
        nlp, lagrangian, arrays = self._nlp, self._lagrangian, self._arrays
        self._start(problem, guess)
        inequalities, span, _ = arrays["sizes"].tolist()
        self._full_steps = 0 if inequalities > CHAINED * nlp.rows else FULL_STEPS
        self.steps, last, factorised = 0, inf, b""
        tolerance = TOLERANCE * min(max(span / 10, 1e-3), 1)  # a microgrid is held more closely
        self._searches, self._changes, stalls = 0, inf, 0
        while True:
            lagrangian.measure()
            error = arrays["error"].item()
            # Rounding, or limits that contradict each other slightly, may stall it. The check then decides.
            stalled = 0.99 * last < error < 100 * TOLERANCE
            if error <= tolerance or (stalled and self._check(problem, self._point()).optimal()):
                return self._found()
            stalls = stalls + 1 if 0.7 * last < error < 1.1 * last else 0
            if stalls > 3 or self.steps >= self._most or not error < inf or time.monotonic() > deadline:
                return None
            if reuse := self.steps > 0 and error < QUICK * min(last, 10):
                lagrangian.begin_round()
                reuse = arrays["active"].tobytes() == factorised
            if not reuse:
                if self.steps:
                    nlp.jacobian.again()
                    nlp.hessian.again()
                lagrangian.begin_round()
            if not self._round(reuse=reuse):
                return None
            last, factorised = error, arrays["active"].tobytes()
            lagrangian.accept()
            nlp.first_order.again()

    def _start(self, problem: Problem, guess: Point) -> None:
        nlp, arrays = self._nlp, self._arrays
        x, _, p = nlp.arguments
        given = problem.lbx, problem.lbg, problem.ubx, problem.ubg, guess.x, guess.multipliers
        np.concatenate(given, out=arrays["given"])
        p[:] = problem.p
        self._lagrangian.start()
        nlp.first_order.again()
        nlp.jacobian(x, problem.p)
        nlp.hessian.again()
        self._lagrangian.guess()

    def _found(self) -> Point | None:
        self._nlp.first_order.remember()
        if not self._kkt.is_dominant():
            self._lagrangian.begin_round()
            if not self._kkt.is_convex():
                return None
        return self._point()

    def _point(self) -> Point:
        return Point(self._arrays["x"].copy(), self._arrays["multipliers"].copy())

    def _round(self, *, reuse: bool) -> bool:
        """Leave a step that is fit to accept, if one is found."""
        lagrangian, kkt = self._lagrangian, self._kkt
        solution, rhs, verdict, is_full = lagrangian.exchanged
        while self.steps < self._most:
            self.steps += 1
            if not reuse:
                kkt.factorise()
            solution[:] = kkt.solve(rhs)
            lagrangian.examine()
            changes, leaps, curvature = verdict.tolist()
            if not changes:
                is_full[0] = 0
                return True
            if self._full_steps and not leaps and changes <= self._changes:
                self._full_steps, self._changes = self._full_steps - 1, changes
                is_full[0] = 1
                return True
            self._full_steps, reuse = 0, False
            if not curvature > 0:  # the program is not convex here, or the step is all rounding
                is_full[0] = 1
                return not leaps
            self._searches += 1
            impatient = self._searches * max(changes / MAX_STEPS, 1) > PATIENCE
            if impatient and self.steps + changes > self._most:
                break
            lagrangian.search_line(curvature)
        return False


def _column_scales(nlp: Nlp) -> Array:
    """Large for a variable such as an angle, all of whose coefficients are large."""
    jacobian, scales = nlp.jacobian, np.ones(nlp.size)
    values = np.abs(jacobian(np.zeros(nlp.size), np.ones(nlp.function.nnz_in(2))))
    filled = np.flatnonzero(np.diff(jacobian.starts))
    scales[filled] = np.fmax(np.minimum.reduceat(values, jacobian.starts[filled]), 1)
    return scales
