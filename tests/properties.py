"""What the Hypothesis tests share: the same examples on every run, and no files left behind."""

import tempfile
from unittest.mock import patch

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.configuration import set_hypothesis_home_dir
from hypothesis.internal.conjecture import providers

_HOME = tempfile.TemporaryDirectory(prefix="hypothesis-")  # for its caches; deleted at exit
set_hypothesis_home_dir(_HOME.name)
# Hypothesis mixes in the constants of whichever of our modules are loaded, and has no setting against it.
# A test would then get other examples alone than in the suite, and after any edit of the package.
patch.object(providers, "is_local_module_file", lambda path: False).start()


def seeded(examples):
    """A decorator. The examples of a test share its fixtures, so each must write its own files anew."""
    return settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
    )


def damaged(text, scraps):
    """The bytes of `text`, with up to three places overwritten by one of `scraps` each."""

    def apply(edits):
        data = bytearray(text.encode())
        for at, length, scrap in edits:
            data[at : at + length] = scrap
        return bytes(data)

    edit = st.tuples(st.integers(0, len(text)), st.sampled_from((0, 1, 2, 99)), st.sampled_from(scraps))
    return st.lists(edit, min_size=1, max_size=3).map(apply)
