"""Load files as they are published: their steps, layouts, units and headings."""

import json
import random
import re
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path

import numpy as np
import openpyxl
import pandas
import pytest

import jaxnet
from jaxnet import InputError, read_scenarios

FIELD = Path(__file__).with_name("field")
UNITS = jaxnet.read(FIELD / "two-units.m", unit_failure_probability=0.1)
BUSES = jaxnet.read(FIELD / "two-areas.m", unit_failure_probability=0.1)
AREAS = jaxnet.read(FIELD / "two-areas.m", unit_failure_probability=0.1, columns={"group": "area"})
PLAIN = jaxnet.from_arrays(["s"], ["t"], 200, source="s", sink="t", demand=150)
RTS = jaxnet.example("rts24-buses")
HOURS = ",".join(map(str, range(1, 25)))


@pytest.fixture
def read(written):
    return lambda *contents, network=UNITS, **columns: read_scenarios(written(contents), network, columns=columns)


def table(header, *rows):
    return "\n".join([header, *rows, ""])


def at(*times, header="time,demand", cells="150"):
    return table(header, *(f"{time},{cells}" for time in times))


def on(day, *clocks, **options):
    return at(*(f"{day} {clock}" for clock in clocks), **options)


def series(count, minutes, start=datetime(2024, 1, 12, 11)):
    return [start + timedelta(minutes=minutes * row) for row in range(count)]


def demands(found):
    return {nodes: cells.tolist() for nodes, cells in found.demands.items()}


def said(found):
    return " ".join(found.notes + found.warnings)


@pytest.mark.parametrize(
    ("network", "name", "columns", "lole"),
    [
        (UNITS, "gigawatts.csv", None, 0.38),
        (UNITS, "load-heading.csv", None, 0.38),
        (UNITS, "load-heading.csv", {"demand": "Load (MW)"}, 0.38),
        (UNITS, "one-row-a-day.csv", None, 9.12),
        (BUSES, "one-row-a-zone.csv", None, 0.38),
        (AREAS, "one-row-a-zone.csv", None, 0.38),
        (AREAS, "area-numbers.csv", {"demand:area-*": "*"}, 0.02),
        (AREAS, "area-numbers.csv", {"demand:area-1": "1", "demand:area-2": "2"}, 0.02),
        (AREAS, "area-numbers.csv", {"demand:node:*": "*"}, 0.38),
    ],
)
def test_the_lole_of_files_from_the_field(network, name, columns, lole):
    result = jaxnet.reliability(network, scenarios=FIELD / name, scenario_columns=columns, seed=0)
    assert result.lole == pytest.approx(lole)


def test_quarter_hours_are_not_hours_and_the_result_says_what_it_covers():
    result = jaxnet.shortfall(UNITS, scenarios=FIELD / "quarter-hours.csv", seed=0)
    assert (result.eue, result.period) == (pytest.approx(21), "2 hours, from 2024-01-15 17:00 to 2024-01-15 18:45")
    assert result.warnings[0].endswith("the times step by 15 minutes, so each row weighs 0.25 hours")
    assert "period" not in jaxnet.shortfall(UNITS, seed=0).to_dict()


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d %H:%M",
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y-%m-%dT%H:%M:%S.000+01:00",
        "%Y-%m-%d %H:%M:%S-0500",
        "%Y/%m/%d %H:%M:%S EST",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%m/%d/%y %H:%M",
        "%d.%m.%Y %H:%M - %d.%m.%Y %H:%M (CET/CEST)",
        "%d.%m.%Y %H.%M",
        "%d-%b-%Y %H:%M",
        '"%b %d, %Y %I:%M %p"',
        '"%A, %d %B %Y %H:%M"',
        "%Y%m%d%H%M",
        "%Y%m%d:%H%M",
        "%a %H:%M",
        "%H:%M",
        "date,time|%d/%m/%Y,%H:%M",
        "Datum,von,bis|%d.%m.%Y,%H:%M,%H:%M",
        "date,time|%d.%m.%Y,%H.%M",
        "date,hour|%Y%m%d,%H%M",
        "Date,Hour,Minute|%Y-%m-%d 00:00:00,%H,%M",
        "Year,Month,Day,Hour,Minute|%Y,%m,%d,%H,%M",
        "month,day,time|%b,%d,%H:%M",
        "issued,valid|2024-01-01 09:00,%Y-%m-%d %H:%M",
        "|%Y-%m-%d %H:%M:%S",
    ],
)
@pytest.mark.parametrize("minutes", [5, 30, 60, 180])
def test_the_step_is_found_however_times_are_written(read, form, minutes):
    header, bar, pattern = form.rpartition("|")
    times = [time.strftime(pattern) for time in series(60, minutes)]
    found = read(at(*times, header=f"{header if bar else 'time'},demand"))
    assert found.weights.tolist() == [minutes / 60] * 60 and found.period.startswith(f"{minutes} hours")
    assert not found.warnings or pattern in ("%H:%M", "%a %H:%M")


