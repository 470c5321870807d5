"""Tests between conditions, on one value per person. What is undefined is NaN."""

import itertools
import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from flowemg.core.blocks import Array
from flowemg.learn.metrics import ratio

Finding = dict[str, Any]
"""`test`, `statistic`, `df`, `p`, `effect` and `effect_name`; for a pair also `difference` and `interval`."""

CONFIDENCE = 0.95
_ROUNDING = 1e-12  # of the largest value: smaller differences are rounding errors


def summary(values: Array) -> dict[str, Any]:
    """The size, centre and spread of a sample, the interval of its mean, and Shapiro-Wilk's p."""
    from scipy import stats

    count, mean, sd = len(values), float(values.mean()), float(values.std(ddof=1))
    reach = stats.t.ppf((1 + CONFIDENCE) / 2, count - 1) * sd / math.sqrt(count)
    return {
        "n": count,
        "mean": mean,
        "sd": sd,
        "median": float(np.median(values)),
        "interval": [mean - reach, mean + reach],
        "shapiro_p": _shapiro(values),
    }


def compare_independent(samples: Mapping[str, Array]) -> list[Finding]:
    """Welch's t for each pair; for three or more samples also a one-way ANOVA, and Tukey's test."""
    pairs = _corrected([welch(samples[a], samples[b]) | {"between": [a, b]} for a, b in _pairs(samples)])
    if len(samples) < 3:
        return pairs
    return [anova(list(samples.values())) | {"between": list(samples)}, *tukey(samples), *pairs]


def compare_paired(samples: Mapping[str, Array]) -> list[Finding]:
    """Paired t and Wilcoxon for each pair; for three or more also a repeated-measures ANOVA, and Friedman."""
    table = np.column_stack(list(samples.values()))
    overall = [
        test(table) | {"between": list(samples)} for test in (repeated_anova, friedman) if len(samples) > 2
    ]
    for test in (paired_t, wilcoxon):
        overall += _corrected(
            [test(samples[a], samples[b]) | {"between": [a, b]} for a, b in _pairs(samples)]
        )
    return overall


def welch(a: Array, b: Array) -> Finding:
    """Welch's t, with Hedges' g: the difference over the pooled sd, less its small-sample bias."""
    from scipy import stats

    df = len(a) + len(b) - 2
    pooled = math.sqrt((len(a) * a.var() + len(b) * b.var()) / df)
    difference = float(a.mean() - b.mean())
    if _is_constant(a) and _is_constant(b):
        return _undefined("welch", "g", difference)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # one sample may be constant
        result = stats.ttest_ind(a, b, equal_var=False)
    return _from_t("welch", result, difference, "g", (1 - 3 / (4 * df - 1)) * difference / pooled)


def paired_t(a: Array, b: Array) -> Finding:
    """The paired t, with Cohen's dz (mean over sd of the differences) and Shapiro-Wilk's p for them."""
    from scipy import stats

    differences = _differences(a, b)
    mean = float(differences.mean())
    if _is_constant(differences):
        return _undefined("paired_t", "dz", mean)
    finding = _from_t("paired_t", stats.ttest_rel(a, b), mean, "dz", mean / differences.std(ddof=1))
    return finding | {"shapiro_p": _shapiro(differences)}


def wilcoxon(a: Array, b: Array) -> Finding:
    """Wilcoxon's signed ranks, zeros dropped, with the median difference and the rank-biserial correlation."""
    from scipy import stats

    differences = _differences(a, b)
    median, moved = float(np.median(differences)), differences[differences != 0]
    if not len(moved):
        return _undefined("wilcoxon", "r", median)
    ranks = stats.rankdata(abs(moved))
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # older SciPy, on ties
        result = stats.wilcoxon(moved)
    finding = _finding(
        "wilcoxon", result.statistic, [], result.pvalue, "r", np.sign(moved) @ ranks / ranks.sum()
    )
    return finding | {"difference": median, "interval": None}


def anova(samples: Sequence[Array]) -> Finding:
    """One-way ANOVA, with eta squared: the share of the variance that lies between the samples."""
    from scipy import stats

    df = [len(samples) - 1, sum(map(len, samples)) - len(samples)]
    f, p = (math.nan, math.nan) if all(map(_is_constant, samples)) else stats.f_oneway(*samples)
    return _finding("anova", f, df, p, "eta2", f * df[0] / (f * df[0] + df[1]))


