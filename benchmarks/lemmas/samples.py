"""Random instances, spread evenly over the regimes and the utilities."""

import math
from itertools import cycle, islice, product

import numpy as np

from nlpbench.models.human_channel.instance import UTILITIES, Instance
from nlpbench.solvers.structured import optimal_policy

# rest_before_cap has two strata, since Lemma 5 has a clause for N >= 2m and one for N < 2m.
_STRATA = ("few", "many", "touch", "no_rest", "rest_first", "slack")
_TASKS = (1, 2, 3, 4, 5, 6, 8, 10, 13, 16, 21)


def sample_instances(count: int, seed: int) -> list[Instance]:
    """Draw until each instance falls in the stratum whose turn it is."""
    rng = np.random.default_rng(seed)
    instances = []
    for utility, stratum in islice(cycle(product(UTILITIES, _STRATA)), count):
        while _stratum(instance := _draw(rng, utility)) != stratum:
            pass
        instances.append(instance)
    return instances


def _draw(rng: np.random.Generator, utility: str) -> Instance:
    def spread(low: float, high: float) -> float:
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    tasks, alpha = int(rng.choice(_TASKS)), _rounded(spread(0.03, 1.5))
    x_max = round(rng.uniform(0.15, 0.95), 2)
    x_min = round(x_max * rng.uniform(0.1, 0.8), 2)
    x0 = round(rng.uniform(x_min, min(1.0, x_max + 0.05)), 2)
    longest_task = math.log((1 - x_min) / (1 - x_max)) / alpha
    longest_cycle = longest_task + math.log(x_max / x_min) / alpha
    forced_rest = max(math.log(x0 / x_max), 0.0) / alpha
    horizon = 1.01 * forced_rest + spread(0.3 * longest_task, 2 * tasks * longest_cycle)
    # Where u bends, near a typical task: far from that it is a line or a constant.
    knee = min(longest_task, horizon / tasks) * spread(0.5, 5)
    a, b = {"log": (1, 1), "exp": (1 / knee, 1), "ratio": (1, knee)}[utility]
    return Instance(
        tasks, _rounded(horizon), x0, alpha, x_min, x_max, utility, _rounded(a), _rounded(b)
    )


def _rounded(value: float) -> float:
    """Three digits, so that a counterexample can be typed in again."""
    return float(f"{value:.3g}")


def _stratum(instance: Instance) -> str:
    policy = optimal_policy(**vars(instance))
    if policy.regime != "rest_before_cap":
        return policy.regime
    return "few" if instance.tasks >= 2 * policy.m else "many"
