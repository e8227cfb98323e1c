"""Reports in a real browser. Without Chromium these tests are skipped, except where CI=true."""

import json

import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.ui import Select, WebDriverWait

import hullmpc
from tests.analysis.records import HOSTILE_IDS, example, interrupted, named, swarm
from tests.support.programs import require

pytestmark = pytest.mark.browser


@pytest.fixture(scope="module")
def chromium():
    program = require("chromium", "chromium-browser", package="chromium")
    driver = require("chromedriver", package="chromium-driver")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    for flag in (
        "--headless=new",
        "--no-sandbox",  # The sandbox does not start for root, as in a container.
        "--disable-dev-shm-usage",
        "--disable-background-networking",
        "--force-prefers-reduced-motion",  # The player waits for a click.
        "--window-size=1200,900",
    ):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        yield browser


class Tab:
    """An open report."""

    def __init__(self, browser, path):
        self.browser, self.address = browser, path.as_uri()
        browser.get("about:blank")
        self.requests()
        browser.get(self.address)
        browser.execute_script("arguments[0].scrollIntoView()", self["stage"])

    def __getitem__(self, name):
        return self.browser.find_element("id", name)

    def picture(self):
        return self.browser.execute_script("return arguments[0].toDataURL()", self["stage"])

    def requests(self):
        events = (json.loads(e["message"])["message"] for e in self.browser.get_log("performance"))
        sent = (e["params"] for e in events if e["method"] == "Network.requestWillBeSent")
        return {p["request"]["url"] for p in sent if not p["request"]["url"].startswith("data:")}

    def changes(self, action):
        before = self.picture()
        action()
        return self.picture() != before

    def wait(self, holds):
        WebDriverWait(self.browser, 120, 0.05).until(lambda _: holds())


@pytest.fixture
def show(chromium, tmp_path):
    """Opens a run's report. Afterward the console must be empty and nothing else requested."""
    tabs = []

    def opened(run):
        tabs.append(Tab(chromium, hullmpc.write_report(run, tmp_path / "report.html")))
        return tabs[0]

    yield opened
    assert chromium.get_log("browser") == []
    assert [tab.requests() for tab in tabs] == [{tab.address} for tab in tabs]


def test_the_animation_plays_pauses_and_scrubs(show):
    tab = show(hullmpc.simulate("paper-double"))
    assert tab["clock"].text == "outer step 0 of 15, inner step 0"
    first = tab.picture()
    tab["play"].click()
    tab.wait(lambda: not tab["clock"].text.startswith("outer step 0 "))
    tab["frame"].send_keys(Keys.HOME)
    assert (tab["play"].text, tab.picture()) == ("Play", first)
    assert tab.changes(lambda: tab["frame"].send_keys(*[Keys.RIGHT] * 14))
    assert tab["clock"].text == "outer step 1 of 15, inner step 2"
    for switch in ("edges", "trails", "follow"):
        assert tab.changes(tab[switch].click), switch
    tab["frame"].send_keys(Keys.END, Keys.LEFT)
    tab["play"].click()
    tab.wait(lambda: tab["clock"].text == "outer step 15 of 15, inner step 0")
    assert tab["play"].text == "Play"
    widths = tab.browser.execute_script("return [...document.images].map(i => i.naturalWidth)")
    assert len(widths) == 8
    assert all(widths)


def test_the_clock_shows_seconds_and_a_goal_is_drawn(show):
    tab = show(hullmpc.simulate(example("leader-goal", stop={"steps": 1})))
    tab["frame"].send_keys(Keys.HOME, *[Keys.RIGHT] * 3)
    assert tab["clock"].text == "1.5 s, outer step 0 of 1, inner step 3"
    # The goal is far to the right of the fleet, and nothing else there has the leader's color.
    count = """
        const { width, height } = arguments[0];
        const pen = arguments[0].getContext("2d");
        const { data } = pen.getImageData(width / 2, 0, width / 2, height);
        return data.filter((red, at) => at % 4 === 0 && red < 60 && data[at + 2] > 220).length;
    """
    assert tab.browser.execute_script(count, tab["stage"]) > 10


def test_a_view_in_space_can_be_turned(show):
    tab = show(hullmpc.simulate(swarm(8, 3, steps=2)))
    assert tab.changes(
        ActionChains(tab.browser).drag_and_drop_by_offset(tab["stage"], 80, 9).perform
    )


def test_the_outputs_of_more_dimensions_can_be_chosen(show):
    tab = show(hullmpc.simulate(swarm(4, 5, steps=2)))
    assert tab.changes(lambda: Select(tab["axis0"]).select_by_visible_text("y5"))
    assert tab.changes(lambda: Select(tab["axis2"]).select_by_visible_text("none"))


def test_a_formation_is_shown_with_and_without_its_offsets(show):
    tab = show(hullmpc.simulate(example("formation", stop={"steps": 2})))
    assert tab.changes(tab["agreed"].click)


@pytest.mark.parametrize(
    "scenario",
    [
        swarm(4, 1, steps=2),
        swarm(1000, steps=2),
        "relax-disturbed",
        example("map-coordinates", stop={"diameter": None, "steps": 40}),
    ],
    ids=["line", "thousand", "relaxed", "floor"],
)
def test_every_kind_of_run_is_drawn_to_its_end(show, scenario):
    run = hullmpc.simulate(scenario)
    tab = show(run)
    tab["follow"].click()
    assert tab.changes(lambda: tab["frame"].send_keys(Keys.END))
    assert tab["clock"].text.startswith(f"outer step {run.steps} of {run.steps},")


def test_a_run_without_a_step_cannot_be_played(show):
    assert not show(interrupted("paper-single", 0))["play"].is_enabled()


def test_names_stay_text_also_on_a_phone(show):
    name = HOSTILE_IDS[0]
    browser = show(hullmpc.simulate(named(HOSTILE_IDS, name=name))).browser
    assert browser.title == f"{name} · hullmpc"
    assert browser.find_element("tag name", "h1").text == name
    cells = browser.execute_script(
        "return [...document.querySelectorAll('td')].map(c => c.innerText)"
    )
    assert set(HOSTILE_IDS) <= set(cells)
    assert browser.execute_script("return document.scripts.length") == 2
    browser.execute_script("document.body.style.width = '360px'")
    assert browser.execute_script("return document.body.scrollWidth") == 360
