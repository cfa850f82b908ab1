"""The objectives of SPSO: Marlim and Kang (2021), Water 13, 1999, section 3. Equation numbers are the paper's.

    fitness                  (15)  the mean of the three objectives, each in 0..1 and better when lower
    blindspot                (16)  BS
    consumed_contamination   (18)  CC, from `average_volume_m3` (17) and `scenario_weights`
    localization_efficiency  (19)  LE

Every score of BS and LE comes from these functions, through `ImpactTable.scores`. CC is split into a term for each
scenario, so that it can be worked out once for each candidate: see `consumed_contamination_scale`. The volumes that
it starts from are summed over the time-status matrices by the kernels in volumes.py. The swarm is in _solvers/pso.py.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from sensorplace._base.arrays import Doubles, Flags, Longs
from sensorplace._base.errors import OptionError
from sensorplace._model.objectives import BLINDSPOT, CONSUMED, LOCALIZATION

SPSO_OBJECTIVES = (BLINDSPOT, CONSUMED, LOCALIZATION)

# Sums of the same demands, taken in another order, differ in their last bits.
_SAME_SUM = 1e-9
_ROUNDING = 1e-6  # tables hold float32


def fitness(scores: Mapping[str, float], shares: Mapping[str, float]) -> float:
    """The fitness of a layout, equation 15.

        fitness = (BS + CC + LE) / 3

    `scores` holds the three by name. `shares` comes from `fitness_shares`: a third each, unless the user weighs them.
    Solvers minimize the same sum, with the shares as `Problem.objective`.
    """
    return rounded_to_one(sum(shares[name] * rounded_to_one(scores[name]) for name in SPSO_OBJECTIVES))


def rounded_to_one(score: float) -> float:
    """A score, or 1 if only rounding took it past 1, as when nothing is detected. Uncapped CC may truly be more."""
    return 1.0 if 1 < score < 1 + _ROUNDING else score


def blindspot(undetected: Doubles, total: float) -> Doubles:
    """The share of the scenarios that no sensor detects, equation 16.

        BS = S_undet / S_total

    `undetected` has an entry for each layout. If scenarios differ in probability, both counts are sums of those.
    """
    return undetected / total


def consumed_contamination(
    consumed_m3: Doubles, is_detected: Flags, average_m3: Doubles, weights: Doubles, *, cap: bool = True
) -> float:
    """The contaminated water consumed before detection, relative to having no sensors, equation 18.

        CC = Σ W · min(V_cons, V_avg) / Σ W · V_avg,    with V_cons = V_avg in an undetected scenario

    The arrays and the sums run over the scenarios. V_cons is `consumed_m3`: the demand of the contaminated nodes,
    summed over the steps before the first alarm. V_avg is `average_m3`, from `average_volume_m3`, and W is `weights`,
    from `scenario_weights`. CC is 0 if nobody draws contaminated water in any scenario.

    The cap at V_avg is our reading, and is not in the printed equation. It keeps CC in the range 0..1 that the paper
    states; without it, a late detection would cost more than a miss. `cap=False` is the equation as printed.

    This is the definition, for one layout. Impact tables hold its terms, and are tested against it.
    """
    counted_m3 = np.where(
        is_detected, np.minimum(consumed_m3, average_m3) if cap else consumed_m3, average_m3
    )
    return float(np.mean(consumed_contamination_scale(average_m3, weights) * counted_m3))


def consumed_contamination_scale(average_m3: Doubles, weights: Doubles) -> Doubles:
    """Each scenario's factor in equation 18, per m³, which does not depend on the layout.

        scale = W / mean(W · V_avg),    so that    CC = mean of scale · min(V_cons, V_avg)

    `harms.consumed_contamination` hands this scale and the cap V_avg to the kernels that fill an impact table.
    """
    return weights / (np.mean(weights * average_m3) or 1.0)


def average_volume_m3(sum_m3: Doubles, sum_of_squares_m6: Doubles, node_count: int) -> Doubles:
    """V_avg of each scenario, which is both the cost of a miss and the cap in CC, equation 17.

        V_avg = mean(V_sat) + population standard deviation(V_sat),    over all nodes of the network

    V_sat is the contaminated water that a node consumes with no sensors, up to and including the step of saturation:
    that at which the last node to be reached is first reached. The arguments are Σ V_sat and Σ V_sat² by scenario.
    A build stores the result, as `BlockSummary.typical_volume_m3`.
    """
    mean_m3 = sum_m3 / node_count
    return mean_m3 + np.sqrt(np.maximum(sum_of_squares_m6 / node_count - mean_m3**2, 0))


def scenario_weights(reached_demand: Doubles, shares: Doubles | None = None) -> Doubles:
    """W of each scenario in equation 18, from the base demand of the nodes that it reaches (section 3.2, figure 4).

        fit    = the least-squares quadratic of the sorted demands against their rank
        scaled = (fit − min fit) / (max fit − min fit)
        W      = max(scaled, mean scaled)

    The rest is our reading. Equal demands share the mean of their weights, and a flat fit gives every weight 1.
    In a sample, each scenario takes up as many ranks as it stands for, which `shares` gives.
    """
    order = np.argsort(reached_demand, kind="stable")
    demand = reached_demand[order]
    if shares is None:
        width, rank = np.ones(len(demand)), np.linspace(-1, 1, len(demand))
    else:
        width = shares[order] / shares.sum()
        rank = 2 * np.cumsum(width) - width - 1
    powers, root = np.vander(rank, min(3, len(demand))), np.sqrt(width)
    fit = powers @ np.linalg.lstsq(powers * root[:, None], demand * root)[0]
    if np.ptp(fit) <= _SAME_SUM * np.abs(demand).max():
        return np.ones(len(demand))
    scaled = (fit - fit.min()) / np.ptp(fit)
    raised = np.maximum(scaled, np.average(scaled, weights=width))
    tie = np.r_[0, np.cumsum(np.diff(demand) > _SAME_SUM * np.abs(demand[1:]))]
    weights = np.empty(len(demand))
    weights[order] = (np.bincount(tie, raised * width) / np.bincount(tie, width))[tie]
    return weights


def localization_efficiency(alarms: Doubles, sensors: int | Longs, detected: Doubles) -> Doubles:
    """The share of the sensors that stay silent in a detected scenario, equation 19.

        LE = 1 − Σ D_s / (N_sen · S_det)

    `alarms` is Σ D_s, where D_s counts the sensors that ever detect scenario s. `sensors` is N_sen, and `detected` is
    S_det, the number of detected scenarios. The arrays have an entry for each layout, and count scenarios as
    `blindspot` does. LE is 1 if nothing is detected.
    """
    alarming = np.divide(alarms, sensors * detected, out=np.zeros(detected.shape), where=detected > 0)
    return np.minimum(np.maximum(1 - alarming, 0), 1)


def fitness_shares(weights: Sequence[float]) -> dict[str, float]:
    """Each objective's share of the fitness, from the user's weights for BS, CC and LE. The shares sum to 1."""
    try:
        numbers = [] if isinstance(weights, str) else [float(weight) for weight in weights]
    except (TypeError, ValueError):
        numbers = []
    if len(numbers) != len(SPSO_OBJECTIVES):
        raise OptionError(
            "weights",
            "takes three numbers, for blindspot, consumed contamination and "
            "localization efficiency, such as 2,1,1.",
        )
    if not all(0 <= number < math.inf for number in numbers) or not any(numbers):
        given = ",".join(f"{number:g}" for number in numbers)
        raise OptionError(
            "weights", f"must be finite and not negative, with at least one above 0, not {given}."
        )
    relative = [number / max(numbers) for number in numbers]  # huge weights would overflow their sum
    return {name: part / sum(relative) for name, part in zip(SPSO_OBJECTIVES, relative, strict=True)}
