"""Partial rank correlation coefficients, as Marino, Hogue, Ray and Kirschner (2008) use them."""

import numpy as np

from bifurc.types import Vector

TIED = 1e-9
"""Outputs that differ by a smaller share do so by the error of their computation, which must not be ranked."""
SPARE_SAMPLES = 3
"""Beyond one for each input. With fewer, the residuals would be correlated perfectly whatever the model."""
NO_RESIDUAL = 1e-8
"""Of the length of the ranks. A shorter residual is rounding error."""


def partial_rank_correlations(inputs: Vector, output: Vector) -> Vector:
    """For inputs of shape (samples, k) and an output of shape (samples,), the coefficient of each input; shape (k,).

    It is the correlation of the ranks of one input and of the output, once the linear effect of the ranks of the other
    inputs is taken from both. It is 0 if they leave nothing to explain, and NaN if it is not defined.
    """
    samples, count = inputs.shape
    found = np.full(count, np.nan)
    if samples < count + SPARE_SAMPLES:
        return found
    ranks, target = np.column_stack([_ranks(column, 0.0) for column in inputs.T]), _ranks(output, TIED)
    for index in range(count if np.ptp(target) else 0):
        others = np.column_stack((np.ones(samples), np.delete(ranks, index, axis=1)))
        pair = np.column_stack((ranks[:, index], target))
        residuals = pair - others @ np.linalg.lstsq(others, pair)[0]
        lengths = np.linalg.norm(residuals, axis=0)
        has_own, has_rest = lengths > NO_RESIDUAL * np.linalg.norm(pair, axis=0)
        if has_own:
            found[index] = np.clip(residuals[:, 0] @ residuals[:, 1] / lengths.prod(), -1, 1) if has_rest else 0.0
    return found


def _ranks(values: Vector, tolerance: float) -> Vector:
    """Values that agree to this relative tolerance share the mean of their ranks."""
    order = np.argsort(values)
    rising = values[order]
    groups = np.cumsum(np.append(False, np.diff(rising) > tolerance * np.abs(rising[1:])))
    ranks = np.empty(len(values))
    ranks[order] = (np.bincount(groups, np.arange(1.0, len(values) + 1)) / np.bincount(groups))[groups]
    return ranks
