import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sensorplace import InputError
from sensorplace._formats.teva.chances import read_imperfect, read_probabilities, read_weights
from sensorplace._formats.teva.impact import read_impact
from sensorplace._formats.teva.nodes import read_nodemap, read_sensors
from sensorplace._formats.teva.sites import read_costs, read_locations
from sensorplace._model.network import NodeNames
from tests.properties import damaged, seeded

NODES = NodeNames(("3", "1", "Lake"))
IMPACT = "3\n1 0\n1 2 0 0\n1 1 5 1.5e1\n1 -1 60 40\n2 -1 60 7\n3 1 10 2\n3 -1 60 9\n"
SCRAPS = [b"", b" ", b"\n", b"9" * 30, *b'-1 0 nan 1e999 \xff \0 # " , { .'.split()]


def impact(path):
    return [np.asarray(value).tolist() for value in vars(read_impact(path)).values()]


def classes(path):
    path.with_name("members").write_text("1 1\n2 2\n3 1\n")
    return read_imperfect(path, path.with_name("members"), 3).tolist()


def members(path):
    path.with_name("classes").write_text("1 0.5\n2 1\n")
    return read_imperfect(path.with_name("classes"), path, 3).tolist()


# A reader, a sound file, and what it holds.
KINDS = {
    "impact": (
        impact,
        IMPACT,
        [3, 0, [1, 2, 3], [60] * 3, [40, 7, 9], [0, 0, 1], [0, 2, 0], [5, 10, 0], [15, 2, 0]],
    ),
    "nodemap": (read_nodemap, "2 1\n1 3\n3 Lake\n", NODES),
    "sensors": (
        lambda path: read_sensors(path, NODES),
        "#x\n7 2 3 1\n8 1 2\n",
        {7: ("Lake", "3"), 8: ("1",)},
    ),
    "locations": (
        lambda path: [each.tolist() for each in read_locations(path, NODES)],
        "fixed *\ninfeasible ALL\nfeasible 1\nfixed Lake 1\nunfixed 1\n",
        [[False, True, True], [False, False, True]],
    ),
    "costs": (lambda path: read_costs(path, NODES).tolist(), "1 2.5\n__default__ 7\nLake\t0\n", [7, 2.5, 0]),
    "weights": (lambda path: read_weights(path, np.array([3, 1, 2])).tolist(), "1 1\n3 3\n", [0.75, 0.25, 0]),
    "chances": (lambda path: read_probabilities(path, NODES).tolist(), "1 0.5\n__default 1\n", [1, 0.5, 1]),
    "classes": (classes, "1 0.25\n2 1\n", [0.25, 1, 0.25]),
    "members": (members, "3 1\n1 2\n2 2\n", [1, 1, 0.5]),
}


@pytest.fixture
def file(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "given").write_bytes(text.encode(encoding))
        return tmp_path / "given"

    return write


@pytest.mark.parametrize("kind", KINDS)
def test_every_saved_form_reads_alike(file, kind):
    read, text, expected = KINDS[kind]
    for form in (text, text.replace("\n", " \r\n").replace(" ", "\t"), "\n# a remark\n" + text.rstrip()):
        for encoding in ("utf-8", "utf-8-sig", "utf-16"):
            assert read(file(form, encoding)) == expected


@pytest.mark.parametrize("kind", KINDS)
@seeded(12)
@given(data=st.data())
def test_a_mangled_file_is_read_or_refused_by_name(tmp_path, kind, data):
    (read, text, _), path = KINDS[kind], tmp_path / "given"
    path.write_bytes(data.draw(damaged(text, SCRAPS)))
    try:
        assert "inf" not in str(read(path))
    except InputError as error:
        assert str(path) in str(error)


