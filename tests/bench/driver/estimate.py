"""Geometric means of paired ratios, each with a 95% confidence interval."""
from dataclasses import dataclass
from math import exp, log, pi, sqrt
from statistics import fmean, median, variance
from typing import Optional, Sequence

# Student's t for a two-sided 95% interval, by degrees of freedom.
STUDENT = {1: 12.71, 2: 4.30, 3: 3.18, 4: 2.78, 5: 2.57, 6: 2.45, 8: 2.31, 10: 2.23, 14: 2.14,
           20: 2.09, 30: 2.04, 60: 2.00}
# For normal noise, a median has up to this many times the variance of a mean.
MEDIAN_VARIANCE = pi / 2

Interval = Optional[tuple[float, float]]
Ratios = Sequence[Sequence[float]]  # for each workload, one for each round


@dataclass(frozen=True)
class Estimate:
    value: float
    noise: Interval = None  # for the same workloads, run again
    draw: Interval = None  # for the whole family that the workloads were drawn from

    def interval(self) -> Interval:
        return self.draw or self.noise


def around(centre: float, its_variance: float, freedom: float) -> Interval:
    margin = sqrt(its_variance) * STUDENT[max(row for row in STUDENT if row <= round(freedom))]
    return exp(centre - margin), exp(centre + margin)


def noise_interval(centre: float, logarithms: Ratios) -> Interval:
    if min(map(len, logarithms)) < 2:
        return None
    shares = [MEDIAN_VARIANCE * variance(rounds) / len(rounds) / len(logarithms) ** 2
              for rounds in logarithms]
    if not any(shares):
        return None
    # Welch and Satterthwaite's degrees of freedom, which are few if one workload has all the noise.
    freedom = sum(shares) ** 2 / sum(share ** 2 / (len(rounds) - 1)
                                     for share, rounds in zip(shares, logarithms))
    return around(centre, sum(shares), freedom)


def mean_of_medians(ratios: Ratios, drawn: bool) -> Estimate:
    logarithms = [[log(ratio) for ratio in rounds] for rounds in ratios]
    medians = [median(rounds) for rounds in logarithms]
    centre, count = fmean(medians), len(medians)
    # The scatter of the medians includes their noise.
    draw = (around(centre, variance(medians) / count, count - 1)
            if drawn and len(set(medians)) > 1 else None)
    return Estimate(exp(centre), noise_interval(centre, logarithms), draw)
