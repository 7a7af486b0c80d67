"""Turns what the user wrote into a scene, computing ground states on the way."""
