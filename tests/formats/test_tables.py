import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sensorplace import InputError
from sensorplace._formats.csv_text import csv_line
from sensorplace._formats.tables import NODE, ColumnSpec, read_names, read_table
from tests.properties import damaged, seeded

COST = ColumnSpec("cost", aliases=("price",), number=True, any_unit=True)
NAMES = st.lists(st.sampled_from("=+-@'\"#,;|a0＝é"), min_size=1, max_size=4).map("".join)
SCRAPS = [b"", b" ", *(bytes([byte]) for byte in b'\n\r\t,;|".#\0\xff'), b"sep=", b"1e999", b"node"]


@pytest.fixture
def file(tmp_path):
    def write(content, encoding="utf-8"):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


def costs(path):
    return [(row.text["node"], row.numbers["cost"]) for row in read_table(path, [NODE, COST])]


@pytest.mark.parametrize(
    "text",
    [
        "007\nJ-1\n1e3",
        "007,J-1,1e3\n",
        "007; J-1; 1e3;\n",
        "007 J-1  1e3\n",
        "\r\n 007 \r\n\r\nJ-1\u00a0\r1e3\r\n\x1a",
        "# chosen in May; final\n007\nJ-1\n1e3\n",
        "Sensors\n007\nJ-1\n1e3\n",
        "Sensors\n\nNODE_ID\n007\nJ-1\n1e3\n",
        "Layout; second try,,\n,,\nx,Node ID,y\n1,007,2\n3,J-1,4\n5,1e3,6\n,,\n",
        "junction,node\n1,007\n2,J-1\n3,1e3\n",
        "id\tnode\n1\t007\n2\tJ-1\n3\t1e3\n",
        "sensor,junction\n1,007\n2,J-1\n3,1e3\n",
        "ID,Type\n007,junction\nJ-1,junction\n1e3,junction\n",
        ",node\n0,007\n1,J-1\n2,1e3\n",
        ',007\n,"J-1" \n,1e3\n',
        'sep=;\nnode;remark\n="007";a,b\nJ-1;"two\nlines"\nnode;remark\n1e3\n',
    ],
)
def test_forms_of_a_list(file, text):
    assert read_names(file(text)) == ["007", "J-1", "1e3"]


def test_names_may_hold_spaces_and_marks(file):
    assert read_names(file("North Tank\n#12\n")) == ["North Tank", "#12"]
    assert read_names(file('"North Tank"\n')) == ["North Tank"]
    assert read_names(file('"North Tank" "a,b" 7\n')) == ["North Tank", "a,b", "7"]


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *((each, "Château") for each in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252")),
        ("cp932", "みどり浄水場"),
    ],
)
def test_encodings(file, encoding, name):
    assert costs(file(f"node,cost\r\n{name},5\r\n", encoding)) == [(name, 5)]


@pytest.mark.parametrize(
    "text",
    [
        "node,cost\n007,1250.5\nB,2\n",
        "007,1250.5\nB,2\n",
        "007 1250.5\nB   2\n",
        "007;1250,5\nB;2\n",
        "node  cost\n007   1250,5\nB     2\n",
        "Costs, 2024\n\nPrice (€);Node\n1.250,50 €;007\n2,000;B\n",
        'NODE,COST\n007,"$1,250.50"\nB,2.000\n',
        "node|cost\n007|1\u202f250,5\nB|+2e0\n",
        "# node\tcost\n007\t1'250.5\nB\t2.\n",
    ],
)
def test_forms_of_a_table(file, text):
    assert costs(file(text)) == [("007", 1250.5), ("B", 2)]


@pytest.mark.parametrize(
    ("text", "values"),
    [("A,1.250", [1.25]), ("A;1.250\nB;0,5", [1250, 0.5]), ("A\t1,250\nB\t1,000,000", [1250, 1e6])],
)
def test_the_column_settles_the_decimal_mark(file, text, values):
    assert [cost for _, cost in costs(file(text))] == values


def test_a_typeset_minus_is_a_minus(file):
    assert costs(file("A,−2.5")) == [("A", -2.5)]


