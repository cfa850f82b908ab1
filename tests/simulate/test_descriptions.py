import pytest

from sensorplace._simulate.epanet.descriptions import read_descriptions
from sensorplace._simulate.epanet.inp_text import load_network_file

TEXT = """[JUNCTIONS] ;no node's\n;ID Elev\nJ1 10 2 ;School,  Mühlweg 3\nJ2 10 2 ;\n"J 3" 10 2
[RESERVOIRS]\nR1 50 ;Works
[PIPES]\nJ1 R1 J1 500 150 110 ;Mill Lane\0\nP2 J1 J2 500 150 110\n[COORDINATES]\nJ2 1 1 ;surveyed
[TAGS]\nNODE J1 North\nnode "J 3" "Old Town" ;checked\nNODE R1 Works\nLINK P2 Iron\nNODE J2 ;none yet\n[END]\n"""


def described(folder, text, encoding="utf-8"):
    (folder / "a.inp").write_bytes(text.encode(encoding))
    return read_descriptions(load_network_file(folder / "a.inp"))


@pytest.mark.parametrize(("line_end", "encoding"), [("\n", "utf-8"), ("\r\n", "cp1252"), ("\r", "utf-16")])
def test_comments_and_tags(tmp_path, line_end, encoding):
    assert described(tmp_path, TEXT.replace("\n", line_end), encoding) == (
        {"J1": "School, Mühlweg 3, North", "J 3": "Old Town", "R1": "Works"},
        {"J1": "Mill Lane", "P2": "Iron"},
    )


def test_a_long_comment_shows_that_it_was_cut(tmp_path):
    assert described(tmp_path, TEXT.replace("Mill Lane", "x" * 200)).of_links["J1"] == "x" * 77 + "..."
