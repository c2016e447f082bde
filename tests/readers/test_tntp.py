import gzip
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from thesis_lib.readers import tntp
from thesis_lib.readers.tntp import read_tntp

NET = """<NUMBER OF ZONES> 2\t\t
<NUMBER OF NODES> 3
<FIRST THRU NODE> 3
<NUMBER OF LINKS> 3
<ORIGINAL HEADER>~ Tail Head Capacity ;
<END OF METADATA>

~\tinit_node\tterm_node\tcapacity\tlength\tb\t;
\t1\t3\t1800.5\t4\t0.15\t;
\t3\t2\t1250\t6\t0.15\t;
\t2\t1\t7.125\t2\t0.15\t;
"""
TRIPS = """<NUMBER OF ZONES> 2
<TOTAL OD FLOW> 1207.5
<END OF METADATA>

Origin \t1
    1 :      5.0;     2 :   1200.5;

Origin 2
1 : 2;  2 : 0.0;
"""
LINKS, TRIP_ROWS = [[1, 3, 1800.5], [3, 2, 1250], [2, 1, 7.125]], [[1, 2, 1200.5], [2, 1, 2]]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tntp")

    def read(net=NET, trips=TRIPS):
        for name, text in ("net", net), ("trips", trips):
            (folder / name).write_bytes(text.encode() if isinstance(text, str) else text)
        return read_tntp(folder / "net", folder / "trips")

    return read


def grouped(text, group, mark):
    return re.sub(r"\b1(\d{3})\b", rf"1{group}\1", text.replace(".", mark))


