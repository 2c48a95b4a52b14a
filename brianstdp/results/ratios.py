"""Averages over independent groups, with their standard errors."""

import numpy as np


def ratio(total: np.ndarray, count: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """``sum(total)/sum(count)`` over the last axis, whose entries are independent, and its error.

    The value is NaN without data, and the error also with data in just one entry.
    """
    n, groups = count.sum(-1), np.count_nonzero(count, axis=-1)
    with np.errstate(invalid="ignore", divide="ignore"):
        value = total.sum(-1) / n
        spread = ((total - value[..., np.newaxis] * count) ** 2).sum(-1)
        return value, np.where(groups > 1, np.sqrt(spread * groups / (groups - 1)) / n, np.nan)
