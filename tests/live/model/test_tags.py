import pytest

from sensorplace import InputError
from sensorplace._live.model.tags import Tag, What, read_tags


@pytest.fixture
def read(village, stored, tmp_path):
    def from_text(rows, header="tag,what,element,unit"):
        (tmp_path / "tags.csv").write_text(f"{header}\n{rows}\n", encoding="utf-8")
        return read_tags(tmp_path / "tags.csv", stored(village())[0].network)

    return from_text


def test_a_row_keeps_its_address_and_gets_a_scale(read):
    tags = read(
        'ft,T,Tank level,LT1,"ns=2;s=LT1"\n,PU,status,P1,', "Units,Element ID,Type,Tag name,OPC UA node"
    )
    assert tags == (
        Tag(tag="LT1", what=What.LEVEL, element="T", unit="ft", scale=0.3048, node_id="ns=2;s=LT1"),
        Tag(tag="P1", what=What.STATUS, element="PU"),
    )


@pytest.mark.parametrize(
    ("row", "scale"),
    [("speed,PU,%", 0.01), ("setting,V,bar", 10.197), ("demand,,m³/h", 1 / 3600), ("chlorine,C,µg/L", 0.001)],
)
def test_units(read, row, scale):
    assert read(f"X,{row}")[0].scale == pytest.approx(scale, rel=1e-4)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("X,level,T,", "row 2: the level has no unit"),
        ("X,level,T,%", "'%' is not a unit for this level"),
        ("X,setting,V,L/s", "Give m, psi"),
        ("X,level,A,m", "needs a tank"),
        ("X,speed,V,", "needs a pump"),
        ("X,status,pu,", "Did you mean PU"),
        ("X,status,,", "the element is missing"),
        ("X,pressure,A,m", "Choose from level"),
        ("X,level,T,m\nX,status,PU,", "also in an earlier row"),
        ("X,inflow,E,L/s\nY,demand,E,L/s", "both give"),
        ("X,inflow,R,L/s", "Add tags for T"),
    ],
)
def test_refusals(read, rows, cause):
    with pytest.raises(InputError, match=cause):
        read(rows)