@seeded(30)
@given(data=st.data(), word=st.sampled_from(["x", "nan", "-2", "1,5", "inf", "1_0"]))
def test_a_bad_word_in_an_impact_file_is_traced_to_its_line(file, data, word):
    lines = [line.split() for line in IMPACT.splitlines()]
    words = lines[data.draw(st.integers(0, len(lines) - 1))]
    words[data.draw(st.integers(0, len(words) - 1))] = word
    lines.insert(data.draw(st.integers(0, len(lines))), [])
    with pytest.raises(InputError, match=f"given, line {lines.index(words) + 1}: "):
        read_impact(file("\n".join(map(" ".join, lines))))


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("impact", "3\n1 0\n", "no rows"),
        ("impact", IMPACT.removesuffix("3 -1 60 9\n"), "line 7: .*cut short"),
        ("impact", IMPACT + "1 -1 60 1\n", "line 9: scenario 1 starts a second time"),
        ("impact", IMPACT + "3 -1 60 1\n", "line 9: .*several rows"),
        ("impact", IMPACT.replace("3 1 10", "3 119 10"), "line 7: .*not a name"),
        ("impact", "3 4" + IMPACT[1:], "line 1: 4 scenarios are announced"),
        ("impact", IMPACT.replace("1 0\n", "2 0 5\n", 1), "line 3: .*impact impact"),
        ("nodemap", "1 a\n3 b\n", "line 2: .*from 1 to 2"),
        ("nodemap", "1 a\n2 a\n", "line 2: .*twice"),
        ("sensors", "1 2 1\n", "2 sensors are announced"),
        ("sensors", "1 1 Lake\n", "not a name"),
        ("sensors", "1 1 1\n1 1 2\n", "line 2: design 1"),
        ("locations", "fixed 1\nfix 3\n", "line 2: unknown keyword"),
        ("locations", "fixed lake\n", "line 1. Did you mean Lake"),
        ("costs", "1 -2\n", "line 1: the cost is -2"),
        ("costs", "1 2\n1 3\n", "line 2: .*twice"),
        ("weights", "0 1\n", "from 1 to 3"),
        ("weights", "1 0\n", "Every weight"),
        ("chances", "1 90\n", "from 0 to 1"),
        ("members", "1 5\n", "class 5 is not in"),
    ],
)
def test_faults_are_explained(file, kind, text, message):
    with pytest.raises(InputError, match=message):
        KINDS[kind][0](file(text))


def test_one_of_several_delays_is_chosen(file):
    path = file("1\n2 0 30\n1 1 5 1 2\n1 -1 60 3 4\n")
    assert [read_impact(path, delay).if_detected[0] for delay in (None, 0, 30)] == [1, 1, 2]
    assert [read_impact(path, delay).delay_min for delay in (None, 30)] == [0, 30]
    with pytest.raises(InputError, match="0, 30 minutes, not 10"):
        read_impact(path, 10)


def test_the_earliest_of_repeated_rows_counts(file, caplog):
    assert impact(file(IMPACT.replace("3 1 10 2", "3 1 20 1\n3 1 10 2"))) == KINDS["impact"][2]
    assert "line 7" in caplog.text


def test_a_default_row_weighs_the_scenarios_left_out(file, caplog):
    assert read_weights(file("2 2\n__default__ 1\n"), np.array([1, 2, 3])).tolist() == [0.25, 0.5, 0.25]
    assert not caplog.text


def test_costs_come_as_a_table_or_by_index(file):
    assert read_costs(file("Cost (EUR);Node\n1,5;Lake\n"), NODES) == pytest.approx(
        [np.nan, np.nan, 1.5], nan_ok=True
    )
    assert read_costs(file("1 5\n-1 2\n"), NODES).tolist() == [5, 2, 2]


def test_a_name_may_begin_like_a_comment(file):
    assert read_costs(file("#in euros\n#7 4\nb 1\n"), NodeNames(("#7", "b"))).tolist() == [4, 1]


def test_names_follow_the_networks_code_page(file):
    nodes = NodeNames(("Ж", "b"))
    assert read_costs(file("Ж 4\nb 1\n", "cp1251"), nodes, code_page="cp1251").tolist() == [4, 1]
    assert read_locations(file("fixed Ж\n", "cp1251"), nodes, code_page="cp1251")[1].tolist() == [True, False]
