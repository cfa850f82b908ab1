"""Running `locate`, `respond` and `coverage`: print the result, and then write its files."""

import sys
import textwrap
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any

from sensorplace._base.errors import counted, listing
from sensorplace._base.units import display_units, elapsed
from sensorplace._cli.output import print_json, print_table, progress_bar, say, tell, to_json
from sensorplace._formats.times import ModelClock
from sensorplace._incident.files import IncidentFiles
from sensorplace._incident.results import Coverage, Location, ResponsePlan, WarnedNode
from sensorplace._incident.views.words import IncidentWords, Rows

_MOST_SUSPECTS, _MOST_DETAILED = 10, 15  # rows of suspects and of warned nodes; the others are listed by name
_WIDTH = 100


def run_locate(locate: Callable[..., Location], *, json: bool = False, **arguments: Any) -> None:
    """The suspects and the warning are printed while the advice is still being worked out."""
    files, told = _take_files(arguments), set[str]()
    with ExitStack() as bar:
        progress = bar.enter_context(progress_bar())

        def print_first(first: Location) -> None:
            nonlocal progress
            bar.close()
            _print_source_and_warning(_words(first, files, arguments), is_now_given="now" in arguments)
            told.update(first.do_not_drink)
            sys.stdout.flush()
            progress = bar.enter_context(progress_bar())

        location = locate(
            **arguments, on_warning=None if json else print_first, progress=lambda *at: progress(*at)
        )
    if json:
        print_json(to_json(location))
    else:
        _print_advice(
            _words(location, files, arguments), [each for each in location.warned if each.node not in told]
        )
    _write(files, location, arguments)


def run_respond(respond: Callable[..., ResponsePlan], *, json: bool = False, **arguments: Any) -> None:
    files = _take_files(arguments)
    with progress_bar() as progress:
        plan = respond(**arguments, progress=progress)
    if json:
        print_json(to_json(plan))
    else:
        words = _words(plan, files, arguments)
        _print_source_and_warning(words, is_now_given=True)
        _print_advice(words, [])
    _write(files, plan, arguments)


def run_coverage(
    coverage: Callable[..., Coverage], layout: object, *, json: bool = False, **arguments: Any
) -> None:
    files = _take_files(arguments, inputs=layout)
    with progress_bar() as progress:
        result = coverage(layout, **arguments, progress=progress)
    print_json(to_json(result)) if json else _print_coverage(
        result, _clock(result, arguments).show(result.now_s)
    )
    _write(files, result, arguments)


def _take_files(arguments: dict[str, Any], inputs: object = None) -> IncidentFiles:
    places = {name: arguments.pop(name, None) for name in ("out", "csv", "report", "plot", "units")}
    return IncidentFiles.checked(**places, inputs=inputs)


def _write(
    files: IncidentFiles, result: Location | ResponsePlan | Coverage, arguments: dict[str, Any]
) -> None:
    sys.stdout.flush()
    files.write(result, arguments.get("db"), arguments.get("model_start"))
    for path in files.paths:
        tell(f"Wrote {path}.")


def _clock(result: Location | ResponsePlan | Coverage, arguments: dict[str, Any]) -> ModelClock:
    return ModelClock.starting(arguments.get("model_start"), result.end_s, result.start_clock_s)


def _words(result: Location | ResponsePlan, files: IncidentFiles, arguments: dict[str, Any]) -> IncidentWords:
    return IncidentWords(
        result, display_units(files.units or result.unit_system), _clock(result, arguments).show
    )


def _say(text: str) -> None:
    say(textwrap.fill(text, _WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False))


def _print_rows(table: Rows, number_columns: int) -> None:
    say()
    print_table(*table, text_columns=len(table.header) - number_columns)


def _print_source_and_warning(words: IncidentWords, *, is_now_given: bool) -> None:
    result = words.result
    for caution in words.cautions:
        _say(f"WARNING: {caution}")
        say()
    default = "" if is_now_given else " (the last reading; --now sets it)"
    _say(f"As of {words.time(result.now_s)}{default}: {words.seen or 'a known event.'}")
    say()
    _say(f"SOURCE: {words.source}")
    for title, suspects in words.suspect_lists.items() if result.readings and words.suspects else ():
        header, rows = words.suspect_rows(suspects[:_MOST_SUSPECTS])
        _print_rows(Rows([title if result.two_sources else header[0], *header[1:]], rows), len(header) - 1)
        if others := suspects[_MOST_SUSPECTS:]:
            _say(f"and then: {', '.join(each.node for each in others)}.")
    say()
    _say(words.warning.replace("Do not drink", "DO NOT DRINK", 1))
    _print_warned(words, result.warned)
    if result.samples:
        say()
        _say(f"SAMPLE at about {words.time(result.samples[0].time_s)}, the most useful first:")
        _print_rows(words.sample_rows, 2)
        if not words.suspects or words.suspects[0].rate_mg_per_min is None:
            _say(
                "Add a row for each to the alarm table, with positive or negative in a column 'sample'. Run again."
            )
        else:
            _say("Add the concentration of each to the readings, under its node. Run again.")


def _print_warned(words: IncidentWords, warned: Sequence[WarnedNode]) -> None:
    """Every node is named."""
    if warned:
        _print_rows(words.warned_rows(warned[:_MOST_DETAILED]), 3)
    if others := warned[_MOST_DETAILED:]:
        _say(f"and then, in order of urgency: {', '.join(each.node for each in others)}.")


def _print_advice(words: IncidentWords, added: Sequence[WarnedNode]) -> None:
    say()
    _say(f"ADVICE: {words.advice}")
    if words.step_rows.rows:
        _print_rows(words.step_rows, 1)
        say()
    for sentence in words.effects:
        _say(sentence)
    if added:
        say()
        _say(
            f"DO NOT DRINK also at {counted(len(added), 'node')}, which the plume may reach once this is done:"
        )
        _print_warned(words, added)
    for text in filter(None, [words.rejected, f"Assumed: {' '.join(words.result.assumed)}"]):
        say()
        _say(text)


def _print_coverage(result: Coverage, now: str) -> None:
    say(f"Sensors {listing(result.sensors, 20)}, at {now}")
    say()
    rows = [[elapsed(band.within_s), f"{band.nodes:,}", f"{band.demand_share:.1%}"] for band in result.bands]
    rows[-1][0] += " (since time 0)"
    print_table(["Water seen within", "Nodes", "Share of demand"], rows)
    say()
    if unseen := [node for node, ago_s in result.seen_ago_s.items() if ago_s is None]:
        say(f"Never seen: {len(unseen):,} of {len(result.seen_ago_s):,} nodes ({listing(unseen, 8)}).")
        say("Silent sensors do not rule out an injection there.")
    else:
        say("A sensor has seen water from every node.")
