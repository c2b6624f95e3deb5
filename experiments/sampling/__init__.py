"""Many runs, or the policies of one history, in parallel: workers, the journal of runs and statistics."""