@pytest.mark.parametrize(
    ("content", "weight", "period"),
    [
        (at(*(int(time.replace(tzinfo=UTC).timestamp()) for time in series(4, 15))), 0.25, "1 hour, from 17"),
        (at(45306.5, 45306.510417, 45306.520833, 45306.53125), 0.25, "1 hour"),
        (on("2024-01-15", "17:00:00", "17:29:59.999", "17:59:59", "18:30:00"), 0.5, "2 hours"),
        (at("2024-01-15 23:30", "2024-01-16", "2024-01-16 00:30"), 0.5, "1.5 hours"),
        (at("2024-01-15 23:30", "2024-01-15 24:00", "2024-01-16 00:30"), 0.5, "1.5 hours"),
        (at(*reversed(series(4, 15))), 0.25, "1 hour, from 2024-01-12 11:00:00 to"),
        (at(*(f"2024,1,1,{n}" for n in range(1, 289)), header="Year,Month,Day,Period,demand"), 1 / 12, "24 hours, on"),
        (at(*(f"1/1/2024,{n}" for n in range(1, 49)), header="SETTLEMENT_DATE,SETTLEMENT_PERIOD,demand"), 0.5, "24 h"),
        (
            at(*(f"1/1/2024,{n // 4 + 1},{n % 4 + 1}" for n in range(8)), header="date,hour,interval,demand"),
            0.25,
            "2 h",
        ),
        (at(*(f"2024-01-{1 + n // 24},{n + 1}" for n in range(48)), header="date,hour,demand"), 1, "48 hours"),
        (at(0, 0.5, 1, header="hour,demand"), 0.5, "1.5 hours"),
        (at(0, 15, 30, header="time (min),demand"), 0.25, "0.75 hours"),
        (at("1/1/24,1", "1/1/24,2", "2/1/24,1", "2/1/24,2", header="date,period,demand"), 1, "4 scenarios"),
        (at(4, 18, header="hour,demand"), 1, "2 scenarios of total weight 2"),
        (at(*series(3, 1440)), 1, "3 days, from 2024-01-12"),
        (at("2024-01-15", "2024-01-16", "2024-01-17"), 1, "3 days"),
        (at("2024-01-15", "2024-02-15", "2024-03-15"), 1, "3 scenarios of total weight 3, from 2024-01-15"),
        (at("2024-01-15 17:30", "2024-01-16 08:15", "2024-01-17 19:00"), 1, "3 scenarios"),
        (at(*series(2, 15), header="time,weight,demand", cells="7,150"), 7, "2 scenarios of total weight 14, from"),
        (at("2024-01-15,07:01", "2024-01-16,07:00", header="date,sunrise,demand"), 1, "2 days"),
    ],
)
def test_weights_and_periods(read, content, weight, period):
    found = read(content)
    assert set(found.weights) == {weight} and found.period.startswith(period) and not found.warnings


def test_several_years_are_called_so():
    hours = pandas.date_range("2021-01-01", "2022-12-31 23:00", freq="h")
    found = read_scenarios(pandas.DataFrame({"demand": 150}, hours), UNITS)
    assert found.period == "17,520 hours (2 years), from 2021-01-01 00:00:00 to 2022-12-31 23:00:00"
    assert read_scenarios("example:rts79-load", RTS).period == "8,736 hours"


