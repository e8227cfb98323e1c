"""Latitudes and longitudes as meters, and the origin that a run keeps."""

import math

import numpy as np
import pandas as pd
import pytest

from hullmpc import export_run, load_scenario, open_run, simulate, write_report
from tests.support.scenarios import advice, following, refusal

ROWS = "a,47.3977,8.5456,488\nb,47.3981,8.5461,490\nc,47.3972,8.5449,489\n"
TABLE = "id,lat,lon,alt\n" + ROWS
PLACES = np.array([row.split(",")[1:] for row in ROWS.split()], float)


def meters_a_degree(latitude):
    """East and north, from the radii of curvature of the WGS 84 ellipsoid."""
    axis, squared = 6_378_137, 6.694_379_990_14e-3
    root = math.sqrt(1 - squared * math.sin(math.radians(latitude)) ** 2)
    radii = axis / root * math.cos(math.radians(latitude)), axis * (1 - squared) / root**3
    return np.radians(radii)


@pytest.mark.parametrize(("lat", "lon"), [(47.4, 8.5), (-33.9, -70.7), (0, 0), (78.2, 179.9999)])
def test_small_steps_have_the_ellipsoids_lengths(lat, lon, with_agents, caplog):
    east = (lon + 2e-4 + 180) % 360 - 180
    scenario = load_scenario(with_agents(f"lat,lon\n{lat},{lon}\n{lat},{east}\n{lat + 2e-4},{lon}"))
    steps = scenario.states[1:] - scenario.states[0]
    assert steps == pytest.approx(np.diag(2e-4 * meters_a_degree(lat)), abs=1e-3)
    assert scenario.origin.latitude == pytest.approx(lat, abs=1e-4)
    assert not caplog.text


@pytest.mark.parametrize(
    ("header", "scales"),
    [
        ("Name,Latitude (°N),Longitude (°E),Altitude (m AMSL)", 1),
        ("id,latitude_deg,lng,height", 1),
        ("id,lat (rad),lon_rad,alt_ft", [math.pi / 180, math.pi / 180, 1 / 0.3048]),
    ],
)
def test_headers_and_units(header, scales, with_agents):
    frame = pd.DataFrame(PLACES * scales, list("abc"))
    scenario = load_scenario(with_agents(header + "\n" + frame.to_csv(header=False)))
    assert scenario.states == pytest.approx(load_scenario(with_agents(TABLE)).states, abs=1e-6)


def test_columns_a_dataframe_and_a_table_that_has_meters_too(with_agents):
    meant = load_scenario(with_agents(TABLE))
    assert load_scenario(with_agents(ROWS, columns=["id", "lat", "lon", "alt"])) == meant
    frame = pd.DataFrame(PLACES, list("abc"), ["lat", "lon", "alt"])
    assert load_scenario(with_agents(TABLE) | {"agents": frame}) == meant
    both = load_scenario(with_agents("lat,lon,x,y,alt\n47,8,1,2,400\n"))
    assert (both.states.tolist(), both.origin) == ([[1, 2]], None)


def test_degrees_taken_as_lengths_get_a_warning(with_agents, caplog):
    scenario = with_agents(TABLE, columns={"id": 1, "x": 3, "y": 2, "z": 4})
    assert load_scenario(scenario).origin is None
    mended = following(scenario, "agents", *advice(caplog.text))
    assert load_scenario(mended) == load_scenario(with_agents(TABLE))


def test_a_course_is_clockwise_from_north(with_agents, caplog):
    text = "lat,lon,alt,{}\n47,8,400,0\n47,8.001,400,90\n47.001,8,400,225\n"
    scenario = load_scenario(with_agents(text.format("course"), model="unicycle"))
    assert np.degrees(scenario.states[:, 2]) == pytest.approx([90, 0, -135])
    assert "the altitude is not used" in caplog.text
    heading = with_agents(text.format("heading"), model="unicycle")
    assert load_scenario(heading).states[:, 2].tolist() == [0, 90, 225]
    assert load_scenario(following(heading, "agents", *advice(caplog.text))) == scenario


def test_doubtful_places(with_agents, caplog):
    swapped = with_agents("lat,lon\n139.7,35.6\n139.8,35.6\n")
    mended = load_scenario(following(swapped, "agents", *advice(refusal(swapped))))
    assert mended.origin[:2] == pytest.approx((35.6, 139.75), abs=1e-4)
    assert "must be divided by 1e7" in refusal(with_agents("lat,lon\n473977000,85456000\n"))
    assert "alt is in 'fathoms'" in refusal(with_agents("lat,lon,alt (fathoms)\n47,8,1\n"))
    assert "say which column is the lon" in refusal(with_agents(ROWS, columns=["id", "lat"]))
    load_scenario(with_agents(TABLE + "lost,0,0,0\n"))
    assert "line 5 is 3," in caplog.text
    assert "origin.latitude is 91: write a number from -90 to 90" in refusal(
        with_agents(TABLE) | {"origin": {"latitude": 91, "longitude": 0}}
    )


def test_a_given_origin(with_agents):
    origin = {"latitude": 47.3977, "longitude": 8.5456, "altitude": 480}
    scenario = load_scenario(with_agents(TABLE) | {"origin": origin})
    assert scenario.states[0] == pytest.approx([0, 0, 8], abs=1e-6)
    assert scenario.origin._asdict() == origin
    far = np.array([[47.6, 8.9], [47.3, 8.5]])
    assert scenario.origin.to_degrees(scenario.origin.to_meters(far)) == pytest.approx(
        far, abs=1e-9
    )


def test_places_share_the_agents_origin(with_agents, write):
    moved = PLACES + np.array([1e-4, 0, 5])
    places = write(pd.DataFrame(moved, columns=["lat", "lon", "alt"]).to_csv(index=False), "to.csv")
    formation = {"formation": {"file": places, "at": "given"}}
    scenario = load_scenario(with_agents(TABLE) | formation)
    assert scenario.origin.to_degrees(scenario.goals.points) == pytest.approx(moved, abs=1e-7)
    planar = load_scenario(with_agents(TABLE, model="unicycle") | formation)
    assert planar.goals.points == pytest.approx(scenario.goals.points[:, :2])
    in_meters = with_agents(TABLE) | formation | {"agents": scenario.states}
    assert "`origin: {" in refusal(in_meters)
    placed = load_scenario(in_meters | {"origin": scenario.origin._asdict()})
    assert placed.goals.points.tolist() == scenario.goals.points.tolist()


def test_a_run_keeps_its_origin_and_hands_it_on(with_agents, tmp_path):
    scenario = load_scenario(with_agents(TABLE) | {"horizon": "auto"})
    assert load_scenario(scenario.to_mapping()).origin == scenario.origin
    simulate(scenario, out=tmp_path / "first")
    run = open_run(tmp_path / "first")
    assert run.origin == run.scenario.origin == scenario.origin
    assert run.origin.to_degrees(run.outputs)[0] == pytest.approx(PLACES, abs=1e-7)
    (arrays,) = export_run(run, formats="npz")
    assert np.load(arrays)["origin"].tolist() == list(run.origin)
    assert "47.397667° N, 8.545533° E" in write_report(run).read_text("utf-8")
    second = {"agents": {"run": tmp_path / "first"}, "graph": "ring"}
    assert load_scenario(second).origin == run.origin
    assert "origin differs" in refusal(second | {"origin": {"latitude": 0, "longitude": 0}})
    assert simulate("paper-single").origin is None
