"""Fits a model of a spectrum to data, with few solved spectra. It knows no physics.

The model is a `model.Forward`. Its parameters, which are the varied keys of a case, are scaled to the unit
cube, and a *point* is one set of them. It predicts the spectrum at any point from those that have been
solved, and knows its error. A *row* is one energy of the data, with its measured value.

A fit is a generator. It yields requests for the spectra that it needs, and goes on once they are solved.
`together.fit_together` runs the fits of many measured spectra on one model, so that each gains from the
others. Each is a `robust.robust_fit`, which leaves out the `bad_rows` and calls `search` for the minimum
of the `objective`. Afterwards, `covariance` gives the uncertainties, and `noise` tells a real misfit from
the noise.
"""
