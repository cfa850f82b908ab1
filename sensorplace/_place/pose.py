"""From a user's options to the problem that solvers take."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sensorplace._base.arrays import Indices
from sensorplace._base.errors import OptionError, input_error
from sensorplace._base.messages import Message
from sensorplace._base.progress import Progress
from sensorplace._model.objectives import MISSED
from sensorplace._objectives.measure import Measure
from sensorplace._objectives.scoring import score_layouts
from sensorplace._objectives.spso import SPSO_OBJECTIVES
from sensorplace._objectives.statistics import TAIL_STATISTICS
from sensorplace._objectives.table import ImpactTable
from sensorplace._place.limits import Limit, find_limits, find_measure
from sensorplace._place.options import Options
from sensorplace._place.own import on_columns
from sensorplace._place.sites import Sites, find_sites
from sensorplace._scoring.ambiguity import read_measures, require_provable
from sensorplace._scoring.layouts import Layout, find_layout
from sensorplace._scoring.measures import require_dose_level_used
from sensorplace._scoring.sources import Source
from sensorplace._solvers.problem import Problem


@dataclass(frozen=True, kw_only=True, eq=False)
class Posed:
    source: Source
    options: Options
    solver: str
    problem: Problem
    measures: Sequence[Measure]  # the objective, or the parts of a balance, or the axes of a front
    candidates: str  # in words
    limits: Sequence[Limit]
    nodes: Indices  # of each column of the problem's table, ascending
    reference: Layout | None  # the layout to be no worse than

    @property
    def objective(self) -> Measure:
        return self.measures[0]

    def columns(self, names: Sequence[str]) -> Indices:
        return np.searchsorted(self.nodes, self.source.nodes.positions(names)).astype(np.int32)

    def names(self, columns: Indices) -> tuple[str, ...]:
        return self.source.nodes.at(self.nodes[columns])


def pose(
    source: Source,
    options: Options,
    measures: Sequence[Measure],
    count: int | None,
    progress: Progress,
    *,
    on_all_junctions: bool = False,
) -> Posed:
    """Minimize the first of `measures`, on a table that scores them all. With no count, it is left free."""
    if options.name is not None and source.store is None:
        raise input_error(
            "With {impact_files} there is no database to save in. Drop {name}, and keep the {json} output."
        )
    solver, limits = _choose_solver(source, options, measures[0], count), find_limits(source, options)
    scored = [*measures, *(limit.measure for limit in limits)]
    require_dose_level_used(scored, options.dose_level_mg)
    if options.gamma is not None and not any(measure.kind in TAIL_STATISTICS for measure in scored):
        raise OptionError("gamma", "is for the statistics var, tce and cvar. Choose one of them, or drop it.")
    reference, parts = None, []
    if options.no_worse_than is not None:
        if source.store is None:
            raise input_error(
                "{no_worse_than} compares SPSO scores, which need a database. Use {limits} instead."
            )
        reference = find_layout(source, options.no_worse_than)
        parts = [find_measure(source, name, "mean", options) for name in SPSO_OBJECTIVES]
    sites = find_sites(source, options, reference, count, on_all_junctions=on_all_junctions)
    if count is not None:
        _check_count(count, sites)
    table = _table(source, sites.nodes, [*scored, *parts], progress)
    if not table.pairs:
        raise input_error(
            "No scenario reaches any candidate, so all layouts are alike. Widen {candidates}, or "
            "simulate other sources or more hours."
        )
    starts = []
    if reference is not None:
        is_candidate = np.isin(reference.nodes, sites.nodes)
        starts = [np.searchsorted(sites.nodes, reference.nodes[is_candidate]).astype(np.int32)]
        # The limits come from the kernel that will test them, so the reference meets them to the last bit.
        own, columns = table, starts[0]
        if not is_candidate.all():
            own = _table(source, np.sort(reference.nodes), parts, progress)
            columns = np.arange(own.columns, dtype=np.int32)
        scores = score_layouts(own, columns[None])[0]
        limits += [Limit(part, part.of(own, scores), "no_worse_than") for part in parts]
    tightest = {limit.measure.key: limit for limit in sorted(limits, key=lambda each: -each.most)}
    problem = Problem(
        table=table,
        xy=source.network.plane_xy()[sites.nodes] if source.network else np.zeros((table.columns, 2)),
        count=sites.most if count is None else count,
        up_to_count=count is None,
        objective=measures[0].terms,
        limits={key: limit.most for key, limit in tightest.items()},
        min_spacing=float(options.min_spacing or 0),
        fixed=sites.fixed,
        site_costs=sites.costs,
        budget=np.inf if options.budget is None else float(options.budget),
        starts=tuple(starts),
        own=on_columns(options.objective, source.nodes.at(sites.nodes))
        if callable(options.objective)
        else None,
    )
    if solver == "exact" and not options.wants_fewest:
        require_provable(problem, measures, options.time_limit_s)
    return Posed(
        source=source,
        options=options,
        solver=solver,
        problem=problem,
        measures=measures,
        candidates=sites.words,
        limits=list(tightest.values()),
        nodes=sites.nodes,
        reference=reference,
    )


def _choose_solver(source: Source, options: Options, objective: Measure, count: int | None) -> str:
    suits_swarm = (
        objective.entry.solvers[0] == "pso" and count is not None and not options.balance
    ) or not options.polish
    solver = options.solver or ("pso" if suits_swarm or callable(options.objective) else "swap")
    if solver == "pso" and source.network is None:
        raise input_error(
            "The swarm flies over a map, and an impact file has none. Use {solver='swap'} or exact."
        )
    if solver == "pso" and count is None:
        other = "" if callable(options.objective) else Message(", or use {solver='swap'} or exact")
        raise input_error("The swarm needs a fixed number of sensors. Give {sensors}{}.", other)
    return solver


def _check_count(count: int, sites: Sites) -> None:
    if count < len(sites.fixed):
        raise OptionError(
            "sensors",
            f"{count:,} is less than the {len(sites.fixed):,} fixed ones, which it includes. Ask for more.",
        )


def _table(source: Source, nodes: Indices, measures: Sequence[Measure], progress: Progress) -> ImpactTable:
    spread_first = sorted(measures, key=lambda each: not each.entry.has_spread)
    names = [name for each in spread_first if (name := each.impact_name)]
    # Blindspot and localization need no impact, but a table has at least one.
    names = names or [MISSED if source.store else source.impact(source.default_objective).name]
    table = read_measures(source, nodes, list(dict.fromkeys(names)), progress)
    return replace(table, statistics={each.key: each.statistic for each in measures if each.statistic})
