"""Which solver a program gets."""

from collections.abc import Callable, Sequence

from mpc.solvers.continuous import Continuous
from mpc.solvers.nlp import Nlp, Solver
from mpc.solvers.settings import SolverSettings

# A block's own search, which calls the solver inside it as often as it needs.
Search = Callable[[Nlp, Solver, SolverSettings], Solver]


def continuous_for(nlp: Nlp, settings: SolverSettings, *, repeated: bool) -> Solver:
    if nlp.lazy is None:
        return Continuous(nlp, settings, repeated=repeated)
    from mpc.solvers.row_generation import RowGeneration

    return RowGeneration(nlp, settings, repeated=repeated)


def solver_for(
    nlp: Nlp, settings: SolverSettings, searches: Sequence[Search] = (), *, repeated: bool = False
) -> tuple[Solver, bool]:
    """The solver, and whether it needs a guess to be quick.

    A `repeated` program's guesses are solutions of nearly the same problem, so its methods start from them.
    """
    solver = continuous_for(nlp, settings, repeated=repeated)
    if len(nlp.integer):
        from mpc.solvers.integer.mixed_integer import MixedInteger

        solver = MixedInteger(nlp, solver, settings)
    for search in searches:
        solver = search(nlp, solver, settings)
    return solver, repeated and settings.method == "auto" and not len(nlp.integer)