def test_a_workbook_s_times_and_loads(tmp_path):
    book = openpyxl.Workbook()
    for row in [["Winter"], ["Date", "Time", "Load (GW)"], *([t.date(), t.time(), 0.125] for t in series(80, 15))]:
        book.active.append(row)
    book.save(tmp_path / "load.xlsx")
    found = read_scenarios(tmp_path / "load.xlsx", UNITS)
    assert (found.total_weight, set(found.demand)) == (20, {125})


def test_missing_times_are_named_and_the_rest_keep_their_step(read):
    found = read(at(*series(30, 15)[:9], *series(30, 15)[12:]))
    assert found.total_weight == 27 / 4 and "times are missing before line 11" in found.warnings[0]


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("zone", [(-5, (3, 10, 7), (11, 3, 6)), (1, (3, 31, 1), (10, 27, 1))])
@pytest.mark.parametrize("pattern", ["%Y-%m-%d %H:%M", "%d/%m/%Y %H:%M%z"])
def test_a_year_by_the_local_clock_has_all_its_hours(minutes, zone, pattern):
    offset, start, end = zone[0], *(datetime(2024, *change, tzinfo=UTC) for change in zone[1:])
    instants = [time for change in (start, end) for time in series(2880 // minutes, minutes, change - timedelta(1))]
    local = [time.astimezone(timezone(timedelta(hours=offset + (start <= time < end)))) for time in instants]
    found = read_scenarios({"time": [time.strftime(pattern) for time in local], "demand": [1] * len(local)}, UNITS)
    assert found.total_weight == 96 and ("clocks go back" in said(found)) == ("%z" not in pattern)
    assert "(gaps: 1)" in said(found)


def test_the_blank_hour_of_spring_goes_from_every_table(read):
    times = [f"2024-03-31 0{hour}:00" for hour in range(4)]
    loads = table("time,demand", *(f"{time},{load}" for time, load in zip(times, (1, 2, "N/A", 4), strict=True)))
    for other in (at(*times, header="time,gen-1", cells=50), at(*times[:2], times[3], header="time,gen-1", cells=50)):
        found = read(loads, other)
        assert (found.demand.tolist(), found.total_weight) == ([1, 2, 4], 3) and "line 4 has a blank hour" in said(
            found
        )
    with pytest.raises(InputError, match="line 4, column 'demand': the cell is blank"):
        read(loads.replace("03-31", "03-30"))


def day(date, *loads):
    return ",".join([date, *map(str, loads)])


@pytest.mark.parametrize(
    ("headings", "weight"),
    [
        (range(24), 1),
        ([f"HE{hour:02}" for hour in range(1, 25)], 1),
        ([f"Hour {hour} (MW)" for hour in range(1, 25)], 1),
        ([f"{hour:02}:00" for hour in range(1, 25)], 1),
        ([f"{hour:02}:00-{hour + 1:02}:00" for hour in range(24)], 1),
        ([f"{half // 2}:{half % 2 * 3}0" for half in range(48)], 0.5),
        (range(1, 49), 0.5),
        (range(1, 97), 0.25),
    ],
)
def test_a_row_for_each_day(read, headings, weight):
    loads = np.arange(2 * len(headings)).reshape(2, -1) + 100
    found = read(table(day("date", *headings), day("2024-01-01", *loads[0]), day("2024-01-02", *loads[1])))
    assert (found.demand.tolist(), set(found.weights), found.warnings) == (loads.ravel().tolist(), {weight}, ())


def test_days_of_23_and_25_hours(read):
    rows = day("3/10/2024", 9, 9, "", *[9] * 21, ""), day("7/1/2024", *[9] * 24, 0), day("11/3/2024", *[9] * 25)
    assert read(table(f"date,{HOURS},25", *rows)).total_weight == 72
    hours = [f"2024-10-{27 + late},{hour},9" for late, count in enumerate((25, 24)) for hour in range(1, count + 1)]
    found = read(table("date,hour,demand", *hours))
    assert (found.total_weight, found.warnings) == (49, ()) and "clocks go back" in said(found)


def test_24_buses_are_told_from_24_hours(read):
    buses = jaxnet.from_dict(
        {"source": "s", "nodes": [{"id": n, "demand": 1} for n in range(1, 25)]}
        | {"arcs": [{"id": f"to {n}", "tail": "s", "head": n, "capacity": 9} for n in range(1, 25)]}
    )
    for label, cell in (("hour", "1"), ("case", "a"), ("date", "2024-01-01 01:00")):
        rows = [day(cell, *[5] * 24), day(cell.replace("01:", "02:") + "0" * (label != "date"), *[5] * 24)]
        assert len(read(table(f"{label},{HOURS}", *rows), network=buses).demands) == 24
    daily = table(f"date,{HOURS}", day("2024-01-01", *[5] * 24))
    with pytest.raises(InputError, match="may be hours of the day, or ids; give --scenario-column hours=1 for hours"):
        read(daily, network=buses)
    assert len(read(daily, network=buses, hours="1").demand) == 24
    assert len(read(daily, network=buses, **{"demand:*": "*"}).demands) == 24


BY_PLACE = [(hour, place, load + hour) for hour in (17, 18) for place, load in ((2, 100), (3, 50))]


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("time,bus,demand", "2024-01-15 {0}:00,{1},{2}", {}),
        ("bus,hour,Load (MW)", "{1}.0,{0},{2}", {}),
        (",season,weight,node,temperature,demand", "{2},s{0},1,{1},{1},{2}", {}),
        ("time,PTID,value", "2024-01-15 {0}:00,{1},{2}", {"node": "PTID", "demand": "value"}),
        ("time,bus,demand (kW)", "2024-01-15 {0}:00,{1},{2}000", {}),
    ],
)
@pytest.mark.parametrize("order", [(0, 1, 2, 3), (0, 2, 1, 3), (0, 3, 2, 1)])
def test_a_row_for_each_hour_and_place(read, header, row, options, order):
    found = read(table(header, *(row.format(*BY_PLACE[each]) for each in order)), network=AREAS, **options)
    assert (demands(found), found.total_weight) == ({("2",): [117, 118], ("3",): [67, 68]}, 2)


