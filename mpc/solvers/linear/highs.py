"""Running HiGHS: its shared pool of threads, its statuses, the deadline and Ctrl-C."""

import time
from typing import Any

import highspy
from highspy import HighsModelStatus as Status

from mpc.solvers.interrupts import interruptible

# These say something about the program or the limits that we set. Any other is a fault of the solver.
ANSWERS = (
    Status.kOptimal,
    Status.kModelEmpty,
    Status.kInfeasible,
    Status.kUnbounded,
    Status.kUnboundedOrInfeasible,
    Status.kObjectiveBound,
    Status.kObjectiveTarget,
    Status.kTimeLimit,
    Status.kIterationLimit,
    Status.kSolutionLimit,
    Status.kInterrupt,
)


class HighsError(RuntimeError):
    """HiGHS broke down, which says nothing about whether the program has a solution."""


def quiet_highs(**options: Any) -> Any:
    highs = highspy.Highs()
    # Not in parallel, so that the size of the pool does not change the answer.
    for name, value in {"output_flag": False, "parallel": "off", **options}.items():
        highs.setOptionValue(name, value)
    return highs


def run(highs: Any, deadline: float, *, mip: bool = False, long: bool = False) -> Status:
    """Solve by the deadline, and give one of ANSWERS. Ctrl-C stops a `mip` or a `long` linear program at once."""
    # A linear program's limit applies to all the runs of one instance together.
    spent = 0.0 if mip else highs.getRunTime()
    highs.setOptionValue("time_limit", spent + max(deadline - time.monotonic(), 1e-3))
    if mip or long:
        asking = highs.cbMipInterrupt if mip else highs.cbSimplexInterrupt
        with interruptible(abort=False) as pressed:

            def poll(event: Any) -> None:
                if pressed.is_set():
                    event.interrupt()

            asking.subscribe(poll)
            try:
                outcome = _run_in_pool(highs)
            finally:
                asking.unsubscribe(poll)
    else:
        outcome = _run_in_pool(highs)
    status: Status = highs.getModelStatus()
    if outcome == highspy.HighsStatus.kError or status not in ANSWERS:
        raise HighsError(f"HiGHS failed with the status '{highs.modelStatusToString(status)}'.")
    return status


def _run_in_pool(highs: Any) -> Any:
    """All instances share one pool, sized by the first to run. HiGHS refuses to run if asked for another size."""
    highs.setOptionValue("threads", 1)
    outcome = highs.run()
    if outcome == highspy.HighsStatus.kError and highs.getModelStatus() != Status.kSolveError:
        highs.setOptionValue("threads", 0)  # whatever pool there is
        return highs.run()
    highspy.Highs.resetGlobalScheduler(True)  # a pool of one would make HiGHS refuse the user's own solves
    return outcome
