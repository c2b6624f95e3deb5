"""Linear programs, in HiGHS."""