def test_places_may_be_areas_units_or_mere_parts(read):
    rows = [f"2024-01-15 17:{minute},{area},{10 * area}" for minute in (15, 30) for area in (1, 2)]
    found = read(table("time,area,demand", *rows, "2024-01-15 17:30,Total,30"), network=AREAS)
    assert (demands(found), found.total_weight) == ({("2",): [10, 10], ("3",): [20, 20]}, 0.5)
    assert read(table("time,area,demand", *rows), network=PLAIN, parts="area").demand.tolist() == [30, 30]
    assert read(table("time,area,demand", *rows), network=PLAIN, label="area").total_weight == 1
    found = read(table("hour,name,capacity", "1,gen-1,5", "1,gen-2,6", "2,gen-2,8", "2,gen-1,7"))
    assert {UNITS.arcs[arc].id: cells.tolist() for arc, cells in found.capacities.items()} == {
        "gen-1": [5, 7],
        "gen-2": [6, 8],
    }
    both = table(f"bus,date,{HOURS}", day("2,2024-01-01", *range(24)), day("3,2024-01-01", *[5] * 24))
    assert demands(read(both, network=BUSES)) == {("2",): list(range(24)), ("3",): [5] * 24}
    doubled = [f"2024-11-03 0{hour}:00,{bus},{load}" for load, hour in enumerate((0, 1, 1, 2)) for bus in (2, 3)]
    assert demands(read(table("time,bus,demand", *doubled), network=BUSES))["3",] == [0, 1, 2, 3]


