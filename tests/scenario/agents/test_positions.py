"""Start positions from tables and Crazyswarm files."""

import math

import pytest

from hullmpc import load_scenario
from tests.support.scenarios import refusal, starts

ROWS = "Zoë,-4.5,2\n007,1250.25,0.001\nno,0,3\n"
CLEAN = "id,x,y\n" + ROWS
MEANT = {"Zoë": [-4.5, 2], "007": [1250.25, 0.001], "no": [0, 3]}
SAVED = {
    "clean": str,
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: text.replace(",", "   "),
    "bars": lambda text: text.replace(",", " | "),
    "padding": lambda text: text.replace(",", " ,\t"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "decimal commas and spaces": lambda text: text.replace(",", " ").replace(".", ","),
    "thousands": lambda text: text.replace("1250.25", '"1,250.25"'),
    "exponent": lambda text: text.replace("0.001", "1E-3"),
    "typeset minus": lambda text: text.replace("-", "−"),
    "quotes": lambda text: '"' + text.replace(",", '","').replace("\n", '"\n"')[:-1],
    "separator hint": lambda text: "sep=;\n" + text.replace(",", ";"),
    "title": lambda text: "Start positions,,\n\n" + text,
    "blank rows": lambda text: text.replace("\n", "\n\n,,\n"),
    "comments": lambda text: "# survey\n" + text.replace("\n", " # checked\n// next\n"),
    "empty columns": lambda text: "," + text.replace("\n", ",,\n,"),
    "no last line end": str.rstrip,
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "two-character accents": lambda text: text.replace("ë", "e\u0308"),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "Windows-1252": lambda text: text.encode("cp1252"),
}


@pytest.mark.parametrize("text", [CLEAN, ROWS], ids=["header", "no header"])
@pytest.mark.parametrize("way", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(text, way, with_agents):
    assert starts(load_scenario(with_agents(SAVED[way](text)))) == MEANT


@pytest.mark.parametrize(
    "header", [" ID , X , Y ", "Name,pos_x,pos_y", "robot id,x (m),y [m]", "# id,x,y", ",x,y"]
)
def test_headers_in_any_case_and_spelling(header, with_agents):
    assert starts(load_scenario(with_agents(f"{header}\n{ROWS}"))) == MEANT


@pytest.mark.parametrize(
    ("text", "columns", "expected"),
    [
        ("vy,y,id,x,vx\n4,2,a,1,3\n", None, {"a": [1, 2, 3, 4]}),
        ("a 1 2 3 4\n", None, {"a": [1, 2, 3, 4]}),
        ("a 1 2 3 4 5 6\n", None, {"a": [1, 2, 3, 4, 5, 6]}),
        ("5,1,2,3\n", None, {"5": [1, 2, 3, 0, 0, 0]}),
        ("0.5,1\n4,3\n", None, {"1": [0.5, 1, 0, 0], "2": [4, 3, 0, 0]}),
        ("1,0.5,1.5\n2,2.5,3.5\n", None, {"1": [0.5, 1.5, 0, 0], "2": [2.5, 3.5, 0, 0]}),
        ("7,1,2\n", ["id", "x", "y"], {"7": [1, 2, 0, 0]}),
        ("7,1,2\n", ["x", "skip", "y"], {"1": [7, 2, 0, 0]}),
        ("who,N,E\na,1,2\n", {"id": "who", "x": "E", "y": "n"}, {"a": [2, 1, 0, 0]}),
        ("who,N,E\na,1,2\n", {"id": 1, "x": 3, "y": 2}, {"a": [2, 1, 0, 0]}),
        ('id,x\n"#3",1\n', None, {"#3": [1, 0]}),
    ],
)
def test_layouts(text, columns, expected, with_agents):
    keys = {"columns": columns} if columns else {}
    assert starts(load_scenario(with_agents(text, model="double_integrator", **keys))) == expected


def test_headings_and_offsets(with_agents):
    text = "x,y,yaw (deg),offset_x,offset_y\n1,2,90,3,4\n"
    scenario = load_scenario(with_agents(text, model="unicycle"))
    assert scenario.states.tolist() == [[1, 2, math.pi / 2]]
    assert scenario.offsets.tolist() == [[3, 4]]


def test_another_code_page_must_be_named(with_agents):
    content = "id,x\nИван,1\n".encode("cp1251")
    assert "line 2: the text is not UTF-8" in refusal(with_agents(content))
    assert load_scenario(with_agents(content, encoding="cp1251")).agents == ("Иван",)
    assert "is not an encoding" in refusal(with_agents(content, encoding="russian"))


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (CLEAN.encode("cp1252"), "read as Windows-1252, which gives 'Zoë'"),
        ("id,x,y,height\na,1,2,3\n", "the columns ['height'] are not used"),
        ("lost\n" + ROWS, "line 1, ['lost'], is taken as a title"),
        (CLEAN + "#3,7,8\n", "line 5 is taken as a comment; if #3 is an id, quote it"),
        ("0,0,1,0\n4,3,0,1\n", "the columns are read as id, x, y, z"),
    ],
)
def test_a_guess_is_told(content, warning, with_agents, caplog):
    load_scenario(with_agents(CLEAN))
    load_scenario(with_agents("1,0,1,0\n2,3,0,1\n"))
    assert not caplog.text
    load_scenario(with_agents(content))
    assert warning in caplog.text


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("1,0,0\n2,4,3\n", 1, "columns: [id, x, y] or columns: [x, y, z]"),
        ("id,p,q\na,48,11\n", 1, "has no column x"),
        ("x,y,x\n1,2,3\n", 1, "could each be the x"),
        ("id,x,y,vx\na,1,2,3\n", 2, "give exactly vx, vy"),
        ("x (m),y (mm)\n1,2\n", 1, "mixes the units"),
        (CLEAN + "d,1\n", 5, "has 2 cells where the table has 3"),
        (CLEAN + "d,1,5,2,5\n", 5, "quote or replace decimal commas"),
        (CLEAN + "d,NaN,1\n", 5, "x is 'NaN': write a finite number"),
        (CLEAN + "d,1,\n", 5, "y is empty"),
        (CLEAN + "d,1,1e999\n", 5, "the limit on any number"),
        (CLEAN + "#N/A,#N/A,1\n", 5, "x is '#N/A'"),
        (CLEAN + ",1,1\n", 5, "the id is empty"),
        (CLEAN + "no,1,1\n", 5, "the id 'no' is also on line 4"),
        (CLEAN + "Total,1,1\n", 5, "looks like a summary"),
        (CLEAN + '"d,1,1\n', 5, 'a quote (") is not closed'),
        ("1.5,2\nNaN,3\n", 2, "the first number is 'NaN': write a finite number"),
        (",0,1\n0,1.5,\n1,2.5,\n", 2, "y is empty"),
        ("d,oops,1\n" + ROWS, 1, "x is 'oops'"),
        ("id;x\na;1.234\nb;1,5\n", 2, "may mark decimals or thousands"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_line(text, line, cause, with_agents):
    message = refusal(with_agents(text))
    assert f"data.txt, line {line}: " in message
    assert cause in message


LISTED = """crazyflies:
  # The front row.
  - {id: 1, channel: 100, initialPosition: [1.5, 0, 0], type: default}
  - id: 07
    initialPosition: [-1, 1e-1, 0.0]
"""
ROBOTS = """robots:
  cf1:
    enabled: true
    uri: radio://0/80/2M/E7E7E7E701
    initial_position: [1.5, 0, 0]
  cf2: {enabled: False}
  cf3: {enabled: no, initial_position: [9, 9, 9]}
  cf4: {initial_position: [-1, 0.1, 0]}
robot_types: {cf21: {big_quad: false}}
"""


@pytest.mark.parametrize("name", ["crazyflies.yaml", "crazyflies.txt"])
@pytest.mark.parametrize(("text", "ids"), [(LISTED, ("1", "07")), (ROBOTS, ("cf1", "cf4"))])
def test_both_crazyswarm_forms(name, text, ids, with_agents):
    scenario = load_scenario(with_agents(text, name))
    assert scenario.agents == ids
    assert scenario.states.tolist() == [[1.5, 0, 0], [-1, 0.1, 0]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LISTED.replace("07", "1"), "two drones have the id '1'"),
        (LISTED.replace(", 0.0]", "]"), "crazyflies[1]: initialPosition is [-1, 1e-1]: write 3"),
        (ROBOTS.replace("False", "true"), "robot 'cf2': the key initial_position is missing"),
        (ROBOTS.replace("False", "maybe"), "enabled is 'maybe': write true or false"),
        (ROBOTS.replace("cf4", "cf1"), "line 8: the key 'cf1' is repeated"),
        ("robots: {cf1: {enabled: false}}", "no drone is listed and enabled"),
        ("- {position: [0, 0]}", "must be Crazyswarm's"),
    ],
)
def test_a_damaged_crazyswarm_file(text, message, with_agents):
    assert message in refusal(with_agents(text, "crazyflies.yaml"))
