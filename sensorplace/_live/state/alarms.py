"""Alarms, what operators decided on them, and their JSON."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sensorplace._live.messages import MessageKind
from sensorplace._live.state.clock import stamp
from sensorplace._live.state.history import Run
from sensorplace._store.live.record import ActionRow, AlarmRow

ACKNOWLEDGE, DISMISS = "acknowledge", "dismiss"
STATUS_AFTER = {None: "pending", ACKNOWLEDGE: "acknowledged", DISMISS: "dismissed"}
MOST_STANDING = 5_000
MOST_DISMISSED = 500
MOST_REPEATS = 2_000
_MOST_ACTIONS = 20


def message_id(kind: int, name: str, time_s: int, value: float | None) -> str:
    content = f"{kind:d} {time_s} {value if value is None else value + 0.0} {name}"
    return hashlib.sha256(content.encode()).hexdigest()[:16]


def alarm_id(kind: int, sensor: str, time_s: int) -> str:
    """An alarm's id: that of its positive message. A dip is no message, so it gets a value that none can have."""
    return message_id(kind, sensor, time_s, 1.0 if kind == MessageKind.STATE else float("inf"))


def alarm_row(kind: MessageKind, sensor: str, time_s: int, comment: str = "") -> AlarmRow:
    return AlarmRow(int(kind), time_s, alarm_id(kind, sensor, time_s), sensor, comment)


@dataclass(frozen=True, eq=False)
class Episode:
    """A run of positives, or a dip in chlorine. The last action on any of its alarms holds for all."""

    kind: MessageKind
    sensor: str
    run: Run
    actions: Sequence[ActionRow]  # oldest first
    comments: Mapping[int, str]  # by time

    @property
    def status(self) -> str:
        return STATUS_AFTER[self.actions[-1].action if self.actions else None]

    @property
    def is_dismissed(self) -> bool:
        return bool(self.actions) and self.actions[-1].action == DISMISS

    def alarm(self, time_s: int, window_start_s: int) -> dict[str, Any]:
        first_s = self.run.first_s
        return {
            "id": alarm_id(self.kind, self.sensor, time_s),
            "sensor": self.sensor,
            "time": stamp(time_s),
            "kind": self.kind.name.lower(),
            "status": self.status,
            "acknowledged": self.status == STATUS_AFTER[ACKNOWLEDGE],
            "repeats": None if time_s == first_s else alarm_id(self.kind, self.sensor, first_s),
            "count": len(self.run.times_s),
            "last_time": stamp(int(self.run.times_s[-1])),
            "in_window": time_s >= window_start_s,
            "comment": self.comments.get(time_s, ""),
            "actions": [
                {
                    "action": each.action,
                    "time": stamp(each.time_s),
                    "operator": each.operator,
                    "comment": each.comment,
                }
                for each in self.actions[-_MOST_ACTIONS:]
                if time_s == first_s or each.alarm_id == alarm_id(self.kind, self.sensor, time_s)
            ],
        }


def listed(episodes: Sequence[Episode], most: int, window_start_s: int) -> list[dict[str, Any]]:
    """The JSON of the newest `most` episodes' first alarms, and of their newest repeats. Oldest first."""

    def order(pair: tuple[int, Episode]) -> tuple[int, str, int]:
        return pair[0], pair[1].sensor, pair[1].kind

    firsts = sorted(((each.run.first_s, each) for each in episodes), key=order)[-most:]
    repeats = sorted(
        ((time_s, each) for _, each in firsts for time_s in each.run.times_s[1:][-MOST_REPEATS:].tolist()),
        key=order,
    )
    return [
        each.alarm(time_s, window_start_s)
        for time_s, each in sorted(firsts + repeats[-MOST_REPEATS:], key=order)
    ]
