"""Redo the tables and figures of the SPSO paper (Marlim and Kang, 2021), on Net3 or on your own network.

    python examples/spso_paper.py [city.inp] [--out FOLDER] [--seed N] [--no-cc-cap]

The paper's two Korean networks are not public, so its Tables 4 and 5 and Figures 7 to 10 are made for the one
network given. Figures 1 to 3 are diagrams of the method.
"""

import argparse
import sqlite3
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

import sensorplace as sp

SCORES = ["fitness", "blindspot", "consumed_contamination", "localization_efficiency", "undetected"]


def main(words: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("network", nargs="?", default="Net3", help="an EPANET .inp file (default: Net3)")
    parser.add_argument("--out", type=Path, default=Path("spso-paper"), help="the folder to write in")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--no-cc-cap", action="store_true", help="score Equation 18 as it is printed")
    given = parser.parse_args(words)
    try:
        redo(given.network, given.out, given.seed, sp.Conditions(cc_cap=not given.no_cc_cap))
    except sp.SensorplaceError as error:
        parser.exit(2, f"{error}\n")


def redo(network: str, out: Path, seed: int, conditions: sp.Conditions) -> None:
    out.mkdir(parents=True, exist_ok=True)
    db = out / f"{Path(network).stem}.db"
    sp.build_db(network, db=db)  # a second run finds it built

    # Table 1: the time-status matrix of the scenario that reaches most demand.
    widest = sp.cc_weights(db=db).sort_values("reached_demand_m3_per_s").iloc[-1]
    status = sp.scenario(widest.source, widest.start_s / 3600, db=db)
    status.to_frame().astype(int).to_csv(out / "table-1.csv")

    # Figure 4: the weights. Table 2 and Figure 5: the network.
    save(sp.plot_cc_weights(db=db, ax=panels(1)[0]), out / "figure-4.png")
    info = sp.info(db=db)
    counts = {
        name: getattr(info, name) for name in ("nodes", "junctions", "links", "candidates", "scenarios")
    }
    show(pd.DataFrame(counts, index=[info.network]), out / "table-2.csv")
    save(draw_network(db, panels(1)[0]), out / "figure-5.png")

    # The paper's method: one run of the swarm, with no swaps after it, for 3 to 6 sensors.
    curve = sp.benefit_curve(range(3, 7), db=db, conditions=conditions, polish=False, seed=seed)
    by_count = {f"{len(each.sensors)} sensors": each for each in curve}
    show(score_table(by_count), out / "tables-4-5.csv")
    save(draw_layouts(by_count, db, conditions), out / "figures-7-9.png")
    save(sp.plot_curve(curve, ax=panels(1)[0]), out / "figures-8-10.png")
    save(sp.plot_convergence(by_count["5 sensors"], ax=panels(1)[0]), out / "convergence.png")

    # Table 3 and Figure 6: five sensors, against TEVA-SPOT's choice, which is the least extent of contamination.
    rivals: dict[str, sp.Evaluation]
    if network == "Net3":
        published = sp.compare(["teva-spot-as-in-spso-paper", "spso-paper"], db=db, conditions=conditions)
        rivals = dict(zip(["TEVA-SPOT", "SPSO, published"], published, strict=True))
    else:
        least = sp.optimize(5, db=db, conditions=conditions, objective="extent", candidates="junctions")
        rivals = {"Least extent": least}
    rivals["SPSO, this run"] = by_count["5 sensors"]
    show(score_table(rivals), out / "table-3.csv")
    save(draw_layouts(rivals, db, conditions), out / "figure-6.png")
    print(f"The tables and figures are in {out}.")


def score_table(layouts: dict[str, sp.Evaluation] | dict[str, sp.Placement]) -> pd.DataFrame:
    rows = {
        label: {"sensors": " ".join(each.sensors)} | {name: getattr(each, name) for name in SCORES}
        for label, each in layouts.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index")


def draw_layouts(
    layouts: dict[str, sp.Evaluation] | dict[str, sp.Placement], db: Path, conditions: sp.Conditions
) -> Axes:
    for ax, (label, each) in zip(panels(len(layouts)), layouts.items(), strict=True):
        sp.plot_layout(each.sensors, db=db, conditions=conditions, colour=None, ax=ax)
        ax.set_title(label, loc="left", fontweight="bold", pad=36)
    return ax


def draw_network(db: Path, ax: Axes) -> Axes:
    """The paper's static database is our tables `nodes` and `links`."""
    built = "WHERE build_id = (SELECT id FROM builds WHERE complete) ORDER BY position"
    with closing(sqlite3.connect(db)) as connection:
        xy = pd.read_sql(f"SELECT x, y FROM nodes {built}", connection).to_numpy()
        ends = pd.read_sql(f"SELECT start_node, end_node FROM links {built}", connection).to_numpy()
    ax.add_collection(LineCollection(list(xy[ends]), color="grey", linewidth=1))
    ax.scatter(xy[:, 0], xy[:, 1], s=8, color="black", zorder=2)
    ax.set(aspect="equal", title=db.stem)
    ax.set_axis_off()
    return ax


def panels(count: int) -> list[Axes]:
    figure = Figure(figsize=(2 + 5.5 * count, 6), layout="compressed")
    return list(figure.subplots(1, count, squeeze=False)[0])


def save(ax: Axes, path: Path) -> None:
    assert isinstance(ax.figure, Figure)
    ax.figure.savefig(path, dpi=150, bbox_inches="tight")


def show(table: pd.DataFrame, path: Path) -> None:
    table.to_csv(path)
    print(f"{path.stem}\n{table.round(4).to_string()}\n")


if __name__ == "__main__":
    main()
