"""Slower plans, and what each hands to the next: far, commitment, long, and then the dispatch."""
