"""The studies. Each takes a scenario of any model and gives a `Result`."""