def test_repeated_times_never_pass_in_silence(read):
    cases = read(table("time,weather year,demand", *(f"{t},{year},9" for year in (1, 2) for t in series(2, 30))))
    assert cases.total_weight == 2 and "each 'weather year' counts in full" in said(cases)
    for content in (at(1, 1, header="hour,demand"), at("2024-01-15", "2024-01-15"), at(1, 1)):
        assert "line 3 repeats the time of line 2" in read(content).warnings[0]
    weighed = on("2024-01-15", "17:00", "17:00", header="time,weight,demand", cells="0.5,150")
    assert "repeats the time" in read(weighed).warnings[0]
    assert read(on("2024-01-15", "17:00", "17:00"), label="time").total_weight == 2
    assert "parts=zone" in said(read("case,zone,demand\nlow,a,5\nlow,b,5\n"))
    assert not said(read(at("winter,1", "winter,2", "summer,1", "summer,2", header="season,hour,demand")))


def test_numbers_are_areas_where_they_cannot_be_buses_and_buses_where_they_cannot_be_areas(read):
    nodes = [{"id": f"{area}01", "demand": 9, "group": f"area-{area}"} for area in (1, 2)]
    arcs = [{"id": f"a{node['id']}", "tail": "s", "head": node["id"], "capacity": 9} for node in nodes]
    grid = jaxnet.from_dict({"source": "s", "nodes": nodes, "arcs": arcs})
    assert demands(read("hour,1,2\n1,5,6\n", network=grid)) == {("101",): [5], ("201",): [6]}
    assert demands(read("hour,Area 1,AREA_2 (GW)\n1,5,0.06\n", network=AREAS)) == {("2",): [5], ("3",): [60]}
    assert demands(read("hour,2,3\n1,5,6\n", network=AREAS)) == {("2",): [5], ("3",): [6]}
    assert "--column group=area" in read_scenarios(FIELD / "area-numbers.csv", BUSES).warnings[0]


@pytest.mark.parametrize(
    ("heading", "cell", "options"),
    [
        ("demand [kW]", "150,100", {}),
        ("demand_GW", "0.1501", {}),
        ("demand (in GW)", "0.1501", {}),
        ("demand\n,GW", "0.1501", {}),
        ("demand (MVA)", "150.1", {}),
        ("demand (MWh)", "37.525", {}),
        ("demand (GWh)", "0.037525", {}),
        ("demand_VA", "150.1", {}),
        ("Total Load [GW] - DE", "0.1501", {}),
        ("DE_load_actual", "150.1", {}),
        ("PJM (GW)", "0.1501", {"demand": "pjm"}),
        ("demand (GW)", "0.1501", {"network": PLAIN, "unit": "MW"}),
        ("demand (MW)", "150.1", {"network": PLAIN}),
        ("demand (GW)", "0.1501", {"network": jaxnet.from_dict(json.loads(json.dumps(jaxnet.to_dict(UNITS))))}),
    ],
)
def test_amounts_come_to_the_network_s_unit_to_the_digit(read, heading, cell, options):
    found = read(at(*series(3, 15), header=f"time,{heading}", cells=f'"{cell}.0"' if "," in cell else cell), **options)
    assert (found.demand.tolist(), found.warnings) == ([150.1] * 3, ())


def test_a_table_of_arcs_states_the_network_s_unit(read, load):
    links = load("from,to,capacity (Gbit/s)\ns,t,10\n", source="s", sink="t")
    assert read("demand (Mbps)\n2500\n", network=links).demand.tolist() == [2.5]


def test_the_user_s_column_takes_the_place_of_ours(read):
    found = read("demand,actual,days,wind\n1,2,3,4\n", demand="actual", weight="days", **{"capacity:gen-1": "wind"})
    assert found.columns == {"demand": None, "actual": "demand", "days": "weight", "wind": "capacity:gen-1"}
    table = jaxnet.info(UNITS, scenarios={"x": [5]}, scenario_columns={"demand": "x"}).scenarios
    assert table.columns == {"x": "demand"}
    with pytest.raises(InputError, match="and so needs them"):
        jaxnet.reliability(UNITS, scenario_columns={"demand": "x"}, seed=0)