def test_we_quote_the_separators_of_every_country():
    assert csv_line(["a,b", "a;b", "a|b", "a\tb", "ab"]) == '"a,b","a;b","a|b","a\tb",ab'


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows"),
        ("node,cost\n", "no rows"),
        ("node,weight\nA,1\n", "row 1: the header has no column 'cost'"),
        ("node,cost,COST\nA,1,2\n", "could each be the cost column"),
        ("node,cost\n\nA,ten\n", "row 3: cost 'ten' is not a number"),
        ("node,cost\nA,nan\n", "not a number"),
        ("node,cost\nA,1e999\n", "not a number"),
        ("node;cost\nA;1,2,3\n", "not a number"),
        ("node,cost\nA,\n", "row 2: the cost is missing"),
        ("node,cost\n,4\n", "row 2: the node is missing"),
        ("node,cost\nA,12,5\n", "row 2 has more cells"),
        ("node;cost\nA;1.250\n", "could mean 1.25 or 1250"),
        ('node,cost\nA,"1,250"\n', "could mean 1.25 or 1250"),
        ("node\tcost\nA\t0,5\nB\t0.5\nC\t1.250\n", "row 4: .* could mean 1.25 or 1250"),
        ('node,cost,remark\nA,1,"two\nlines"\nB,ten,\n', "row 4: cost 'ten'"),
        ('node,cost,remark\nA,1,"open quote\nB,2,\n', "row 2: a quotation mark"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x01\x02", "not a table"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", r"old \.xls"),
        (b"PK\x03\x04 cut short", r"not a readable \.xlsx"),
    ],
)
def test_faults_are_named(file, content, message):
    with pytest.raises(InputError, match=rf"table\.csv.*{message}"):
        costs(file(content))


@pytest.mark.parametrize(
    ("text", "message"), [("1,10\n2,20\n", "Add a header"), ("id,name\n1,10\n", "could each be")]
)
def test_the_node_column_is_never_guessed(file, text, message):
    with pytest.raises(InputError, match=message):
        read_names(file(text))


def test_names_taken_for_a_title_are_mentioned(file, caplog):
    assert read_names(file("10\nSensor\n20\n")) == ["20"]
    assert "as a title: 10" in caplog.text


def test_optional_columns_and_units(file):
    hour = ColumnSpec("hour", number=True, required=False)
    rows = read_table(file("node,hour\nA,\nB,3\n"), [NODE, hour])
    assert [row.numbers for row in rows] == [{}, {"hour": 3}]
    assert rows[1].where.endswith("table.csv, row 3")
    with pytest.raises(InputError, match="no column 'time'"):
        read_table(file("node,time (min)\nA,3\n"), [NODE, ColumnSpec("time", number=True)])


def test_a_workbook(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "costs.xlsx"
    book.active.append(["Read me first"])
    hidden = book.create_sheet("Last year")
    hidden.append(["Node", "Cost"])
    hidden.sheet_state = "hidden"
    sheet = book.create_sheet("Costs")
    for row in (["Sensor costs"], [], [None, "Node", "Cost"], [None, "007", 1.234], [None, 10.0, "2,5"]):
        sheet.append(row)
    sheet.append([None, 8, 3])
    sheet["B6"].number_format = "000"
    book.save(path)
    assert costs(path) == [("007", 1.234), ("10", 2.5), ("008", 3)]

    sheet["B7"] = "=B5+1"
    book.save(path)
    with pytest.raises(InputError, match="row 7: a formula has no saved value"):
        read_names(path)


def test_a_code_page_is_given_or_the_guess_is_mentioned(file, caplog):
    path = file("Узел1\n7\n", "cp1251")
    assert read_names(path, code_page="cp1251") == ["Узел1", "7"]
    assert not caplog.text
    read_names(path, code_page="utf-8")
    assert "is not Unicode" in caplog.text


@seeded(50)
@given(
    rows=st.lists(st.tuples(NAMES, st.floats(allow_nan=False, allow_infinity=False)), min_size=1, max_size=3)
)
def test_whatever_we_write_as_csv_comes_back(file, rows):
    path = file("\n".join(map(csv_line, [("node", "cost"), *rows])))
    assert costs(path) == rows
    assert read_names(path) == [name for name, _ in rows]


@seeded(40)
@given(
    cents=st.lists(st.integers(-(10**10), 10**10), min_size=1, max_size=3),
    marks=st.sampled_from([(",", "."), (".", ","), (" ", ","), ("'", "."), ("", ","), ("", ".")]),
    separator=st.sampled_from(",;|\t"),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be"]),
)
def test_any_countrys_spreadsheet_gives_the_same_numbers(file, cents, marks, separator, ending, encoding):
    local = str.maketrans(dict(zip(",.", marks, strict=True)))
    cells = [f"{each / 100:,.2f}".translate(local) for each in cents]
    rows = [f"007{separator}" + (f'"{cell}"' if separator in cell else cell) for cell in cells]
    path = file(ending.join([f"Node{separator}Price", *rows]), encoding)
    assert costs(path) == [("007", each / 100) for each in cents]


@seeded(50)
@given(content=damaged('Costs\nnode;cost\n"A 1";1,5\n# B;3\nC;2\n', SCRAPS))
def test_a_damaged_table_is_read_or_refused_by_name(file, content):
    for read in (costs, read_names):
        try:
            found = read(file(content))
        except InputError as error:
            assert "table.csv" in str(error)
        else:
            assert found
            assert "inf" not in str(found)
