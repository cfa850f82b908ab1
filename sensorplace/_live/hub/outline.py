"""What the board means for the analysis at one time."""

from dataclasses import dataclass, field

from sensorplace._base.errors import listing
from sensorplace._base.units import spoken
from sensorplace._live.hub.alarms import Episode
from sensorplace._live.hub.board import Status
from sensorplace._live.hub.hub import Hub
from sensorplace._live.hub.track import NEGATIVE
from sensorplace._live.model.records import Situation


@dataclass(frozen=True, kw_only=True)
class Outline:
    """Times are seconds since 1970. Two that are equal have the same analysis."""

    now_s: int | None
    start_s: int | None
    alarm_s: dict[str, int]
    clean_s: dict[str, int]
    scada_revision: int
    statuses: dict[str, Status] = field(compare=False)
    episodes: list[Episode] = field(compare=False)
    notices: list[str] = field(compare=False)
    alarms: tuple[tuple[str, int], ...] = field(compare=False)  # as reported, even if ahead of the clock

    @property
    def has_begun(self) -> bool:
        return self.now_s is not None and self.start_s is not None and self.now_s >= self.start_s

    def has_same_sensors(self, other: "Outline") -> bool:
        return self.alarms == other.alarms and self.clean_s.keys() == other.clean_s.keys()


def outline_of(hub: Hub) -> Outline:
    with hub.ledger.lock:
        board, now_s, start_s = hub.ledger.board, hub.now_s(), hub.clock.start_s
        statuses = {name: board.sensors[name].status(now_s or 0, hub.stale_after_s) for name in hub.layout}
        episodes, scada_revision = board.episodes(), board.scada_revision
    window_start_s, latest_s = hub.window_start_s(now_s), now_s or 0
    standing = sorted(
        (each for each in episodes if not each.is_dismissed), key=lambda each: -each.run.first_s
    )
    first = {each.sensor: each for each in standing if each.run.first_s >= window_start_s}
    runs = {name: first[name].run for name in hub.layout if name in first}
    clean_s = {name: each.time_s or 0 for name, each in statuses.items() if each.state == NEGATIVE}
    notices = []
    for name, run in runs.items():
        clean_s.pop(name, None)
        if run.follows_unknown:  # the contaminant may have come at any time while it was out of service
            clean_s[name] = max(run.clean_s or 0, window_start_s)
        elif run.clean_s is not None and run.first_s - run.clean_s > hub.stale_after_s:
            notices.append(
                f"Sensor {name} was silent for {spoken(run.first_s - run.clean_s)} before its alarm. "
                "The analysis assumes that it was working."
            )
    if old := sorted({each.sensor for each in standing if each.run.first_s < window_start_s}):
        notices.append(
            f"Alarms at {listing(old)} began before {hub.clock.show_elapsed(window_start_s - (start_s or 0))}, "
            "where the model's window starts. They stand, but the analysis leaves them out."
        )
    if gone := sorted(first.keys() - hub.layout.keys()):
        notices.append(
            f"Alarms at {listing(gone)} stand, but the analysis leaves them out: the layout lacks them."
        )
    return Outline(
        now_s=now_s,
        start_s=start_s,
        alarm_s={name: min(run.first_s, latest_s) for name, run in runs.items()},
        clean_s={name: min(time_s, latest_s) for name, time_s in clean_s.items() if time_s >= window_start_s},
        scada_revision=scada_revision,
        statuses=statuses,
        episodes=episodes,
        notices=notices,
        alarms=tuple((name, run.first_s) for name, run in runs.items()),
    )


def situation_of(hub: Hub) -> tuple[Outline, Situation | None]:
    """In model time. None until the model has begun."""
    with hub.ledger.lock:
        outline = outline_of(hub)
        scada = {tag: series.copy() for tag, series in hub.ledger.board.scada.items() if series}
    if not outline.has_begun:
        return outline, None
    start_s, now_s = outline.start_s or 0, outline.now_s or 0
    return outline, Situation(
        now_s=now_s - start_s,
        alarm_s={name: time_s - start_s for name, time_s in outline.alarm_s.items()},
        clean_s={name: time_s - start_s for name, time_s in outline.clean_s.items()},
        scada={
            tag: [(min(time_s, now_s) - start_s, value) for time_s, value in series]
            for tag, series in scada.items()
        },
    )
