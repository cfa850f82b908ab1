import json
from contextlib import contextmanager

import pytest

from tests.live.serving import parts_of, town


class Bench:
    """A service's parts, driven by hand."""

    def __init__(self, parts):
        self.hub, self.worker, self.desk = parts.hub, parts.worker, parts.desk

    def send(self, *messages):
        self.hub.submit(self.hub.parse(json.dumps(messages).encode()), "http")

    @property
    def state(self):
        return json.loads(self.desk.snapshot().content)

    @property
    def firsts(self):
        return [(each["sensor"], each["time"]) for each in self.state["alarms"] if not each["repeats"]]

    def sensor(self, name):
        return next(each for each in self.state["sensors"] if each["sensor"] == name)


@pytest.fixture
def db(tmp_path):
    return town(tmp_path)


@pytest.fixture
def start(db):
    @contextmanager
    def started(db=db, **options):
        with parts_of(db, **options) as parts:
            yield Bench(parts)

    return started


@pytest.fixture
def bench(start):
    with start() as started:
        yield started