def tukey(samples: Mapping[str, Array]) -> list[Finding]:
    """Tukey's HSD for each pair. Its p and its intervals already allow for the number of pairs."""
    from scipy import stats

    df = sum(map(len, samples.values())) - len(samples)
    within = math.sqrt(sum(len(values) * values.var() for values in samples.values()) / df)
    within = math.nan if all(map(_is_constant, samples.values())) else within
    findings = []
    # stats.tukey_hsd does the same, but integrates each pair twice, and the diagonal too.
    with warnings.catch_warnings(action="ignore"):  # the integral converges slowly where p is near 1
        critical = stats.studentized_range.ppf(CONFIDENCE, len(samples), df)
        for a, b in _pairs(samples):
            difference = float(samples[a].mean() - samples[b].mean())
            error = within * math.sqrt((1 / len(samples[a]) + 1 / len(samples[b])) / 2)
            p = stats.studentized_range.sf(q := abs(difference) / error, len(samples), df)
            interval = [difference - critical * error, difference + critical * error]
            findings.append(
                _finding("tukey", q, [df], p, "d", difference / within)
                | {"difference": difference, "interval": interval, "between": [a, b], "p_corrected": float(p)}
            )
    return findings


def repeated_anova(table: Array) -> Finding:
    """ANOVA of a (person, condition) table, with Greenhouse and Geisser's df and partial eta squared."""
    from scipy import stats

    people, conditions = table.shape
    centred = table - table.mean(axis=1, keepdims=True)
    residuals = centred - centred.mean(axis=0)
    if abs(residuals).max() <= _ROUNDING * abs(table).max():
        return _finding("repeated_anova", math.nan, [], math.nan, "partial_eta2", math.nan)
    effect, error = people * (centred.mean(axis=0) ** 2).sum(), (residuals**2).sum()
    f = effect * (people - 1) / error
    # epsilon = trace(S)^2 / ((k - 1) trace(S^2)), for the doubly centred covariance S
    epsilon = error**2 / ((conditions - 1) * ((residuals.T @ residuals) ** 2).sum())
    df = [epsilon * (conditions - 1), epsilon * (conditions - 1) * (people - 1)]
    return _finding("repeated_anova", f, df, stats.f.sf(f, *df), "partial_eta2", effect / (effect + error))


def friedman(table: Array) -> Finding:
    """Friedman's ranks for a (person, condition) table, with Kendall's W."""
    from scipy import stats

    people, conditions = table.shape
    tied = not np.ptp(table, axis=1).any()
    chi2, p = (math.nan, math.nan) if tied else stats.friedmanchisquare(*table.T)
    return _finding("friedman", chi2, [conditions - 1], p, "W", ratio(chi2, people * (conditions - 1)))


def holm(p: Sequence[float]) -> list[float]:
    """Holm's step-down correction: the ith smallest of m is multiplied by m - i + 1. NaN is no test."""
    values = np.array(p, float)
    order = np.argsort(values)[: np.isfinite(values).sum()]
    values[order] = np.minimum(np.maximum.accumulate(values[order] * np.arange(len(order), 0, -1)), 1)
    return values.tolist()


def _corrected(family: list[Finding]) -> list[Finding]:
    corrected = holm([finding["p"] for finding in family])
    return [finding | {"p_corrected": p} for finding, p in zip(family, corrected, strict=True)]


def _pairs(samples: Mapping[str, Array]) -> list[tuple[str, str]]:
    return list(itertools.combinations(samples, 2))


def _differences(a: Array, b: Array) -> Array:
    """Rounded, so that 0.3 - 0.2 ties with 0.2 - 0.1."""
    largest = max(abs(a).max(), abs(b).max())
    return np.round(a - b, -math.floor(math.log10(_ROUNDING * largest))) if largest else a - b


def _is_constant(values: Array) -> bool:
    return bool(np.ptp(values) <= _ROUNDING * abs(values).max())


def _shapiro(values: Array) -> float:
    from scipy import stats

    if not 3 <= len(values) <= 5000 or _is_constant(values):
        return math.nan
    return float(stats.shapiro((values - values.mean()) / values.std()).pvalue)


def _finding(test: str, statistic: float, df: Sequence[float], p: float, name: str, effect: float) -> Finding:
    numbers = {"statistic": float(statistic), "df": df, "p": float(p), "effect": float(effect)}
    return {"test": test, **numbers, "effect_name": name}


def _from_t(test: str, result: Any, difference: float, name: str, effect: float) -> Finding:
    finding = _finding(test, result.statistic, [float(result.df)], result.pvalue, name, effect)
    return finding | {"difference": difference, "interval": list(result.confidence_interval(CONFIDENCE))}


def _undefined(test: str, name: str, difference: float) -> Finding:
    return _finding(test, math.nan, [], math.nan, name, math.nan) | {
        "difference": difference,
        "interval": None,
    }
