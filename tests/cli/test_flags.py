"""No repeated option loses a value, and every duration takes a unit."""

import shutil

import pytest
import typer.main

from sensorplace._base.errors import InputError
from sensorplace._cli.app import _app_for
from sensorplace._cli.flags.parsing import duration
from tests.engines import CASES
from tests.releases.record import RELEASES
from tests.releases.surface import commands


@pytest.fixture(autouse=True)
def town(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(RELEASES / "b428e56" / "files" / "plain.db", "sensorplace.db")


def test_every_value_of_every_flag_is_collected():
    flags = [traits for command in commands().values() for traits in command["flags"].values()]
    assert all(traits["repeats"] for traits in flags if traits["takes_value"])


def test_lists_grow(cli, tmp_path):
    (tmp_path / "old.txt").write_text("J1\n")
    words = "optimize --sensors 3 --objective vc --fixed J2 --fixed old.txt --forbidden J6 --forbidden J7,J3"
    found = cli(
        *words.split(), "--candidates", "J3,J6", "--candidates", "J4", "--candidates", "J7", "--json"
    ).json
    assert found["sensors"] == ["J1", "J2", "J4"]
    words = "--db new.db --hours 2 --sources J1 --sources J2 --start-hours 0 --start-hours 30min,1 --json"
    settings = cli("build-db", CASES / "base.inp", *words.split()).json["settings"]
    assert (settings["sources"], settings["start_hours"]) == (["J1", "J2"], [0, 0.5, 1])


def test_of_two_values_for_one_the_last_counts_with_a_warning(cli):
    done = cli("optimize", "--sensors", 1, "--sensors", 2, "--objective", "vc", "--json")
    assert len(done.json["sensors"]) == 2
    assert "--sensors takes one value. Using the last, '2', and not '1'." in done.err
    assert "takes one value" not in cli("evaluate", "J1", "--gamma", 0.1, "--gamma", "0.10").err


@pytest.mark.parametrize(
    "text", ["90", "90min", "1.5h", "1,5 Hours", "1:30", "1h30", "1h 30m", "5400s", "0.0625d"]
)
def test_spellings_of_ninety_minutes(text):
    assert duration("--wait", "min", "").value([text]) == 90


@pytest.mark.parametrize("text", ["", "h", "2 weeks", "2ms", "1:75", "2h soon", "-2h"])
def test_other_text_is_no_duration(text):
    with pytest.raises(InputError, match="A bare number is minutes"):
        duration("--wait", "min", "").value([text])


def test_no_flag_takes_only_a_bare_time():
    group = typer.main.get_command(_app_for([]))
    every = [*group.commands.values(), *group.commands["study"].commands.values()]
    metavars = {option.metavar for command in every for option in command.params}
    assert "DURATION" in metavars
    assert not metavars & {"SECONDS", "MINUTES", "HOURS", "H:MM|HOURS"}


def test_bare_numbers_keep_their_meaning_and_it_is_repeated(cli, tmp_path):
    bare, with_unit = (cli("evaluate", "J3", "--response-delay", each) for each in (120, "2h"))
    assert bare.out == with_unit.out != cli("evaluate", "J3").out
    assert "a response 2 h after the alarm" in bare.out
    assert "--response-delay 120 was read as 120 min" in bare.err
    (tmp_path / "alarms.csv").write_text("sensor,time\nJ6,9:30\n")
    found = cli("locate", "alarms.csv", "--max-delay", 1, "--look-ahead", "30min", "--demand-cv", 0, "--json")
    assert (found.json["max_delay_s"], found.json["ahead_s"]) == (3600, 10 * 3600)
    assert "--max-delay 1 was read as 1 h" in found.err
