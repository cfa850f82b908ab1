"""In Python an error names the argument; on the command line, the flag."""

import dataclasses
import inspect
import pickle

import pytest

import sensorplace
from sensorplace._base.errors import OptionError
from sensorplace._cli.app import declared


@pytest.mark.parametrize(
    ("call", "argument"),
    [
        (lambda: sensorplace.optimize(5, max_blindspot=15), "`max_blindspot` is a share"),
        (lambda: sensorplace.Options(time_limit_s=5), "`time_limit_s` and `gap` .* Add `solver='exact'`,"),
        (lambda: sensorplace.Options(polish=False, solver="swap"), "`polish=False` is"),
        (lambda: sensorplace.Settings(threshold_mg_per_l=-1), "`threshold_mg_per_l` must"),
        (lambda: sensorplace.Settings(hours=1, step_s=7), r"`hours=1` is not .* \(`step_s`\)"),
        (lambda: sensorplace.Conditions(response_delay_min=-1), "`response_delay_min` must"),
        (lambda: sensorplace.ChlorineSettings(injection_mg_per_min=0), "`injection_mg_per_min` must"),
        (lambda: sensorplace.detect("readings.csv", threshold=0), "`threshold` must"),
        (lambda: sensorplace.build_db(workers=0), "`workers` must"),
        (lambda: sensorplace.study_sampling(window_hours=0), "`window_hours` must"),
    ],
)
def test_python_is_told_of_arguments(call, argument):
    with pytest.raises(sensorplace.InputError, match=argument) as raised:
        call()
    assert "--" not in str(raised.value)


def test_the_command_line_is_told_of_flags(cli):
    assert "--max-blindspot is a share" in cli("optimize", "--sensors", 5, "--max-blindspot", 15).refusal


def test_an_error_carries_its_options_as_data():
    with pytest.raises(sensorplace.InputError) as raised:
        sensorplace.Options(time_limit_s=5)
    assert raised.value.options == ("time_limit_s", "gap", "solver")
    copy = pickle.loads(pickle.dumps(OptionError("sets", "must be 1 or more.")))
    assert (str(copy), copy.options) == ("`sets` must be 1 or more.", ("sets",))


@pytest.mark.parametrize("name", ["{seed}", "`seed`", "a--seed", "{", "{0}"])
def test_the_users_own_text_is_left_alone(name, cli, net3_db):
    assert (
        f"Unknown node '{name}' in --fixed"
        in cli("optimize", "--sensors", 2, "--fixed", name, "--db", net3_db).refusal
    )


def test_an_option_of_another_command_is_worded_as_that_commands_flag(cli, net3_db):
    refusal = cli("evaluate", "119", "--objective", "mass", "--db", net3_db).refusal
    assert "Run build-db again with --overwrite and --impacts mass." in refusal


def test_every_flag_is_an_argument_of_the_public_api():
    arguments = set()
    for thing in (getattr(sensorplace, name) for name in sensorplace.__all__):
        if dataclasses.is_dataclass(thing) or inspect.isfunction(thing):
            arguments |= set(inspect.signature(thing).parameters)
    flags = [flag for command in declared().values() for flag in command.flags if flag.is_option]
    # The first prints TimeStatus.arrival_s, and the last is the function plot_convergence.
    only_for_printing = {"--arrivals", "--json", "--plot-convergence"}
    assert {flag.spelling for flag in flags if flag.name not in arguments} == only_for_printing
