"""What `respond` advises. Times are seconds of elapsed model time."""

from dataclasses import dataclass

from sensorplace._locate.location import Suspect


@dataclass(frozen=True, kw_only=True)
class ResponsePlan:
    """Hydrants to open and links to close, with what EPANET says of them. With neither, do nothing.

    Attributes:
        start_s: When the crews act. The links stay closed until `end_s`, the end of the run.
        flow_m3_per_s: Of each hydrant, for `flush_duration_s`.
        mass_consumed_mg: From time 0 to `end_s`, as a mean over the suspects by their probability.
        mass_consumed_before_mg: The part before `start_s`, which no plan can change.
        unsupplied: Nodes with demand that draw no water under the plan.
        runs_dry: Nodes that draw water at first and later have none.
        stalled_pumps: Pumps that deliver nothing under the plan, and should be stopped.
        lost_demand_m3_per_s: The demand that goes unmet, as a mean from `start_s` to `end_s`.
        do_not_drink: Nodes that a likely plume has reached, or will under the plan, and a margin for the error
            in the demands.
        explained: False if no single source accounts for the readings. The plan is then not to be relied on.
        suspects: The likeliest first. A known event is one suspect.
        plans_tried: How many were run through EPANET.
        stop_reason: "time_limit", "trial_limit", or "converged" if no change of one action does better.
    """

    hydrants: tuple[str, ...]
    closed_links: tuple[str, ...]
    now_s: int
    start_s: int
    end_s: int
    flow_m3_per_s: float
    flush_duration_s: int
    min_pressure_m: float
    mass_consumed_mg: float
    no_action_mass_consumed_mg: float
    mass_consumed_before_mg: float
    mass_flushed_mg: float
    unsupplied: tuple[str, ...]
    runs_dry: tuple[str, ...]
    stalled_pumps: tuple[str, ...]
    lost_demand_m3_per_s: float
    do_not_drink: tuple[str, ...]
    explained: bool
    suspects: tuple[Suspect, ...]
    plans_tried: int
    stop_reason: str
    demand_cv: float
    seed: int
