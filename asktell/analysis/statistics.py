"""Comparing the indicator values of repeated runs."""

from collections.abc import Sequence

import numpy as np


def rank_sum_mark(values: Sequence[float], control: Sequence[float], lower_is_better: bool) -> str:
    """By Wilcoxon's rank-sum test at 0.05: "+" if `values` are better, "-" if worse, else "="."""
    from scipy.stats import mannwhitneyu

    if len({*values, *control}) == 1:
        return "="
    test = mannwhitneyu(values, control)
    if not test.pvalue < 0.05:
        return "="
    return "+" if (test.statistic < len(values) * len(control) / 2) == lower_is_better else "-"


def mean_and_std(values: Sequence[float]) -> tuple[float, float]:
    """The mean and sample standard deviation, which is NaN for one value or an infinite one."""
    spread = len(values) > 1 and np.isfinite(values).all()
    return float(np.mean(values)), float(np.std(values, ddof=1)) if spread else np.nan
