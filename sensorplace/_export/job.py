"""What an export was asked to write."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from sensorplace._base.arrays import Indices
from sensorplace._base.errors import InputError, OptionError, SensorplaceError, input_error
from sensorplace._base.messages import Message
from sensorplace._base.progress import Progress
from sensorplace._model.outcomes import Outcomes
from sensorplace._model.results import Evaluation
from sensorplace._objectives.spso import fitness_shares
from sensorplace._place.evaluate import evaluate_layouts
from sensorplace._scoring.layouts import Layout
from sensorplace._scoring.outcomes import read_outcomes
from sensorplace._scoring.sources import Source
from sensorplace._store.reading import Store

FITNESS_WEIGHTS = (1, 1, 1)


@dataclass(frozen=True, kw_only=True, eq=False)
class Export:
    format: str
    source: Source
    out: Path
    layouts: Sequence[Layout]
    nodes: Indices  # the candidates, ascending
    objective: str | None
    dose_level_mg: float | None
    crs: str | None
    progress: Progress

    def only_layout(self) -> Layout:
        if not self.layouts:
            saved = self.source.store.results() if self.source.store else {}
            names = [name for name, result in saved.items() if result.get("sensors")]
            raise InputError(
                Message(
                    "{format} {} needs a layout: a saved result, a published name, a file or A,B,C.",
                    self.format,
                )
                + (f" The latest saved result is {names[-1]}." if names else "")
            )
        if len(self.layouts) > 1:
            raise OptionError(
                "format",
                f"{self.format} takes one layout, not {len(self.layouts):,}. "
                "Export each to a file of its own, or join nodes with commas, as in A,B,C.",
            )
        return self.layouts[0]

    @cached_property
    def scores(self) -> Evaluation:
        (result,) = evaluate_layouts(
            self.source,
            [self.only_layout()],
            fitness_shares(FITNESS_WEIGHTS),
            self.progress,
            objective=self.objective,
            dose_level_mg=self.dose_level_mg,
        )
        return result

    @cached_property
    def outcomes(self) -> Outcomes:
        return read_outcomes(self.source, [self.only_layout()], self.progress)[0]

    def store(self) -> Store:
        if self.source.store is None:
            raise input_error(
                "{format} {} needs the network, which an impact file does not hold. Export from a "
                "database, without {impact_files}.",
                self.format,
            )
        return self.source.store

    def no_scratch_space(self, cause: str | None) -> SensorplaceError:
        return SensorplaceError(
            f"Cannot write a temporary file for {self.out} ({cause}). Free some space, or set TMPDIR to another disk."
        )

    def sibling(self, ending: str) -> Path:
        return self.out.with_name(f"{self.out.stem}_{ending}{self.out.suffix}")
