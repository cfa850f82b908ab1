"""Where a build differs from the rules that it names. Its scores cannot then be set beside published ones."""

from dataclasses import fields, replace

from sensorplace._base.notices import Kind, Notice
from sensorplace._model.rules import RULES
from sensorplace._model.settings import DEFAULT_MASS_MG_PER_MIN, Settings

# These add to what is gathered, or estimate the same scores.
_FREE = ("impacts", "tai", "dose_levels_mg", "sample", "sampling", "sampling_window_hours", "seed")


def departure_notices(settings: Settings, own_hours: float) -> list[Notice]:
    """`own_hours` is the duration of the network file."""
    if settings.rules is None:
        return []
    ruled = Settings(rules=settings.rules, hours=own_hours, strength=DEFAULT_MASS_MG_PER_MIN)
    given = replace(settings, strength=settings.strength or DEFAULT_MASS_MG_PER_MIN)
    names = [each.name for each in fields(Settings) if each.name not in _FREE]
    changed = [name for name in names if getattr(given, name) != getattr(ruled, name)]
    if given.start_hours is not None:
        changed.remove("start_every_min")
    if not changed:
        return []
    text = (
        f"This build departs from {RULES[settings.rules].title} in its {', '.join(changed)}, "
        "so its Z1 to Z4 are not those of the battle."
    )
    return [Notice(Kind.RULES_CHANGED, text)]
