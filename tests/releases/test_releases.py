"""Whatever worked with a release still works. More names, arguments, flags and keys are allowed."""

import json
import shutil

import pytest

from tests.releases import surface
from tests.releases.record import RELEASES

# These keys must stay, but wording, file sizes and how tight a heuristic's bound is may improve.
MAY_CHANGE = {"stopping_reason", "notices", "size_bytes", "bound", "gap"}
# Likewise the service's sentences, and how often its state has changed.
MAY_CHANGE |= {"detail", "problems", "version"}
# Answers that were wrong, by question: the keys whose values have been corrected since.
CORRECTED = {
    "compare fittest least-volume J6,J7 --db plain.db": ".layouts[1].per_sensor",  # in fitness, not in volume
    # Nodes that a reservoir in the zone went on feeding were called unsupplied.
    "locate alarms.csv --now 10:00 --max-delay 1 --demand-cv 0 --db plain.db": (
        ".unsupplied",
        ".lost_demand",
    ),
}


def recorded(kind):
    return [
        pytest.param(folder, key, promised, id=f"{folder.name} {key}")
        for folder in sorted(RELEASES.iterdir())
        for key, promised in json.loads((folder / f"{kind}.json").read_text()).items()
    ]


@pytest.fixture(scope="module")
def names():
    return surface.public_names()


@pytest.fixture(scope="module")
def commands():
    return surface.commands()


@pytest.mark.parametrize(("release", "name", "promised"), recorded("api"))
def test_a_public_name_takes_what_it_took(release, name, promised, names):
    now = names[name]
    for part in ("attributes", "bases"):
        assert set(promised.get(part, ())) <= set(now.get(part, ()))
    arguments = {each["name"]: each for each in now["arguments"]}
    for place, old in enumerate(promised["arguments"]):
        new = arguments.pop(old["name"])
        assert new | old == new
        assert old["kind"] != "POSITIONAL_OR_KEYWORD" or now["arguments"][place] == new
    assert [each for each in arguments.values() if "default" not in each and "VAR" not in each["kind"]] == []


@pytest.mark.parametrize(("release", "command", "promised"), recorded("commands"))
def test_a_command_takes_what_it_took(release, command, promised, commands):
    flags, positional = dict(commands[command]["flags"]), commands[command]["positional"]
    pairs = [(old, flags.pop(flag)) for flag, old in promised["flags"].items()]
    count = len(promised["positional"])
    for old, new in [*pairs, *zip(promised["positional"], positional[:count], strict=True)]:
        assert new.get("takes_value") == old.get("takes_value")
        assert new["required"] <= old["required"]
        assert new["repeats"] >= old["repeats"]
    assert [each for each in (*flags.values(), *positional[count:]) if each["required"]] == []


@pytest.mark.parametrize(("release", "question", "promised"), recorded("answers"))
def test_its_databases_give_its_answers(release, question, promised, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(release / "files", tmp_path / "files"))
    changes = differences(promised, surface.answer(question.split()))
    assert [
        each for each in changes if not each.startswith(CORRECTED.get(question, ())) or "gone" in each
    ] == []


@pytest.mark.parametrize("path", sorted(RELEASES.glob("*/routes.json")), ids=lambda path: path.parent.name)
def test_its_live_record_opens_and_its_routes_answer(path, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(path.parent / "files", tmp_path / "files"))
    promised = json.loads(path.read_text())
    with surface.service("live.db") as client:
        assert set(promised.pop("routes")) <= set(surface.routes(client))
        changes = {
            each: list(differences(old, surface.reply(client, each))) for each, old in promised.items()
        }
    assert {request: found for request, found in changes.items() if found} == {}


def differences(old, new, path=""):
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            if key not in new:
                yield f"{path}.{key} is gone"
            elif key not in MAY_CHANGE:
                yield from differences(value, new[key], f"{path}.{key}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for place, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{path}[{place}]")
    elif new != (pytest.approx(old, rel=1e-6, abs=1e-9) if isinstance(old, float) else old):
        yield f"{path} was {old!r} and is {new!r}"


def test_a_lost_key_and_a_changed_value_are_noticed():
    old, new = {"a": [1.0, "J1"], "b": 2, "gap": 0.1}, {"a": [1.001, "J1"], "gap": 0.0, "c": 3}
    assert list(differences(old, new)) == [".a[0] was 1.0 and is 1.001", ".b is gone"]
