"""Statistical comparisons. Each call raises a false alarm with a chance of at most 1e-4."""

import numpy as np
from scipy import stats

FALSE_ALARM = 1e-4


def means_agree(replicates, expected):
    """Whether means over the first axis lie within Student's t of the expected values.

    The standard error is that of independent replicates, and the limit is Bonferroni's.
    """
    replicates = np.asarray(replicates, float).reshape(len(replicates), -1)
    n, quantities = replicates.shape
    error = replicates.std(axis=0, ddof=1) / np.sqrt(n)
    limit = stats.t.isf(FALSE_ALARM / 2 / quantities, n - 1)
    gap = np.abs(replicates.mean(axis=0) - np.ravel(expected))
    return bool(np.all(gap <= limit * error + 1e-9 * np.abs(np.ravel(expected))))


def samples_agree(ours, theirs):
    """Whether two samples (replicate, quantity) share each quantity's mean and distribution."""
    ours, theirs = np.asarray(ours, float), np.asarray(theirs, float)
    varied = np.ptp(np.vstack([ours, theirs]), axis=0) > 0
    ours, theirs = ours[:, varied], theirs[:, varied]
    chances = np.concatenate(
        [
            stats.ttest_ind(ours, theirs, equal_var=False).pvalue,
            stats.ks_2samp(ours, theirs, method="asymp").pvalue,
        ]
    )
    return bool(chances.min() > FALSE_ALARM / len(chances))
