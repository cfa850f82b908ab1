"""Which stretch of model time the hydraulics cover.

A later window's tanks and links start from a run of the model alone over the days before. Its controls and rules on
elapsed time repeat, after the whole days that hold them all and the file's duration.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from sensorplace._base.limits import MAX_STEPS
from sensorplace._base.units import S_PER_DAY
from sensorplace._model.settings import Settings


@dataclass(frozen=True)
class Window:
    """A stretch of model time."""

    origin_s: int
    length_s: int

    @property
    def end_s(self) -> int:
        return self.origin_s + self.length_s


class WindowSchedule:
    """Chooses the window for each time.

    Without an alarm the window is as long as the stored run, and moves a day at a time. An alarm pins its origin,
    since the source lies before the alarm. It then grows, to twice that length, before it moves on.
    """

    def __init__(self, settings: Settings, ahead_s: int) -> None:
        """`ahead_s` is how much of the future a window must hold."""
        step_s, self._run_s = settings.step_s, settings.duration_s
        self._stride_s = max(min(S_PER_DAY, self._run_s // 2) // step_s, 1) * step_s
        self.ahead_s = min(ahead_s, self._run_s - self._stride_s)
        # Room for a plan: 8 h of a 48 h run.
        self._spare_s = max(self.ahead_s, min(self._run_s // 6, self._run_s - self._stride_s))
        self._longest_s = (
            self._run_s
            + min(self._run_s, MAX_STEPS * step_s - self._run_s) // self._stride_s * self._stride_s
        )

    def window(self, now_s: int, alarms_s: Iterable[int] = ()) -> Window:
        """The window at `now_s`. Alarms that are too old for it are ignored."""
        earliest_s = self.earliest_origin_s(now_s)
        first_s = min([now_s, *(time_s for time_s in alarms_s if time_s >= earliest_s)])
        origin_s = max(self.quiet_origin_s(first_s), earliest_s)
        if now_s + self.ahead_s <= self._run_s:
            return Window(0, self._run_s)
        length_s = self._run_s + self._strides_s(now_s + self._spare_s - origin_s - self._run_s)
        return Window(origin_s, min(length_s, self._longest_s))

    def earliest_origin_s(self, now_s: int) -> int:
        return self._strides_s(now_s + self.ahead_s - self._longest_s)

    def quiet_origin_s(self, now_s: int) -> int:
        is_stored = now_s + self.ahead_s <= self._run_s
        return 0 if is_stored else self._strides_s(now_s + self._spare_s - self._run_s)

    def _strides_s(self, least_s: int) -> int:
        return max(-(-least_s // self._stride_s), 0) * self._stride_s
