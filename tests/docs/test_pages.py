"""What the site's strict build cannot check."""

import re

import pytest

from tests.docs.examples import BLOCK, PAGES, ROOT, shows

MOST_WORDS = 19_000


def test_the_manual_stays_short():
    words = sum(len(page.read_text(encoding="utf-8").split()) for page in PAGES)  # as wc -w counts
    assert words <= MOST_WORDS


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_no_example_is_indented_out_of_the_tests_sight(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    assert not re.findall(r"(?m)^(?: {4}| *```).*", prose)


def test_the_readme_gets_to_a_table_and_a_map_in_ten_lines():
    (code,) = (
        text for kind, _, text in BLOCK.findall(PAGES[0].read_text(encoding="utf-8")) if kind == "python"
    )
    assert len(code.splitlines()) <= 10
    assert all(name in code for name in ("WaterNetworkModel", "compare", "to_frame", "plot_layout"))


def test_the_pages_that_the_code_names_exist():
    sources = [
        path for folder in ("sensorplace", "tests", "benchmarks") for path in (ROOT / folder).rglob("*.py")
    ]
    named = {
        name for path in sources for name in re.findall(r"docs/[\w/-]+\.md", path.read_text(encoding="utf-8"))
    }
    assert named
    assert not [name for name in named if not (ROOT / name).exists()]


def test_shown_output_must_match_but_for_its_dots():
    assert shows("a 1\n...\nd ... e\n", "a 1  \nb\nc\nd 0.3 e\n")
    assert not shows("a 1\n...\n", "a 2\nb\n")
    assert not shows("a 1\n...\n", "a 12\nb\n")
    assert not shows("a 1\n", "a 1\nb\n")