@pytest.mark.parametrize("form", ["{},\n,\n", "Details,Values\n{}", "Load\n{}Source: the utility\n", "{}Summe,300\n"])
def test_a_column_of_loads_is_found_among_titles_and_notes(read, form):
    assert read(form.format((FIELD / "load-heading.csv").read_text())).demand.tolist() == [150, 150]


def test_numbered_columns_that_name_nothing_get_a_warning(read):
    assert "but '7', '8' name nothing" in said(read("hour,2,7,8\n1,5,5,5\n"))


def test_a_load_that_may_be_something_else_stays_a_label(read):
    for cells in ("1.1", "high"):
        assert "'load' is only a label" in read(f"load,gen-1\n{cells},50\n").warnings[0]


ZONES = table("time,zone,demand", *(f"2024-01-15 {hour}:00,{place},{load}" for hour, place, load in BY_PLACE))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("demand gen-1 hour\n6 2 1\n6 2\n6 2 3\n", {}, "line 3 has 2 cells but the header has 3; separate them with"),
        ("demand gen-1 hour\n6 2\n", {}, "line 2 has 2 cells but the header has 3"),
        ("hour,demand\n1,5\n2,6\n3,7\nYhteensä,18\n", {}, "line 5 seems to sum up"),
        (on("2024-01-15", "17:00", "17:00"), {}, "line 3 repeats the time of line 2, '2024-01-15 17:00'"),
        (on("2024-11-03", "01:00", "01:00", "01:00"), {}, "--scenario-column label=time"),
        (on("2024-11-03", "17:00", "17:00"), {}, "repeats the time"),
        (at(*series(9, 60), *series(90, 15, datetime(2024, 1, 12, 20))), {}, "unevenly, by 15 minutes to 1 hour"),
        (at(*series(9, 15), "2024-01-12 noon"), {}, "line 11: '2024-01-12 noon' is no time"),
        ("time,demand\nnoon,5\n", {"time": "time"}, "'noon' is no time"),
        (ZONES, {"network": PLAIN}, "for another 'zone'; give --scenario-column parts=zone to add such rows up"),
        (ZONES.replace("zone", "sector"), {"network": BUSES}, "--scenario-column node=sector"),
        (ZONES.replace(",3,", ",1,"), {"network": BUSES}, "may be nodes or areas"),
        (ZONES.replace(",3,", ",9,"), {"network": BUSES, "node": "zone"}, "line 3, column 'zone': unknown node"),
        (ZONES.replace("18:00,3", "19:00,3"), {"network": BUSES}, "line 4: its time has a row for '2', but none for"),
        (ZONES + "2024-01-15 18:00,3,5\n", {"network": BUSES}, "line 6 is a second row for '3'"),
        (ZONES.replace(",68", ",-68"), {"network": BUSES}, "line 5, column 'demand of 3': the demand is negative"),
        ("hour,bus,weight,demand\n1,2,1,5\n1,3,2,5\n", {"network": BUSES}, "line 3, column 'weight': it differs"),
        ((FIELD / "area-numbers.csv").read_text(), {"network": AREAS}, "may be ids, or the groups 'area-1', 'area-2'"),
        (table(f"date,{HOURS}", day("2024-01-01", *[5] * 23, "")), {}, "line 2, column '1 to 24': the cell is blank"),
        ("demand (GW)\n0.15\n", {"network": PLAIN}, "--scenario-column unit=MW"),
        ("demand (GW),1 (MW)\n150,1\n", {"network": PLAIN}, "is in GW and '1 (MW)' in MW"),
        ("demand (Gbps)\n5\n", {}, "the network's amounts are in MW"),
        (at(*series(3, 15), header="time,demand (MWh)"), {"network": PLAIN}, "is an energy in 15 minutes"),
        ("hour,load forecast,load actual\n1,150,150\n", {}, "as in --scenario-column demand=NAME"),
        ("hour,load\n1,0.8\n", {}, "as in --scenario-column demand=NAME"),
        ("hour,load\n1,150\n", {"demand": "lode"}, "--scenario-column: unknown column 'lode'; did you mean 'load'"),
        ("hour,load\n1,150\n", {"demnad": "load"}, "--scenario-column: unknown key 'demnad'; did you mean 'demand'"),
        ("hour,load\n1,150\n", {"demand": ["load", "hour"]}, "names two columns for 'demand'"),
        ("hour,demand\n1,150\n", {"unit": "horses"}, "the unit 'horses' is not known"),
        ("hour,wind\n1,150\n", {"capacity": "wind"}, "needs a column that says whose capacity it is"),
    ],
)
def test_a_refusal_names_the_place_and_what_settles_it(read, content, options, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(content, **options)


def test_tables_with_different_steps_are_not_joined(read):
    with pytest.raises(InputError, match=r"step by 1 hour, but those of t1\.csv by 15 minutes"):
        read(at(*series(3, 15)), at(*series(3, 60), header="date,gen-1"))


def test_every_layout_of_random_loads_gives_the_same_scenarios(read):
    draw = np.random.default_rng(0)
    for minutes in (15, 30, 60) * 2:
        each_day = 1440 // minutes
        times = series(2 * each_day, minutes, datetime(2023, int(draw.integers(1, 13)), int(draw.integers(15, 22))))
        loads = {bus: draw.integers(1, 2000, len(times)) / 10 for bus in ("2", "3")}
        wide = [day(f"{time:%d/%m/%Y %H:%M}", loads["2"][row], loads["3"][row]) for row, time in enumerate(times)]
        long = [day(f"{time},{bus}", f"{loads[bus][row]}e3") for row, time in enumerate(times) for bus in loads]
        daily = [
            day(f"{bus},{times[start]:%Y,%m,%d}", *loads[bus][start : start + each_day])
            for bus in loads
            for start in (0, each_day)
        ]
        for content in (
            table("time,2,3", *wide),
            table("time,bus,Load (kW)", *long),
            table(day("bus,Year,Month,Day", *range(1, each_day + 1)), *daily),
        ):
            found = read(content, network=BUSES)
            assert demands(found) == {(bus,): cells.tolist() for bus, cells in loads.items()}
            assert (found.total_weight, found.warnings) == (48, ())


DAMAGED = [
    *((FIELD / name).read_text() for name in ("quarter-hours.csv", "one-row-a-zone.csv", "one-row-a-day.csv")),
    *((FIELD / name).read_text() for name in ("area-numbers.csv", "gigawatts.csv", "load-heading.csv")),
    "Date;Hour;bus;Load (GWh)\n" + "".join(f"31.03.2024;{h};{b};0,1\n" for h in (1, 2, 4) for b in (2, 3)),
    on("11/3/2024", "12:00 AM", "1:00 AM", "1:00 AM", "2:00 AM", header="time,demand"),
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("whole", DAMAGED, ids=range(len(DAMAGED)))
@pytest.mark.parametrize("trials", [40, pytest.param(2000, marks=pytest.mark.long)])
def test_a_damaged_load_file_gives_scenarios_or_a_refusal(read, whole, trials):
    draw, readable = random.Random(0), 0
    for _ in range(trials):
        pieces = draw.choice([list(whole), whole.splitlines(keepends=True), re.split(r"(\W)", whole)])
        for _ in range(draw.randint(1, 3)):
            place = draw.randrange(len(pieces) or 1)
            new = draw.choice([*'",\n;-:/ .09', "", "inf", "1e400", "9" * 30, "²", *pieces[:40]])
            pieces[place : place + draw.choice([0, 1, 1, 2])] = [new]
        try:
            found = read("".join(pieces), network=draw.choice([UNITS, BUSES, BUSES, AREAS]))
        except InputError as error:
            assert str(error).startswith("t1.csv: ")
            continue
        readable += 1
        cells = [found.weights, *found.demands.values(), *[found.demand] * (found.demand is not None)]
        assert np.isfinite(cells).all() and np.min(cells) >= 0 and found.period
        assert {len(labels) for labels in found.labels.values()} <= {len(found.weights)}
    assert 0 < readable < trials
