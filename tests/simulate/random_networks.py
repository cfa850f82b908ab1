"""Small seeded networks with the parts that make transport and plans awkward."""

from collections import defaultdict

import numpy as np

MIXING = ("MIXED", "2COMP 0.3", "FIFO", "LIFO")


def random_network(seed):
    """Loops, parallel pipes, a pump, valves, check valves, dead ends, inflows and tanks that fill or spill."""
    random = np.random.default_rng(seed)
    junctions = [f"J{number}" for number in range(random.integers(5, 14))]
    tanks = [f"T{number}" for number in range(random.integers(1, 3))]
    sections = {name: [] for name in ("JUNCTIONS", "TANKS", "PIPES", "PUMPS", "VALVES", "MIXING", "CONTROLS")}

    def pipe(start, end, status="OPEN"):
        start, end = (start, end) if status == "CV" or random.random() < 0.5 else (end, start)
        name, length_m = (
            f"P{len(sections['PIPES'])}",
            random.choice([3, 80, 400, 1500]) * random.uniform(1, 2),
        )
        sections["PIPES"].append(
            f"{name} {start} {end} {length_m:.1f} {random.choice([150, 200, 300])} 110 0 {status}"
        )
        return name

    for number, name in enumerate(junctions):
        demand = random.choice([0, 0, 0.0001, -1, 2, 5, 9]) * random.uniform(0.5, 1.5)
        sections["JUNCTIONS"].append(
            f"{name} {random.uniform(0, 8):.1f} {demand:.6f} {random.choice(['A', 'B'])}"
        )
        if number and random.random() < 0.15:
            sections["VALVES"].append(f"V{number} {random.choice(junctions[:number])} {name} 200 TCV 20 0")
        elif number:
            pipe(random.choice(junctions[:number]), name)
    for _ in range(random.integers(1, 5)):
        name = pipe(*random.choice(junctions, 2, replace=False), random.choice(["OPEN", "OPEN", "CV"]))
        if not sections["PIPES"][-1].endswith("CV") and random.random() < 0.5:
            sections["CONTROLS"] += [f"LINK {name} CLOSED AT TIME 3.37", f"LINK {name} OPEN AT TIME 7.71"]
    if (
        random.random() < 0.4
    ):  # drives water round a loop, so that no order of nodes is upstream to downstream
        sections["PUMPS"].append("BOOST {} {} HEAD SMALL".format(*random.choice(junctions, 2, replace=False)))
    sections["PUMPS"].append("MAIN R J0 HEAD BIG PATTERN ON")
    for index, name in enumerate(tanks):
        spills = random.choice(["YES", "NO"])
        sections["TANKS"].append(
            f"{name} 40 {random.uniform(2, 5):.2f} 0.5 6 {random.uniform(7, 16):.1f} 0 * {spills}"
        )
        sections["MIXING"].append(f"{name} {MIXING[(seed + index) % 4]}")
        for _ in range(random.integers(1, 3)):
            pipe(name, random.choice(junctions))
    sections = {"RESERVOIRS": ["R 10"]} | sections
    sections |= {
        "CURVES": ["BIG 45 42", "SMALL 8 3"],
        "PATTERNS": ["ON 1 1 1 0 1 0 0 1"]
        + [
            f"{name} {' '.join(f'{each:.2f}' for each in random.choice([0, 0.4, 1, 1.7], 7))}"
            for name in "AB"
        ],
        "TIMES": [f"PATTERN TIMESTEP {random.choice(['0:47', '1:00', '2:00'])}", "DURATION 24"],
        "OPTIONS": ["UNITS LPS"],
    }
    return _text(sections)


def random_settings(seed):
    random = np.random.default_rng([seed, 1])
    kind = str(random.choice(["mass", "mass", "flowpaced", "concen"]))
    return {
        "hours": 20,
        "step_s": int(random.choice([240, 300, 900])),
        "start_hours": [0, float(random.uniform(0, 8))],
        "source_type": kind,
        "strength": 3000.0 if kind == "mass" else 7.0,
        "injection_hours": [None, 0.02, 1.3][random.integers(3)],
        "decay_per_day": float(random.choice([0, 0, 6])),
    }


