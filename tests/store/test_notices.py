import json

from sensorplace._base.notices import Kind, Notice
from sensorplace._store.notices import read_notices, stored_notices


def test_a_kind_is_stored_and_not_guessed_from_the_text():
    notices = (
        Notice(Kind.MAP_MADE_UP, "Negative pressures, unbalanced"),
        Notice(Kind.UNBALANCED, "Reworded"),
    )
    assert read_notices(json.loads(json.dumps(stored_notices(notices)))) == notices


def test_the_first_releases_notices_get_their_kinds():
    texts = [
        "Demand draw 2 and 1 more like it: The hydraulics stayed unbalanced in 1 of 49 periods: at 3:00.",
        "Nodes without coordinates were placed near their neighbours: unbalanced.",
        "Something else.",
    ]
    kinds = [notice.kind for notice in read_notices({"notices": texts})]
    assert kinds == [Kind.UNBALANCED, Kind.MAP_MADE_UP, Kind.OTHER]
