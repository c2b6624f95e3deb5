"""An active-set Newton method that starts from a nearby solution.

Each limit that is taken to bind acts as a stiff spring, preloaded with its multiplier: an augmented Lagrangian.
A round linearises the program there and solves for the point where the forces balance. Limits that this point
breaks then bind, and springs that would have to pull are let go. From the previous step's solution, two or three
such bold rounds usually settle every limit at once. Where they do not, as when ramps chain, a round minimises
its local model by exact line searches instead. That changes fewer limits at a time, but cannot cycle.

The formulas are in springs.py.
"""

import time
from math import inf

import casadi as ca
import numpy as np

from mpc.solvers.kkt import Kkt
from mpc.solvers.nlp import Nlp, Point, Problem
from mpc.solvers.springs import STIFFNESS, Springs
from plant.arrays import Array

MAX_STEPS = 60  # by then an interior-point method would have been quicker
BOLD_ROUNDS = 6
CHAINED = 0.1  # of the rows: where more inequalities bind, bold rounds do more harm than good
# Line searches, after which it gives up if more limits are wrong than it has steps left. The more, the sooner.
PATIENCE = 10
TOLERANCE = 9e-7
DAMPING = 1e-7  # over the stiffness it must stay well above the rounding error, or pivots cancel to 0
QUICK = 0.01  # while each round shrinks the error by this factor, the factorisation is kept


class ActiveSet:
    def __init__(self, nlp: Nlp, iterations: int) -> None:
        self._nlp, self._most = nlp, min(MAX_STEPS, iterations)
        self.steps = 0  # linear solves in the latest call
        self._springs = springs = Springs(nlp)
        self._arrays = springs.work.arrays
        top = STIFFNESS * springs.work.active.cut(nlp.size)[0] + ca.DM(DAMPING * _column_scales(nlp) ** 2)
        self._kkt = Kkt(nlp, springs.work, top, 1 / STIFFNESS)

    def improve(self, problem: Problem, guess: Point, deadline: float) -> Point | None:
        """A local minimum, or None if it is too far from the guess."""
        nlp, springs, arrays = self._nlp, self._springs, self._arrays
        self._start(problem, guess)
        tied, span, _ = arrays["sizes"].tolist()
        self._bold = 0 if tied > CHAINED * nlp.rows else BOLD_ROUNDS
        self.steps, last, factorised = 0, inf, b""
        tolerance = TOLERANCE * min(max(span / 10, 1e-3), 1)  # a microgrid is held more closely
        self._searches, self._changes, stalls = 0, inf, 0
        while True:
            springs.measure()
            error = arrays["error"].item()
            # Rounding, or limits that contradict each other slightly, may stall it. The check then decides.
            if error <= tolerance or 0.99 * last < error < 100 * TOLERANCE:
                return self._found()
            stalls = stalls + 1 if 0.7 * last < error < 1.1 * last else 0
            if stalls > 3 or self.steps >= self._most or not error < inf or time.monotonic() > deadline:
                return None
            if reuse := self.steps > 0 and error < QUICK * min(last, 10):
                springs.begin_round()
                reuse = arrays["active"].tobytes() == factorised
            if not reuse:
                if self.steps:
                    nlp.jacobian.again()
                    nlp.hessian.again()
                springs.begin_round()
            if not self._round(reuse=reuse):
                return None
            last, factorised = error, arrays["active"].tobytes()
            springs.accept()
            nlp.first_order.again()

    def _start(self, problem: Problem, guess: Point) -> None:
        nlp, arrays = self._nlp, self._arrays
        x, _, p = nlp.arguments
        np.concatenate(
            (problem.lbx, problem.lbg, problem.ubx, problem.ubg, guess.x, guess.multipliers),
            out=arrays["given"],
        )
        p[:] = problem.p
        self._springs.start()
        nlp.first_order.again()
        nlp.jacobian(x, problem.p)
        nlp.hessian.again()
        self._springs.guess()

    def _found(self) -> Point | None:
        self._nlp.first_order.remember()
        if not self._kkt.is_dominant():
            self._springs.begin_round()
            if not self._kkt.is_convex():
                return None
        return Point(self._arrays["x"].copy(), self._arrays["multipliers"].copy())

    def _round(self, *, reuse: bool) -> bool:
        """Leave a step that is fit to accept, if one is found."""
        springs, kkt = self._springs, self._kkt
        solution, rhs, verdict, bold = springs.exchanged
        while self.steps < self._most:
            self.steps += 1
            if not reuse:
                kkt.factorise()
            solution[:] = kkt.solve(rhs)
            springs.examine()
            changes, leaps, bend = verdict.tolist()
            if not changes:
                bold[0] = 0
                return True
            if self._bold and not leaps and changes <= self._changes:
                self._bold, self._changes = self._bold - 1, changes
                bold[0] = 1
                return True
            self._bold, reuse = 0, False
            if not bend > 0:  # the program is not convex here, or the step is all rounding
                bold[0] = 1
                return not leaps
            self._searches += 1
            impatient = self._searches * max(changes / MAX_STEPS, 1) > PATIENCE
            if impatient and self.steps + changes > self._most:
                break
            springs.search_line(bend)
        return False


def _column_scales(nlp: Nlp) -> Array:
    """Large for a variable such as an angle, all of whose coefficients are large."""
    jacobian, scales = nlp.jacobian, np.ones(nlp.size)
    values = np.abs(jacobian(np.zeros(nlp.size), np.ones(nlp.function.nnz_in(2))))
    filled = np.flatnonzero(np.diff(jacobian.starts))
    scales[filled] = np.fmax(np.minimum.reduceat(values, jacobian.starts[filled]), 1)
    return scales
