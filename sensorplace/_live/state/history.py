"""One sensor's states, and its runs of positives. The order in which they are added makes no difference."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from sensorplace._base.arrays import Longs
from sensorplace._base.units import S_PER_H

RUN_GAP_S = 3 * S_PER_H  # a positive after so long a pause is a new alarm, whatever was decided on the last
# A report is one number: its time, then its state. Of two at one time the more cautious is the later.
NEGATIVE, UNKNOWN, POSITIVE = range(3)
_RANKS = {0.0: NEGATIVE, None: UNKNOWN, 1.0: POSITIVE}


@dataclass(frozen=True, eq=False)
class Run:
    """Positives with no negative between them."""

    times_s: Longs
    clean_s: int | None = None  # the last negative before it
    follows_unknown: bool = False

    @property
    def first_s(self) -> int:
        return int(self.times_s[0])


class StateHistory:
    """One sensor's newest report, its positives, and the few other reports that bound a run.

    So with a positive, add again the stored reports of `spans` around it, and the last report and the
    last negative before each span.
    """

    def __init__(self) -> None:
        self._newest = -1
        self._kept = np.empty(0, np.int64)
        self._runs: list[Run] = []
        self._matters_until_s = -1

    def newest(self) -> tuple[int, int] | None:
        """The time and the state of the newest report."""
        return divmod(self._newest, 4) if self._newest >= 0 else None

    def runs(self) -> list[Run]:
        return self._runs

    def add(self, points: Iterable[tuple[int, float | None]]) -> None:
        reports = [4 * time_s + _RANKS[value] for time_s, value in points]
        self._newest = max([self._newest, *reports])
        if any(report % 4 == POSITIVE or report // 4 <= self._matters_until_s for report in reports):
            self._settle(np.union1d(self._kept, reports))

    def _settle(self, reports: Longs) -> None:
        places = np.arange(len(reports))
        is_negative, positives = reports % 4 == NEGATIVE, np.flatnonzero(reports % 4 == POSITIVE)
        times_s = reports[positives] // 4
        last_negative = np.maximum.accumulate(np.where(is_negative, places, -1))[positives]
        is_new = (np.diff(last_negative) > 0) | (np.diff(times_s) > RUN_GAP_S)
        starts = np.flatnonzero(np.append(True, is_new)).tolist()
        self._runs = [
            Run(
                times_s[start:end],
                int(reports[last_negative[start]] // 4) if last_negative[start] >= 0 else None,
                bool(positives[start] and reports[positives[start] - 1] % 4 == UNKNOWN),
            )
            for start, end in zip(starts, [*starts[1:], len(positives)], strict=True)
        ]
        kept = np.unique(np.concatenate([positives, positives - 1, last_negative]))
        self._kept, self._matters_until_s = reports[kept[kept >= 0]], int(times_s[-1])


def spans(positives_s: Iterable[int]) -> Iterator[tuple[int, int]]:
    """The stretches of time whose reports can bear on the runs of these positives."""
    first_s = last_s = None
    for time_s in sorted(positives_s):
        if last_s is not None and first_s is not None and time_s - RUN_GAP_S > last_s:
            yield first_s, last_s
            first_s = None
        first_s, last_s = time_s - RUN_GAP_S if first_s is None else first_s, time_s + RUN_GAP_S
    if first_s is not None and last_s is not None:
        yield first_s, last_s
