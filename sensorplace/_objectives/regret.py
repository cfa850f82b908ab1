"""How far a value lies above the best."""


def ratio(value: float, best: float) -> float | None:
    """value / best. It is 1 if both are 0, and None if only the best is. Studies report regret in this form."""
    if best:
        return value / best
    return None if value else 1.0


def regret(value: float, best: float) -> float | None:
    """value / best − 1, with the same corner cases."""
    return None if (times := ratio(value, best)) is None else times - 1
