"""The state of a network at a later time."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sensorplace._base.arrays import Doubles
from sensorplace._base.limits import MAX_STEPS
from sensorplace._base.units import S_PER_DAY, S_PER_H
from sensorplace._model.network import NodeKind
from sensorplace._model.study import Study
from sensorplace._simulate.epanet.inp_text import NetworkFile
from sensorplace._simulate.epanet.solve_hydraulics import override_times, solve_periods
from sensorplace._simulate.epanet.toolkit import NodeValue, open_project
from sensorplace._simulate.operation.conditions import ConditionSetter, InitialState, RunConditions
from sensorplace._simulate.operation.controls import current_command, driven_links
from sensorplace._simulate.operation.timed_controls import TimedControls

_NODE_STEPS, _MOST_DAYS = 8_000_000, 28


def with_duration(study: Study, duration_s: int) -> Study:
    """The study with a run of another length. An injection that went on to the end still does."""
    settings, scenarios = study.settings, study.scenarios
    if duration_s == settings.duration_s:
        return study
    stop_s = np.where(scenarios.stop_s < settings.duration_s, scenarios.stop_s, duration_s)
    starts = None if settings.tsg else [0]  # the stored ones may lie past a shorter run
    return replace(
        study,
        settings=replace(settings, hours=duration_s / S_PER_H, start_hours=starts, start_every_min=None),
        scenarios=replace(scenarios, stop_s=stop_s),
    )


def state_at(
    study: Study, file: NetworkFile, timed_controls: TimedControls, time_s: int, check: Callable[[], None]
) -> InitialState:
    """The state at `time_s`, from a run that starts as the file does, as many days earlier as the size allows.

    That depends on size and not on speed, so that answers repeat. `check` may raise, to end the run.
    """
    network, step_s = study.network, study.settings.step_s
    days = min(max(_NODE_STEPS * step_s // (len(network.nodes) * S_PER_DAY), 1), _MOST_DAYS)
    steps = min(time_s // step_s, days * S_PER_DAY // step_s, MAX_STEPS)
    if not steps:
        return InitialState()
    study, origin_s = with_duration(study, steps * step_s), time_s - steps * step_s
    conditions = RunConditions(
        timed_controls=timed_controls,
        origin_s=origin_s,
        state=InitialState(commands=timed_controls.commands_at(origin_s) if origin_s else {}),
        repeats=True,
    )
    state = InitialState()
    with open_project(file, study.settings) as project:
        override_times(project, network, study.settings)
        project.call("setreport", b"MESSAGES NO")
        links, setter = driven_links(project), ConditionSetter(project, study, conditions)

        def read_state(now_s: int, warning: int, demand: Doubles) -> None:
            check()
            if now_s == study.settings.duration_s:
                level = project.values(NodeValue.HEAD) - project.values(NodeValue.ELEVATION)
                tanks = np.flatnonzero(network.node_kind == NodeKind.TANK).tolist()
                state.levels.update({tank + 1: float(level[tank]) for tank in tanks})
                state.commands.update({link + 1: current_command(project, link + 1) for link in links})

        solve_periods(project, network, study.settings, study.settings.duration_s, read_state, setter)
    return state
