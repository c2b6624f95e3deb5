"""The machinery of Monte Carlo studies: workers, the journal of runs, statistics and their plots."""
