"""Refusals of a case whose sections contradict each other. None of them costs a computation."""
