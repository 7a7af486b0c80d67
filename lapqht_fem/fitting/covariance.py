"""The covariance of a least-squares fit whose noise is not known beforehand.

    C = H⁻¹ Jᵀ diag(r²) J H⁻¹ τ,        H = JᵀJ

This sandwich takes the noise of each point from its own residual r, and so holds if a peak is noisier
than its wings. τ is the number of points over which residuals are alike, as they are if the
spectrometer has smoothed, or if the model is wrong. See White, Econometrica 48, 817 (1980).
"""

import numpy as np

from ..units import Array


def correlation_length(residuals: Array) -> float:
    """τ: the sum of their autocorrelation, as far out as it stands clear of chance."""
    centred, count = residuals - residuals.mean(), len(residuals)
    spectrum = np.abs(np.fft.rfft(centred, 2 * count)) ** 2
    products = np.fft.irfft(spectrum)[:count]
    correlations = products[1:] / (products[0] + 1e-300)
    last = np.argmax(np.append(correlations, 0) < 2 / np.sqrt(count))
    return float(1 + 2 * correlations[:last].sum())


def covariance(jacobian: Array, residuals: Array, model_error: float, widths: Array) -> Array:
    """`model_error` is the norm of the model's own numerical error, which may lie along any slope.

    A parameter that the data leave free gets its entry of `widths` for an uncertainty.
    """
    sizes = np.linalg.norm(jacobian, axis=0)
    # A key may have no effect at all.
    sizes[sizes == 0] = 1
    J, tau = jacobian / sizes, correlation_length(residuals)
    prior = np.diag((tau * np.mean(residuals**2) + model_error**2) / (widths * sizes + 1e-100) ** 2)
    inverse = np.linalg.pinv(J.T @ J + prior, rcond=1e-15, hermitian=True)
    # A residual is smaller than its noise, by as much as it and its like have pulled the fit.
    leverage = np.minimum(tau * np.einsum("pi,ij,pj->p", J, inverse, J), 0.7)
    variances = tau * residuals**2 / (1 - leverage) ** 2 + model_error**2
    middle = (J.T * variances) @ J + prior * variances.mean()
    return np.asarray(inverse @ middle @ inverse / np.outer(sizes, sizes))
