"""Timed contacts, cut into outer steps."""

import numpy as np
import pytest

from hullmpc import check, load_scenario, simulate
from tests.support.scenarios import cycle, edges, refusal

MEANT = [{"a>b", "b>a", "b>c", "c>b"}, set(), {"a>c", "c>a"}]
TIMES = {
    "seconds": ("1000", "1059.5", "1120"),
    "epoch": ("1709280000", "1709280059", "1709280120"),
    "ISO": ("2024-02-29T23:59:10", "2024-03-01T00:00:09.5", "2024-03-01T00:01:10"),
    "ISO with a space": ("2024-03-01 08:00:00", "2024-03-01 08:00:59", "2024-03-01 08:02"),
    "zones": ("2024-03-01T08:00:00Z", "2024-03-01T09:00:59+01:00", "2024-03-01T03:02:00-05:00"),
}
LAYOUTS = {
    "header": "time,source,target\n{0},a,b\n{1},b,c\n{2},c,a\n",
    "short header": "t,i,j\n{0},a,b\n{1},b,c\n{2},c,a\n",
    "out of order": "From;Timestamp;To\nc;{2};a\nb;{1};c\na;{0};b\n",
    "time first": "{0} a b\n{1} b c\n{2} c a\n",
    "time last": "a b {0}\nb c {1}\nc a {2}\n",
    "more columns": "{0}\ta\tb\tMED\tNUR\n{1}\tb\tc\tNUR\tPAT\n{2}\tc\ta\tPAT\tMED\n",
}
LOG = LAYOUTS["header"].format(*TIMES["seconds"])


@pytest.mark.parametrize("times", TIMES)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_form_gives_the_same_steps(times, layout, with_graph, caplog):
    scenario = load_scenario(with_graph(LAYOUTS[layout].format(*TIMES[times]), window=60))
    assert cycle(scenario) == MEANT
    assert not caplog.text


def test_the_log_repeats_and_may_be_directed(with_graph):
    scenario = load_scenario(with_graph(LOG, window=60, directed=True))
    assert [edges(scenario, step) for step in (3, 4, 5)] == [{"a>b", "b>c"}, set(), {"c>a"}]


@pytest.mark.parametrize("text", ["20 1 2\n40 2 3\n90 1 3\n", "1 2 20\n2 3 40\n1 3 90\n"])
def test_numbered_agents_are_told_from_times(text, with_graph):
    steps = cycle(load_scenario(with_graph(text, window=60, directed=True)))
    assert steps == [{"1>2", "2>3"}, {"1>3"}]


def test_a_time_on_a_windows_edge_opens_the_next_step(with_graph):
    text = "t,i,j\n" + "".join(f"{tenths / 10},1,2\n" for tenths in range(30))
    assert cycle(load_scenario(with_graph(text, window=0.1))) == [{"1>2", "2>1"}] * 30


def test_a_header_can_give_the_unit(with_graph):
    text = LAYOUTS["header"].replace("time", "time (ms)").format(0, 59_000, 120_000)
    assert cycle(load_scenario(with_graph(text, window=60))) == MEANT


@pytest.mark.parametrize(
    "times",
    [(45352.25, 45352.5, 45452.75), (1709280000000, 1709280059000, 1709280120000), (0, 1, 2)],
    ids=["spreadsheet days", "milliseconds", "one step"],
)
def test_times_that_may_not_be_seconds_are_told(times, with_graph, caplog):
    load_scenario(with_graph(LAYOUTS["header"].format(*times), window=60))
    assert "read as seconds, the log spans" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 2 3\n2 3 4\n", "columns: [time, source, target] or columns: [source, target, time]"),
        ("t,i,j\n01/02/2024 08:00,1,2\n", "line 2: the time is '01/02/2024 08:00'"),
        (LOG + "2024-03-01,a,b\n", "line 5: the time is '2024-03-01'"),
        ("t,i,j\n2024-03-01T08:00Z,1,2\n2024-03-01T09:00,1,2\n", "line 3: the time is"),
        ("t (weeks),i,j\n1,1,2\n", "line 1: the time is in 'weeks'"),
        ("source,target\n1,2\n", "no column is the time"),
    ],
)
def test_a_doubtful_log_is_refused(text, message, with_graph):
    assert message in refusal(with_graph(text, window=60))


def test_times_need_a_window(with_graph):
    assert "add `window: SECONDS`" in refusal(with_graph(LOG))


def test_a_mostly_isolated_fleet_is_checked_and_run(with_graph):
    rows = [f"{3600 * i + 20}\t{1100 + i}\t{1100 + (i + 1) % 6}\tNUR\tPAT\n" for i in range(6)]
    scenario = with_graph("".join(rows), "ward.tsv", window=3600)
    assert check(scenario).window == 5
    run = simulate(scenario)
    assert run.status == "converged"
    assert np.diff(run.diameter).max() <= 1e-12 * run.diameter[0]