SAVED = {
    "clean": str,
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "title": lambda text: f"Cañete: red de 2019\n\n{text}".encode("cp1252"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "spaces": lambda text: text.replace("\t", "  "),
    "semicolons": lambda text: text.replace("\t", ";"),
    "commas": lambda text: text.replace("\t;", "").replace("\t", ","),
    "lower case": str.lower,
    "no closing semicolons": lambda text: text.replace(";\n", "\n"),
    "a header with no tilde": lambda text: text.replace("~\t", ""),
    "empty rows": lambda text: text.replace("\n", "\n\t;;\n"),
    "comments": lambda text: text.replace(";\n", "; ~ 1 2 3\n"),
    "unused cells empty": lambda text: text.replace("\t6\t", "\t\t"),
    "unused cells of any text": lambda text: text.replace("\t6\t", "\tinf\t1,2\tA: b\t"),
    "decimal commas": lambda text: text.replace(".", ","),
    "1.800,5": lambda text: grouped(text, ".", ","),
    "1,800.5": lambda text: grouped(text, ",", "."),
    "1 800,5": lambda text: grouped(text, " ", ","),
}


@pytest.mark.parametrize("form", SAVED)
@pytest.mark.filterwarnings("ignore:.*not data")
def test_files_as_people_save_them(read, form):
    network = read(SAVED[form](NET), SAVED[form](TRIPS))
    assert (network.links.tolist(), network.trips.tolist()) == (LINKS, TRIP_ROWS)
    assert network.first_through_node == 3


def test_nodes_may_have_names_above_their_count(cases):
    network = read_tntp(cases / "named_net.tntp", cases / "named_trips.tntp")
    assert network.links.tolist() == [[75674, 75778, 100]]
    assert network.trips.tolist() == [[75674, 75778, 1]]


def test_the_used_columns_are_the_first_to_show_the_decimal_mark(read):
    assert read("1 2 1.250 1,2\n2 1 0.5 3,4", "Origin 1").capacity.tolist() == [1.25, 0.5]
    assert read("1 2 1,250 0.15", "Origin 1").capacity.tolist() == [1250]


@pytest.mark.parametrize(
    ("net", "trips", "note"),
    [
        ("Roads\ntail head capacity\n1 2 5", "Origin 1", r"net, line 1: 'Roads' .*likewise line 2"),
        ("<FIRST THROUGH NODE> 2\n1 2 5", "Origin 1", "net, line 1: .*THROUGH.* is not used"),
        ("<END OF METADATA> 2 1 5\n1 2 5", "Origin 1", "net, line 1: .* is not used"),
        ("1 2 5", "<FIRST THRU NODE> 2\nOrigin 1", "trips, line 1: .* is not used"),
    ],
)
def test_a_line_that_is_left_out_is_named(read, net, trips, note):
    with pytest.warns(UserWarning, match=note):
        assert read(net, trips).links.tolist() == [[1, 2, 5]]


def test_metadata_is_optional(read):
    network = read("1 2 5\n", "Origin 1 2:3")
    assert (network.links.tolist(), network.trips.tolist()) == ([[1, 2, 5]], [[1, 2, 3]])


@pytest.mark.parametrize(
    ("net", "trips", "cause"),
    [
        (TRIPS, NET, "net, line 5: this is a file of trips"),
        (NET, NET, "trips, line 9: a file of trips starts"),
        (NET.rsplit("\t2\t1", 1)[0], TRIPS, "line 4: <NUMBER OF LINKS> is 3, but the file has 2"),
        (NET, TRIPS.split("Origin 2")[0], "line 2: <TOTAL OD FLOW> is 1207.5, but"),
        (NET.replace("1250", "wide"), TRIPS, "line 10, column 'capacity': 'wide' is not a number"),
        (NET.replace("1250", "-4"), TRIPS, "line 10, column 'capacity': '-4' is negative"),
        (NET.replace("1250", "nan"), TRIPS, "line 10, column 'capacity'.*finite"),
        (NET.replace("1250", ""), TRIPS, "line 10: the row has an empty cell"),
        (
            NET.replace("\t3\t2", "\t4\t2"),
            TRIPS,
            "line 10, .* one too many, since <NUMBER OF NODES> is 3",
        ),
        (NET.replace("\t3\t2", "\t3\t2.5"), TRIPS, "column 'head': '2.5' is not a whole number"),
        ("1 2 1,250", "Origin 1", "line 1, column 'capacity': '1,250' may be 1250 or 1.25"),
        ("1 2 5; 2 1 5;", "Origin 1", "line 1: a line holds one link"),
        ("NA NA NA\n1 2 5", "Origin 1", "line 1, column 'tail'"),
        ("<END OF METADATA>\nA B 7\n1 2 5", "Origin 1", "line 2, column 'tail'"),
        ("1\t2\t5\t9\n\t1\t5\t9", "Origin 1", "line 2: the row has an empty cell"),
        ("1 2 5\n2 1", "Origin 1", "line 2: a link needs"),
        ("1 2 5", "Origin 1\n2:1;\n2:1;", "line 3: the trip from 1 to 2 is listed twice"),
        ("1 2 5", "Origin 1\n2 1;", "line 2: expected 'destination : amount;'"),
        ("1 2 5", "Origin l\n2:1;", "line 2: a file of trips starts"),
        (NET, TRIPS.replace("ZONES> 2", "ZONES> 3"), "not a pair"),
        (NET, TRIPS.replace("1 : 2;", "3 : 2;"), "line 9, column 'destination': node 3 is one"),
        (NET.replace("LINKS> 3", "LINKS> 9000000000"), TRIPS, "line 4.*above the limit"),
        (NET + "<FIRST THRU NODE> 1", TRIPS, "line 12: <FIRST THRU NODE> is given twice"),
        ("<END OF METADATA>", TRIPS, "no links"),
        (NET, "<END OF METADATA>", "no trips"),
    ],
)
def test_errors_name_the_place_and_the_cause(read, net, trips, cause):
    with pytest.raises(ValueError, match=cause):
        read(net, trips)


@pytest.mark.parametrize("limit", ["MAX_LINKS", "MAX_TRIPS"])
def test_size_limits(read, monkeypatch, limit):
    monkeypatch.setattr(tntp, limit, 2)
    with pytest.raises(ValueError, match="exceeds the limit of 2 "):
        read()


pieces = st.sampled_from([*'\n\t ;:,.~<>"-09²٣', "", "Origin", "1e999", "1e-99", "9" * 400])
edits = st.lists(
    st.tuples(st.integers(0, 260), st.integers(0, 6), pieces | st.text(max_size=3)), max_size=3
)


@pytest.mark.filterwarnings("ignore:.*, line")
@settings(max_examples=200)
@given(net_edits=edits, trip_edits=edits)
def test_damaged_files_give_a_network_or_one_clear_line(read, net_edits, trip_edits):
    texts = []
    for text, changes in (NET, net_edits), (TRIPS, trip_edits):
        for start, length, piece in changes:
            text = text[: start % len(text)] + piece + text[start % len(text) + length :]
        texts.append(text)
    try:
        outcome = repr(read(*texts))
    except ValueError as error:
        outcome = str(error)
    assert re.fullmatch(r"Network\(.*\)|.*(net|trips)(, line \d+.*)?: .+", outcome)


@given(
    links=st.lists(
        st.tuples(st.integers(1, 99), st.integers(1, 99), st.floats(1e-9, 1e20)), min_size=1
    ),
    gap=st.sampled_from(["\t", " ", " \t ", ";", ","]),
)
def test_what_is_written_is_read_back(read, links, gap):
    text = "".join(gap.join(map(repr, link)) + ";\n" for link in links)
    assert read(text, "Origin 1").links.tolist() == [list(link) for link in links]
