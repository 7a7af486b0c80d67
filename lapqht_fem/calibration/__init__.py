"""Chooses the surface term of QHT so that a flat surface responds as it does in TD-LDA."""
