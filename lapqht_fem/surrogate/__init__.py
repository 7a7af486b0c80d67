"""Predicts spectra between those that have been solved, and estimates the error. It knows no physics.

The keys of a case are scaled to about the unit cube, and a *point* is one set of them. `features` turns
each spectrum into numbers that vary smoothly from point to point. `kriging` interpolates those. An
`interpolant` joins the two, and measures its error by leaving out one sample at a time.
`surrogate.Surrogate` is the entry point. It holds the samples, and takes the best kind of features
wherever it is asked.
"""