def random_operated_network(seed):
    """Valves of each kind, standby pumps, check valves, tanks, emitters, leaks and inflows, with controls and rules."""
    random = np.random.default_rng([seed, 3])
    pick, count = random.choice, random.integers
    junctions = [f"J{number}" for number in range(count(6, 12))]
    sections = defaultdict(list, RESERVOIRS=["R 10", "S 10"])
    commands = {"DUTY": ["OPEN", "CLOSED", "0.9"], "SPARE": ["OPEN"]}  # that each link may be given
    links = ["DUTY"]

    def pipe(start, end, status):
        links.append(name := f"P{len(links)}")
        sections["PIPES"].append(
            f"{name} {start} {end} {count(100, 900)} {pick([100, 150, 200])} 110 0 {status}"
        )
        if status != "CV":
            commands[name] = ["OPEN", "CLOSED"]

    at_valve = set()  # EPANET refuses most valves that share a node
    for number, name in enumerate(junctions):
        demand = pick([0, 1, 2, 4, -0.5], p=[0.2, 0.25, 0.25, 0.25, 0.05])
        sections["JUNCTIONS"].append(f"{name} {random.uniform(0, 15):.1f} {demand} {pick(['A', 'B'])}")
        if random.random() < 0.15:
            sections["EMITTERS"].append(f"{name} 0.2")
        if not number:
            continue
        if (other := pick(junctions[:number])) in at_valve or random.random() > 0.3:
            pipe(other, name, pick(["OPEN", "CV"], p=[0.8, 0.2]))
            continue
        kind, setting = [("PRV", "25"), ("PSV", "20"), ("TCV", "20"), ("FCV", "30")][count(4)]
        at_valve |= {other, name}
        links.append(valve := f"V{number}")
        commands[valve] = ["OPEN", "CLOSED", setting]
        sections["VALVES"].append(f"{valve} {other} {name} 150 {kind} {setting} 2")
        if random.random() < 0.4:
            sections["STATUS"].append(f"{valve} OPEN")
    for _ in range(count(1, 4)):
        pipe(*pick(junctions, 2, replace=False), pick(["OPEN", "CLOSED", "CV"]))
    if random.random() < 0.2:
        sections["LEAKAGE"].append(f"{pick([each for each in links if each[0] == 'P'])} 2 0.01")
    sections["TANKS"].append(f"T 40 {pick([1, 3, 5])} 0 5 {count(5, 12)} 0")
    pipe("T", pick(junctions), "OPEN")
    sections["PUMPS"] += [f"DUTY R J0 HEAD K {pick(['', 'PATTERN ON'])}", f"SPARE S {pick(junctions)} HEAD K"]
    sections["STATUS"].append("SPARE CLOSED")

    def command():
        link = pick(list(commands))
        return link, pick(commands[link])

    def premise():
        link = pick(links)
        return pick(
            [
                f"LINK {link} STATUS {pick(['IS', 'NOT'])} {pick(['OPEN', 'CLOSED'])}",
                f"LINK {link} STATUS IS CLOSED",
                f"LINK {link} FLOW BELOW 0.3",
                "PUMP DUTY SETTING BELOW 0.5",
                f"JUNCTION {pick(junctions)} PRESSURE BELOW 8",
                "TANK T LEVEL ABOVE 3.5",
                "SYSTEM DEMAND ABOVE 12.1",
                f"SYSTEM TIME >= {count(1, 9)}",
            ]
        )

    for _ in range(count(4)):
        when = [
            f"AT TIME {random.uniform(0, 9):.2f}",
            f"AT CLOCKTIME {count(1, 9)} AM",
            f"IF NODE T {pick(['BELOW 2', 'ABOVE 4'])}",
            f"IF NODE {pick(junctions)} BELOW 8",
        ]
        sections["CONTROLS"].append("LINK {} {} {}".format(*command(), pick(when)))
    for rule in range(count(4)):
        link, value = command() if rule else ("SPARE", "OPEN")
        sections["RULES"] += [f"RULE {rule}", f"IF {premise()}"]
        sections["RULES"] += [f"{pick(['AND', 'OR'])} {premise()}" for _ in range(count(3))]
        sections["RULES"].append(f"THEN LINK {link} {'STATUS' if value.isalpha() else 'SETTING'} IS {value}")
    sections["CURVES"].append("K 25 38")
    sections["PATTERNS"] += ["ON 1 1 0 1 0.95", "A 1 0.4 1.7", "B 0.6 1.3 1 0"]
    sections["OPTIONS"].append("UNITS LPS")
    return _text(sections)


def _text(sections):
    return "".join(f"[{name}]\n" + "".join(f"{line}\n" for line in lines) for name, lines in sections.items())
