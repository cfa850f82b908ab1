"""The help shows every option once, and its examples run."""

import re
import shlex
import shutil
import threading
from itertools import pairwise
from pathlib import Path

import pytest

import sensorplace
from sensorplace._base.shipped import shipped
from sensorplace._cli.app import declared
from sensorplace._cli.flags.declaring import USUAL
from tests.engines import CASES

COMMANDS = declared()
# What is added to a command's examples, so that they are quick and need no particular port.
ADDED = {
    "locate": "--sets 3",
    "respond": "--sets 3 --time-limit 0.2",
    "drill": "--sets 3",
    "study": "--workers 1",
    "serve": "--port 0",
}


@pytest.mark.parametrize("name", COMMANDS)
def test_help_shows_each_flag_once_in_its_group(cli, monkeypatch, name):
    monkeypatch.setenv("COLUMNS", "80")
    command, text = COMMANDS[name], cli(*name.split(), "--help").out
    assert max(map(len, text.splitlines())) <= 80
    assert text.startswith(f"Usage: sensorplace {name} {command.usage}\n")
    assert command.examples
    assert all(f"\n  {example.line}\n" in text for example in command.examples)
    shown = dict(re.findall(r"(?m)^(\w.*):\n((?:  .*\n)+)", text))
    assert list(shown)[1:] == list(command.groups)
    for title, flags in command.groups.items():
        assert shown[title].split() == " ".join(f"{each.label} {each.description}" for each in flags).split()
    options = [flag.spelling.split("/")[0] for flag in command.flags if flag.is_option]
    assert sorted(re.findall(r"(?m)^  (--\S+)", text)) == sorted(options)
    assert max(map(len, command.groups.values())) <= 13
    assert next(title for title in command.groups if title != "Arguments") in (USUAL, "Options")


def test_the_list_of_commands_cuts_no_summary_short(cli):
    listed = "".join((cli("--help").out + cli("study", "--help").out).split())
    assert all("".join(command.summary.split()) in listed for command in COMMANDS.values())


def test_no_default_is_shown_as_another_number():
    for command in COMMANDS.values():
        for flag in command.flags:
            if flag.default is not None and re.fullmatch(r"[\d.]+", flag.unset):
                assert float(flag.unset) == float(flag.default), flag.spelling


@pytest.mark.slow
@pytest.mark.parametrize("line", [each.line for command in COMMANDS.values() for each in command.examples])
def test_an_example_runs(cli, net3_db, tmp_path, monkeypatch, line):
    monkeypatch.chdir(tmp_path)
    shutil.copy(net3_db, "sensorplace.db")
    shutil.copy(CASES / "base.inp", "town.inp")
    shutil.copy(shipped("data") / "alarms" / "net3.csv", "alarms.csv")
    shutil.copy(shipped("data") / "readings" / "chlorine.csv", "readings.csv")
    program, *words = shlex.split(line)
    words += ADDED.get(words[0], "").split()
    if words[0] == "serve":  # only until it is ready
        stop, serve = threading.Event(), sensorplace.serve

        def serve_until_ready(on_ready, **arguments):
            serve(**arguments, stop=stop, on_ready=lambda url: (on_ready(url), stop.set()))

        monkeypatch.setattr(sensorplace, "serve", serve_until_ready)
    done = cli(*words)
    assert (program, done.code, bool(done.out)) == ("sensorplace", 0, True), done.err
    for flag, value in pairwise(words):
        if flag in ("--out", "--plot", "--report", "--db"):
            assert Path(value).stat().st_size
