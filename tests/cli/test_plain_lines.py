import errno
import random
import sys

import pytest
import typer

from sensorplace._cli import app
from sensorplace._cli.flags.declaring import Command
from sensorplace._cli.flags.plain import read_plainly

USUAL = ["3", "007", "0.25", "a b", "Zoë", "x=1"]
ODD = ["", "-", "--", "-1", "1e3", "٣", " 2", "\udcff", "--help", "--db=x", "--no-polish", "--sens"]


@pytest.mark.parametrize("name", app._COMMANDS)
def test_a_plain_line_is_read_as_typer_reads_it(name, monkeypatch):
    command, rng, seen = app._module(name).command, random.Random(name), []
    monkeypatch.setattr(Command, "run", lambda self, typed: seen.append(typed))
    parser = typer.main.get_command(app._app_for([name]))
    options = [flag for flag in command.flags if flag.spelling.startswith("--")]
    for _ in range(80):
        parts = [[rng.choice(USUAL)] for _ in range(rng.choice([0, 0, 1, 1, 2]))]
        for flag in rng.choices(options, k=rng.randrange(4)):
            parts.append([flag.spelling.split("/")[0], *([] if flag.kind is bool else [rng.choice(USUAL)])])
        rng.shuffle(parts)
        words = [rng.choice(ODD) if rng.random() < 0.1 else word for part in parts for word in part]
        if (typed := read_plainly(command.flags, words)) is not None:
            parser.main([name, *words], standalone_mode=False)
            by_typer = {key: None if each == [] else each for key, each in seen[-1].items()}
            assert repr(sorted(typed.items())) == repr(sorted(by_typer.items())), words
    assert len(seen) >= 5


@pytest.mark.parametrize("error", [KeyboardInterrupt(), EOFError(), BrokenPipeError(errno.EPIPE, "")])
def test_an_interruption_ends_both_alike(error, monkeypatch):
    def interrupted(self, typed):
        raise error

    monkeypatch.setattr(Command, "run", interrupted)
    for stream in ("stdout", "stderr"):  # Typer replaces them after a broken pipe
        monkeypatch.setattr(sys, stream, getattr(sys, stream))
    assert app.run(["info", "--db", "x"]) == app.run(["info", "--db=x"]) != 0
