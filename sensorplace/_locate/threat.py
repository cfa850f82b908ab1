"""The injections that a response is planned for."""

from dataclasses import dataclass, replace

import numpy as np

from sensorplace._locate.adjoint import ENDLESS_S, injection_kinds
from sensorplace._locate.candidates import Sources
from sensorplace._model.readings import Ranking
from sensorplace._model.scenarios import MASS, Scenarios
from sensorplace._model.study import Study

LEADING_SUSPECTS = 10  # stand in for the likely ones, where scores are not probabilities


@dataclass(frozen=True, kw_only=True, eq=False)
class Threat:
    """Transport is linear, so the mean over the suspects is one run in which each injects its share."""

    expected: Scenarios  # the likeliest first, each with its strength times its probability
    possible: Scenarios  # whose plumes nobody should drink from
    likeliest: Scenarios  # one, at full strength

    @classmethod
    def known(cls, event: Scenarios) -> "Threat":
        return cls(expected=event, possible=event, likeliest=event)

    @classmethod
    def suspected(cls, study: Study, ranking: Ranking, possible: Sources) -> "Threat":
        """Without suspects, all of `possible` are equally likely. There must be some."""
        injection = injection_kinds(study)[0]
        if len(ranking.nodes):
            rows = slice(LEADING_SUSPECTS if ranking.likely is None else None)
            suspects, weights = injection.at(ranking.nodes[rows], ranking.start_s[rows]), ranking.score[rows]
            if ranking.length_s is not None and ranking.mg_per_min is not None:
                suspects = replace(
                    suspects,
                    source_type=np.full(len(suspects), MASS, np.uint8),
                    strength=ranking.mg_per_min.astype(np.float64),
                    stop_s=suspects.start_s + ranking.length_s,
                )
        else:
            suspects, weights = injection.at(possible.nodes, possible.start_s), np.ones(len(possible.nodes))
        if suspects.source_type[0] == injection.source_type:
            injection = injection._replace(strength=max(injection.strength, float(suspects.strength[0])))
        weights = np.maximum(weights, 1e-300)
        return cls(
            expected=replace(suspects, strength=suspects.strength * weights / weights.sum()),
            possible=injection._replace(length_s=ENDLESS_S).at(possible.nodes, possible.start_s),
            likeliest=suspects.take(np.zeros(1, np.int32)),
        )
