"""The four cases of the Battle of the Water Sensor Networks (Ostfeld et al., 2008), as settings."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

# The battle's sensors see "any nonzero concentration", which in EPANET depends on its tolerance.
BWSN_THRESHOLD_MG_PER_L = 1e-6


@dataclass(frozen=True, kw_only=True)
class Rules:
    """One case of the battle.

    The run lasts as long as the network file says, and the people are those of the default settings.
    """

    title: str
    changes: Mapping[str, Any] = field(default_factory=dict)  # from case A
    response_delay_min: float = 0.0
    sample: int | None = None  # unless another size is asked for, or there are no more events than this

    @property
    def settings(self) -> dict[str, Any]:
        return {
            "sources": "all-nodes",
            "start_every_min": 5.0,
            "threshold_mg_per_l": BWSN_THRESHOLD_MG_PER_L,
            "hazard_mg_per_l": 0.3,
            "injection_hours": 2.0,
            **self.changes,
        }


RULES = {
    "bwsn-a": Rules(title="BWSN case A"),
    "bwsn-b": Rules(title="BWSN case B", changes={"injection_hours": 10.0}),
    "bwsn-c": Rules(title="BWSN case C", response_delay_min=180.0),
    "bwsn-d": Rules(title="BWSN case D", changes={"sources_at_once": 2}, sample=50_000),
}
