"""Incident fields, and the loads that they make in open space, over a substrate or in a body."""
