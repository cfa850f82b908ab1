"""sensorplace report"""

from typing import Annotated

import typer

from sensorplace._cli.conditions import NoSamplingWeights, ResponseDelay, ScenarioWeights
from sensorplace._cli.options import Db, Json, Units
from sensorplace._cli.output import print_json, progress_bar, say
from sensorplace._cli.scores import Weights, parse_weights
from sensorplace._model.conditions import Conditions


def command(
    layouts: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[LAYOUT]...",
            help="Saved results, published names, files or A,B,C. The page opens on the first. "
            "[default: the saved results, and the layouts published for this network]",
            show_default=False,
        ),
    ] = None,
    out: Annotated[str, typer.Option("--out", metavar="FILE", help="The file to write.")] = "report.html",
    plume: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NODE@HOUR",
            help="An event to embed, on a network too big for all. NODE alone is every hour. May repeat.",
        ),
    ] = None,
    weights: Weights = "1,1,1",
    db: Db = None,
    scenario_weights: ScenarioWeights = None,
    no_sampling_weights: NoSamplingWeights = False,
    response_delay: ResponseDelay = None,
    units: Units = None,
    json: Json = False,
) -> None:
    """Write one offline HTML file with a summary, a map and charts."""
    from sensorplace._report.report import report

    with progress_bar() as progress:
        path = report(
            out,
            db=db,
            layouts=layouts or (),
            plumes=plume or (),
            weights=parse_weights(weights),
            units=units,
            conditions=Conditions(
                scenario_weights=scenario_weights,
                response_delay_min=response_delay,
                sampling_weights=not no_sampling_weights,
            ),
            progress=progress,
        )
    size_bytes = path.stat().st_size
    if json:
        print_json({"file": str(path), "size_bytes": size_bytes})
    else:
        say(f"Wrote {path} ({size_bytes / 1e6:.1f} MB). Open it in a browser.")
