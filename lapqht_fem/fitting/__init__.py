"""Matches a model of a spectrum to data with few evaluations of it. It knows no physics."""
