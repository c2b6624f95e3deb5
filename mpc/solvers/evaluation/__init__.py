"""Evaluating a program's functions and derivatives with CasADi, on arrays that stay in place."""
