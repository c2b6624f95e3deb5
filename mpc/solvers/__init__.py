"""The solver boundary: every program is solved, and every answer checked, through `choose.solver_for`."""
