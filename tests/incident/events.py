"""Events in plain EPANET, and the alarm tables that they give."""

import numpy as np

from benchmarks._plain_plans import STEP_S, Event, Plan, run
from sensorplace._base.units import elapsed
from sensorplace._simulate.epanet.inp_text import wntr_folder

H, THRESHOLD_MG_PER_L = 3600, 0.01
NET3 = wntr_folder() / "library" / "networks" / "Net3.inp"
SENSORS = ("119", "141", "193", "207", "239")


class Truth:
    """One or more events together, with the advice carried out if there is any."""

    def __init__(self, *events: Event, file=NET3, hours=48, advice=None):
        plan = advice and Plan(
            advice.start_s,
            advice.close,
            advice.flush,
            advice.flow_m3_per_s,
            advice.flush_end_s - advice.start_s,
        )
        runs = [run(file, hours, event, plan) for event in events]
        self.mg_per_l = dict(zip(runs[0].names.tolist(), sum(each.mg_per_l for each in runs).T, strict=True))
        self.consumed_mg = sum(each.consumed_mg for each in runs)
        is_drunk = (sum(each.mg_per_l for each in runs) > THRESHOLD_MG_PER_L)[1:] & runs[0].is_drawing[:-1]
        self.drinkers = runs[0].nodes(is_drunk)

    def first_s(self, node):
        steps = np.flatnonzero(self.mg_per_l[node] > THRESHOLD_MG_PER_L)
        return int(steps[0]) * STEP_S if len(steps) else None

    def is_positive(self, node, time_s):
        return bool(self.mg_per_l[node][time_s // STEP_S] > THRESHOLD_MG_PER_L)

    def table(self, folder, now_s, samples=(), sensors=SENSORS):
        """A file with the sensors' alarms up to now, and each sample, a node and a time, with its result."""
        alarms_s = {node: self.first_s(node) for node in sensors}
        rows = [
            f"{node},{elapsed(at_s) if at_s and at_s <= now_s else ''}," for node, at_s in alarms_s.items()
        ]
        rows += [
            f"{node},{elapsed(at_s)},{'positive' if self.is_positive(node, at_s) else 'negative'}"
            for node, at_s in samples
        ]
        (folder / "alarms.csv").write_text("\n".join(["sensor,time,sample", *rows]))
        return folder / "alarms.csv"
