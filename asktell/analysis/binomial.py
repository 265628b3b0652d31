"""What a count of passes shows about a pass rate."""

import bisect

_MOST_COPIES = 10**9


def exact_interval(passed: int, count: int, confidence: float = 0.95) -> tuple[float, float]:
    """The two-sided interval of Clopper and Pearson (1934)."""
    from scipy.special import betaincinv

    tail, failed = (1 - confidence) / 2, count - passed
    low = betaincinv(passed, failed + 1, tail) if passed else 0.0
    high = betaincinv(passed + 1, failed, 1 - tail) if failed else 1.0
    return float(low), float(high)


def copies_needed(rate: float, failed: int) -> int:
    """The least number of copies, of which `failed` fail, whose 95% interval lies above `rate`."""
    counts = range(failed + 1, _MOST_COPIES)
    return counts[bisect.bisect_left(counts, rate, key=lambda n: exact_interval(n - failed, n)[0])]


def percent(rate: float) -> str:
    """A rate, with enough digits that only 1 reads as 100%."""
    digits = 1 if rate <= 0.999 or rate == 1 else 2 if rate <= 0.9999 else 4
    return f"{round(100 * rate, digits):g}%"


def passes_in_words(passed: int, count: int) -> str:
    low, high = map(percent, exact_interval(passed, count))
    return f"{passed:,} of {count:,} copies passed (exact 95% interval: {low} to {high})"
