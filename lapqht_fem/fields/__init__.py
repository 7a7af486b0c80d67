"""Solved fields in the form in which they are stored. They need only NumPy to evaluate."""
