"""Whatever worked with a release still works. More names, arguments, flags and keys are allowed."""

import json
import re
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
    "compare fittest least-volume J6,J7 --db plain.db": (
        ".layouts[1].per_sensor",
    ),  # in fitness, not in volume
    # Nodes that a reservoir in the zone went on feeding were called unsupplied.
    "locate alarms.csv --now 10:00 --max-delay 1 --demand-cv 0 --db plain.db": (
        ".unsupplied",
        ".lost_demand",
    ),
}

# These releases took every source to inject as the database's scenarios do, which is unsafe if it is shorter or
# weaker. That is now `--threat database`. In what follows, [] stands for any place in a list.
ASSUMED_THE_THREAT = ("b428e56", "8f833bf")
# It named every node that the plume could reach after the closure. It now names the nodes with customers that
# are likely enough to drink, whether or not the crews act.
WARNING = (".do_not_drink",)
# They were those of one merged run, and are now means over the hypotheses by their probability.
MASSES = (".mass_consumed_mg", ".no_action_mass_consumed_mg", ".mass_consumed_before_mg")
# They are judged on the same hypotheses.
SAMPLE_FIGURES = (".samples[].chance_positive", ".samples[].information_bits")
# By default every length and strength is weighed. So each set of demands costs more, and there are fewer.
RANKING, SETS = (".suspects", ".likely_suspects", ".samples[].node"), (".sets", ".demand_sets")
# The hydrant may do harm under other demands, so it is no longer advised.
PLAN = (".hydrants", ".mass_flushed_mg")
# By question, what else is corrected: under either threat, and by default.
INCIDENTS = {
    "locate alarms.csv --now 10:00 --max-delay 1 --demand-cv 0 --db plain.db": (SAMPLE_FIGURES, RANKING),
    "locate alarms.csv --now 10:00 --db plain.db": (SAMPLE_FIGURES, RANKING + SETS),
    "locate samples.csv --now 11:00 --valves valves.csv --response-delay 30min --sets 10 --db plain.db": (
        (*SAMPLE_FIGURES, ".samples[2].node"),  # it asked for J2 again
        RANKING,
    ),
    "locate alarms.csv --now 10:00 --method cpsite --sets 10 --db plain.db": ((), ()),
    # By default the clocks may be off.
    "locate --readings levels.csv --noise 0.2 --db plain.db": ((), (".suspects", ".samples")),
    "respond alarms.csv --now 10:00 --hydrants 1 --flow 5L/s --sets 10 --db plain.db": (PLAN, (".suspects",)),
}


def corrected(release, question, threat="unknown"):
    keys = CORRECTED.get(question, ())
    if release.name in ASSUMED_THE_THREAT and question in INCIDENTS:
        always, by_default = INCIDENTS[question]
        return keys + WARNING + MASSES + always + (by_default if threat == "unknown" else ())
    return keys + (WARNING if release.name in ASSUMED_THE_THREAT and question.startswith("respond") else ())


def corrected_in_the_service(release, request, threat):
    if request == "GET /api/view":  # sentences, and what to draw
        return (".body.tiles", ".body.summary", ".body.views")
    if request != "GET /api/state" or release.name not in ASSUMED_THE_THREAT:
        return ()
    keys = WARNING + MASSES + SAMPLE_FIGURES + (RANKING if threat == "unknown" else ())
    keys += (".plans_tried",)  # the search now tries closures too
    return tuple(f".body.{part}{key}" for part in ("location", "response") for key in keys)


def broken_promises(old, new, corrected_keys):
    """A corrected key may have another value, but neither it nor any key inside it may go."""
    return [
        change
        for change in differences(old, new)
        if change.endswith(" is gone")
        or not any(each.startswith(corrected_keys) for each in (change, re.sub(r"\[\d+\]", "[]", change)))
    ]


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
    assert broken_promises(promised, surface.answer(question.split()), corrected(release, question)) == []


@pytest.mark.parametrize(
    ("release", "question", "promised"),
    [
        each
        for each in recorded("answers")
        if each.values[0].name in ASSUMED_THE_THREAT and each.values[1] in INCIDENTS
    ],
)
def test_the_databases_threat_gives_its_rankings(release, question, promised, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(release / "files", tmp_path / "files"))
    answer = surface.answer([*question.split(), "--threat", "database"])
    assert broken_promises(promised, answer, corrected(release, question, "database")) == []
    assert_is_near(promised, answer)


def assert_is_near(old, new):
    """Under the same threat, the corrected figures move little."""
    masses = ["no_action_mass_consumed_mg", "mass_consumed_before_mg"]
    for key in old.keys() & {
        *masses,
        *(["mass_consumed_mg"] if old.get("hydrants") == new.get("hydrants") else []),
    }:
        assert new[key] == pytest.approx(old[key], rel=0.1), key
    for before, after in zip(old.get("samples", ()), new["samples"], strict=False):
        assert after["chance_positive"] == pytest.approx(before["chance_positive"], abs=0.03)
    assert set(new["do_not_drink"]) <= set(old.get("do_not_drink", new["do_not_drink"]))


@pytest.mark.parametrize(
    ("release", "threat"),
    [
        pytest.param(path.parent, threat, id=f"{path.parent.name} {threat}")
        for path in sorted(RELEASES.glob("*/routes.json"))
        for threat in ("unknown", "database")
        if threat == "unknown" or path.parent.name in ASSUMED_THE_THREAT
    ],
)
def test_its_live_record_opens_and_its_routes_answer(release, threat, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(release / "files", tmp_path / "files"))
    promised = json.loads((release / "routes.json").read_text())
    with surface.service("live.db", **({} if threat == "unknown" else {"threat": threat})) as client:
        assert set(promised.pop("routes")) <= set(surface.routes(client))
        replies = {request: surface.reply(client, request) for request in promised}
    changes = {
        request: broken_promises(old, replies[request], corrected_in_the_service(release, request, threat))
        for request, old in promised.items()
    }
    assert {request: found for request, found in changes.items() if found} == {}
    for key in ("location", "response") if threat == "database" else ():
        assert_is_near(*(each["GET /api/state"]["body"][key] for each in (promised, replies)))


def differences(old, new, path=""):
    if isinstance(old, dict):
        for key, value in old.items():
            if not isinstance(new, dict) or key not in new:
                yield f"{path}.{key} is gone"
            elif key not in MAY_CHANGE:
                yield from differences(value, new[key], f"{path}.{key}")
    elif isinstance(old, list) and isinstance(new, list):
        if len(old) != len(new):
            yield f"{path} had {len(old)} items and has {len(new)}"
        for place, pair in enumerate(zip(old, new, strict=False)):
            yield from differences(*pair, f"{path}[{place}]")
    elif new != (pytest.approx(old, rel=1e-6, abs=1e-9) if isinstance(old, float) else old):
        yield f"{path} was {old!r} and is {new!r}"


def test_a_lost_key_and_a_changed_value_are_noticed():
    old, new = {"a": [1.0, "J1"], "b": 2, "gap": 0.1}, {"a": [1.001, "J1"], "gap": 0.0, "c": 3}
    assert list(differences(old, new)) == [".a[0] was 1.0 and is 1.001", ".b is gone"]


def test_a_corrected_list_must_keep_the_keys_of_its_items():
    old, new = {"a": [{"b": 1, "c": 2}, {"b": 3, "c": 4}]}, {"a": [{"b": 5}]}
    assert broken_promises(old, new, (".a",)) == [".a[0].c is gone"]
    assert broken_promises(old, new, (".a[].b",)) == [".a had 2 items and has 1", ".a[0].c is gone"]
