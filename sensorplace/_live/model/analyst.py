"""From what the sensors and SCADA say, to coverage, the source and a plan."""

from collections.abc import Callable, Iterator

from sensorplace._live.model.records import Assessment, Options, Situation
from sensorplace._model.hydraulics import Hydraulics
from sensorplace._model.study import Study
from sensorplace._simulate.epanet.inp_text import NetworkFile


class Analyst:
    """For one thread at a time. `file` is from `stored_file`, and `stored` the database's hydraulics."""

    def __init__(self, study: Study, file: NetworkFile, stored: Hydraulics, options: Options) -> None:
        """Raises InputError for a bad option."""

    def oldest_needed_s(self, now_s: int) -> int:
        """SCADA values from before this time make no difference, now or later."""
        raise NotImplementedError

    def prepare(self, situation: Situation, is_superseded: Callable[[], bool] = bool) -> None:
        """Solve ahead of time what an alarm would need. Call it whenever idle: it is quick if all is done."""
        raise NotImplementedError

    def assess(self, situation: Situation, is_superseded: Callable[[], bool] = bool) -> Iterator[Assessment]:
        """Ever fuller answers. They just stop once superseded. Raises InputError if EPANET fails."""
        raise NotImplementedError
