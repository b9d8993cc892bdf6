"""Correlated-error regression restated with whole covariance matrices, and series to try it on."""

import numpy as np


def dense_gls(y, design, matrix, method="ML"):
    """Coefficients, their standard errors and the log-likelihood, from the textbook formulas."""
    rows, width = design.shape
    inverse = np.linalg.inv(matrix)
    information = design.T @ inverse @ design
    coef = np.linalg.solve(information, design.T @ inverse @ y)
    squares = (y - design @ coef) @ inverse @ (y - design @ coef)
    count = rows - width if method == "REML" else rows
    loglik = -0.5 * (count * (np.log(2 * np.pi * squares / count) + 1))
    loglik -= 0.5 * np.linalg.slogdet(matrix)[1]
    if method == "REML":
        loglik -= 0.5 * np.linalg.slogdet(information)[1]
    return coef, np.sqrt(np.diag(np.linalg.inv(information)) * squares / (rows - width)), loglik


def ar1_matrix(rho, slots, groups):
    """The correlation of AR(1) errors at whole slots, independent between groups."""
    return rho ** np.abs(slots[:, None] - slots) * (groups[:, None] == groups)


def ar1_series(rng, rho, shape):
    """Stationary AR(1) series of standard deviation 1 along the last axis."""
    series = rng.standard_normal(shape)
    for step in range(1, series.shape[-1]):
        series[..., step] = rho * series[..., step - 1] + np.sqrt(1 - rho**2) * series[..., step]
    return series


def grouped_sample(seed, rho, *, days=8, length=15, random_sd=0.0, slope=False):
    """Simulated days with a fifth of the rows missing: y, design, slots, groups and gaps."""
    rng = np.random.default_rng(seed)
    x = rng.normal(2, 1, (days, length))
    effect = rng.normal(0, random_sd, (days, 1)) * (x if slope else 1)
    y = 3 + 0.5 * x + effect + ar1_series(rng, rho, x.shape)
    groups, slots = np.nonzero(rng.random(x.shape) > 0.2)
    gaps = np.where(np.diff(groups, prepend=-1) == 0, np.diff(slots, prepend=0), 0)
    design = np.column_stack([np.ones(slots.size), x[groups, slots]])
    return y[groups, slots], design, slots, groups, gaps
