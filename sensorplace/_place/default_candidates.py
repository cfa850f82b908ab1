"""Telling the user what the default candidates cost, against a search of all junctions."""

from dataclasses import replace

from sensorplace._base.errors import InputError, counted, log
from sensorplace._base.messages import Message
from sensorplace._base.progress import no_progress
from sensorplace._model.placement import Placement
from sensorplace._place.task import PlacementTask, prepare_task
from sensorplace._solvers.swap import solve_by_swaps

_MOST_PAIRS = 2_000_000  # scenarios times junctions, up to which a second search is hardly noticed
_LEAST_GAIN = 0.005


def mention_default_candidates(task: PlacementTask, result: Placement | None = None) -> None:
    """Note the junctions that the default left out, and if it is quick to find, what they would gain `result`."""
    if not task.junctions_left_out:
        return
    lead = f"The default candidates leave out {counted(task.junctions_left_out, 'junction')} with few links"
    gain = None if result is None else _gain_on_all_junctions(task, result)
    if result is None or gain is None:
        cost = Message(", such as dead ends. {candidates='junctions'} may do much better.")
    elif gain < _LEAST_GAIN:
        cost = Message(
            ". A quick search with them gained little or nothing for {}. {candidates='junctions'} searches fully.",
            counted(len(result.sensors), "sensor"),
        )
    else:
        cost = Message(
            ". With them, a quick search lowered the {} for {} by {:.0%}. Use {candidates='junctions'}.",
            task.objective.label,
            counted(len(result.sensors), "sensor"),
            gain,
        )
    log.info(lead + cost)


def _gain_on_all_junctions(task: PlacementTask, result: Placement) -> float | None:
    """The share by which swaps among all junctions lower the objective. None if that is slow, or has no meaning."""
    source, options, problem = task.source, task.options, task.problem
    assert source.network is not None
    is_plain = not (options.balance or options.wants_fewest or problem.own or problem.up_to_count)
    is_small = problem.table.scenarios * len(source.network.junctions) <= _MOST_PAIRS
    if not (is_plain and is_small) or task.objective.entry.is_complement:
        return None
    quick = replace(options.without_swarm_settings(), solver="swap", polish=True, time_limit_s=None, gap=None)
    try:
        wider = prepare_task(
            source, quick, task.measures, len(result.sensors), no_progress, on_all_junctions=True
        )
    except InputError:  # a table that does not fit, or a file that can be read only once
        return None
    start = wider.columns(result.sensors)
    before = wider.problem.cost(start)
    found = solve_by_swaps(wider.problem, seed=options.seed, starts=[start], restarts=0)
    return 1 - found.cost / before if before else 0.0
