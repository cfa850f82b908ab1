"""The SPSO fitness: a weighted mean of three objectives."""

import math
from collections.abc import Sequence

from sensorplace._base.errors import InputError
from sensorplace._model.objectives import BLINDSPOT, CONSUMED, LOCALIZATION

SPSO_OBJECTIVES = (BLINDSPOT, CONSUMED, LOCALIZATION)


def fitness_shares(weights: Sequence[float]) -> dict[str, float]:
    """Each objective's share of the fitness. The shares sum to 1."""
    try:
        numbers = [] if isinstance(weights, str) else [float(weight) for weight in weights]
    except (TypeError, ValueError):
        numbers = []
    if len(numbers) != len(SPSO_OBJECTIVES):
        raise InputError(
            "--weights takes three numbers, for blindspot, consumed contamination and "
            "localization efficiency, such as 2,1,1."
        )
    if not all(0 <= number < math.inf for number in numbers) or not any(numbers):
        given = ",".join(f"{number:g}" for number in numbers)
        raise InputError(
            f"--weights must be finite and not negative, with at least one above 0, not {given}."
        )
    relative = [number / max(numbers) for number in numbers]  # huge weights would overflow their sum
    return {name: part / sum(relative) for name, part in zip(SPSO_OBJECTIVES, relative, strict=True)}
