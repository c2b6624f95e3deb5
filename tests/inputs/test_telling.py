"""The options that describe a file, and refusals whose advice is followed to the letter."""

import re
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from experiments import load_scenario
from experiments.studies.inspection import inspect
from plant.errors import InputError, InputWarning

FAULTS = Path(__file__).parents[3] / "shared" / "faults" / "files"
_VALUE = r'(?:"[^"]*"|true|false|\d+)'
_SETTING = re.compile(rf'\b[a-z]+(?:\.(?:\w+|"[^"]*"))? = (?:\{{ [^}}]* \}}|{_VALUE})')


def advice(message):
    return [tomllib.loads(setting) for setting in _SETTING.findall(str(message))]


def rows(header, values, every="h", start="2024-05-06"):
    times = pd.date_range(start, periods=len(values), freq=every)
    return f"time,{header}\n" + "".join(
        f"{time},{value}\n" for time, value in zip(times, values, strict=True)
    )


def stamped(header, *lines):
    return f"time,{header}\n" + "".join(f"2024-05-06 {line}\n" for line in lines)


def kilowatts(table):
    return table.numbers("demand") * 1000


def told(read, *arguments, **options):
    """The demand in kW, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        values = kilowatts(read(*arguments, **options))
    return values, " ".join(str(each.message) for each in caught)


REGISTER = rows("load (kWh)", 7000 + 2 * np.arange(9))
SENSORS = stamped(
    "id,load (kW)", "00:00,a,2", "00:50,a,2", "01:30,a,2", "00:10,b,9", "00:37,b,9", "01:44,b,9"
)
# The file, its options, which of the settings in the refusal is true of it, and what the values then are.
REFUSALS = {
    "register": (REGISTER, {}, 0, [2] * 8),
    "rising energy": (REGISTER, {}, 1, 7000 + 2 * np.arange(9)),
    "foreign unit": (rows("load (kVArh)", [1, 1], "30min"), {}, 1, [2]),
    "multiple": (rows("load (10 kW)", [2]), {"column": 2}, 0, [20]),
    "last word": (rows("Pac_W", [2]), {"column": "Pac_W"}, 2, [0.002]),
    "remark": ("Unit: units\n" + rows("load", [2, 2]), {}, 1, [2, 2]),
    "two remarks": ("Values in kW\nTotals in GW\n" + rows("load", [2, 2]), {}, 0, [2, 2]),
    "column of units": (rows("load,units", ["2,kilos"] * 2), {}, 0, [2, 2]),
    "wrong kind": (rows("load (EUR)", [2, 2]), {}, 0, [2, 2]),
    "units in cells": (rows("load", ["2 kW", "3kW"]), {}, 0, [2, 3]),
    "words in cells": (rows("load (kW)", [2, "unavailable", 4]), {}, 0, [2, 3, 4]),
    "header twice": (rows("use (kW),use (kW)", ["1,2"] * 2), {"column": "use"}, 1, [2, 2]),
    "field twice": (rows("load (kW),load (kW)", ["1,2"] * 2), {}, 1, [2, 2]),
    "two series": (
        stamped("Zähler,load (kW)", "00:00,a,1", "00:00,b,2", "01:00,a,3", "01:00,b,4"),
        {},
        0,
        [1, 3],
    ),
    "two sensors": (SENSORS, {}, 0, [2, 2]),
    "new meter": (rows("load (kWh)", [700, 702, 704, 300, 302]), {"cumulative": True}, 0, [2] * 4),
    "milli": (rows("load (mWh)", [2e6] * 2), {}, 0, [2, 2]),
    "mega": (rows('"Use (mW, net)"', [2] * 2), {"column": 2}, 1, [2000] * 2),
    "multiplier above": ("Multiplier: 40\n" + rows("load (kWh)", [2, 2]), {}, 0, [80, 80]),
    "multiplier applied": ("CT ratio: 40\n" + rows("load (kWh)", [2, 2]), {}, 2, [2, 2]),
    "multiplier in header": (rows("Energy kWh x10", [20, 20]), {"column": 2}, 1, [2, 2]),
    "tenths": (rows("Energy in 0.1 kWh", [20, 20]), {"column": 2}, 0, [2, 2]),
    "power of ten": (rows("load (Wh),powerOfTenMultiplier", ["2e9,-6"] * 2), {}, 0, [2, 2]),
    "mixed cells": (rows("load", ["320 W", "1.20 kW"]), {}, 0, [0.32, 1.2]),
    "new meter near 0": (rows("load (kWh)", [700, 702, 704, 14, 16]), {"cumulative": True}, 0, [2] * 4),
    "labels in turn": (
        stamped(
            "r,load (kW)",
            *(f"0{h}:00,{r} {'NNDD'[h]},{h * (r == 'In')}" for h in range(4) for r in ("In", "Out")),
        ),
        {},
        0,
        [0, 1, 2, 3],
    ),
    "two registers": (
        stamped(
            "r,load (kWh)",
            *(f"0{h}:00,{r},{n * (90 + h)}" for n, r in ((1, "N"), (2, "D")) for h in range(4)),
        ),
        {},
        slice(1, 3),
        [3, 3, 3],
    ),
    "two times": (
        "Day,Revised,Start,End,load (kW)\n"
        + "".join(f"2024-05-06,2024-05-07 07:12,0{h}:00,0{h + 1}:00,{h}\n" for h in range(4)),
        {},
        0,
        [0, 1, 2, 3],
    ),
    "day first": ("date,load (kW)\n01/02/2024 00:00,2\n01/02/2024 01:00,2\n", {}, 0, [2, 2]),
    "decimal mark": ("hour;load (kW)\n1;1.500\n2;1.500\n", {}, 1, [1500, 1500]),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_following_the_advice_gives_the_right_values(series, case):
    text, options, choice, right = REFUSALS[case]
    with pytest.raises(InputError) as refusal:
        kilowatts(series(text, **options))
    for setting in np.atleast_1d(np.array(advice(refusal.value))[choice]):
        options = options | setting
    values, _ = told(series, text, **options)
    assert values == pytest.approx(right)


def test_advice_on_a_table_of_equipment(table):
    text = "name,Pmax (hp)\nG,1000\n"
    with pytest.raises(InputError) as refusal:
        table(text).numbers("p_max")
    assert table(text, **advice(refusal.value)[0]).numbers("p_max") == pytest.approx([0.7457])
    assert table(text, unit={"p_max": "kW"}).numbers("p_max") == [1]
    heat = "name,capacity (MJ/K)\nH,36\n"
    with pytest.raises(InputError) as refusal:
        table(heat).numbers("capacity", unit="kWh/K")
    assert table(heat, **advice(refusal.value)[0]).numbers("capacity", unit="kWh/K") == pytest.approx([10])
    bare = table("G,5\nH,6\n", header=False, columns={"name": 1, "p_max": 2}, unit="kW")
    assert (bare.names(), list(bare.numbers("p_max"))) == (("G", "H"), [0.005, 0.006])
    with pytest.warns(InputWarning, match="`unit.pmin` is not used"):
        table("name\nG\n", unit={"pmin": "kW"}).warn_unused()


@pytest.mark.parametrize(
    ("header", "kw"),
    [
        ("PowerUsageKwh", 4),
        ("kwhdelivered", 4),
        ("EnergyWh", 0.004),
        ('"Use (kW, metered)"', 2),
        ("Use.kW", 2),
    ],
)
def test_a_unit_among_a_headers_words(series, header, kw):
    assert kilowatts(series(rows(header, [2, 2], "30min"), column=2)) == pytest.approx([kw])


@pytest.mark.parametrize("header", ["Use (therms)", "use_MJ", "Use (A)", "Use MW (x1000)", "Use (kWh/m2)"])
def test_an_unknown_unit_stops_the_reading_unless_scale_is_given(series, header):
    with pytest.raises(InputError, match="looks like a unit"):
        series(rows(header, [2, 2]), column=2).numbers("demand")
    assert series(rows(header, [2, 2]), column=2, scale=3).numbers("demand").tolist() == [6, 6]


@pytest.mark.parametrize(
    "header", ["Use (North)", "Use (MW forecast)", "hp_use", "Meter 0001", "Max 10", "Kwara"]
)
def test_words_that_are_no_unit(series, header):
    assert series(rows(header, [2, 2]), column=2).numbers("demand").tolist() == [2, 2]


@pytest.mark.parametrize("remark", ["Unit: therms", "Gas use in therms", "Unit: MJ"])
def test_a_remark_with_an_unknown_unit(series, remark):
    with pytest.raises(InputError, match="looks like a unit"):
        series(f"{remark}\n{rows('load', [2, 2])}").numbers("demand")


def test_prices(series):
    def price(header, **options):
        return series(rows(header, [50]), columns={"price": 2}, **options).numbers("price")

    assert price("Pris (øre/kWh)") == pytest.approx([500])
    assert price("Cena (CZK/MWh)") == [50]
    assert price("Cena (gr/kWh)", unit="0.01 PLN/kWh") == pytest.approx([500])
    with pytest.raises(InputError, match=r' = "0\.01 money/kWh"'):
        price("Cena (gr/kWh)")


def test_units_of_fuel_differ(table):
    fuel = table("name,burn (GJ),rate (Btu/kWh),price ($/GJ)\nG,1.055056,10000,1\n")
    assert fuel.numbers("burn", unit="MMBtu") == pytest.approx([1])
    assert fuel.numbers("rate", unit="MMBtu/MWh") == pytest.approx([10])
    assert fuel.numbers("price", unit="$/MMBtu") == pytest.approx([1.055056])
    assert fuel.numbers("burn") == [1.055056]


def test_one_unit_serves_the_columns_that_it_fits(series):
    read = series(rows("load,price", ["2,30"]), unit="kW")
    assert (read.numbers("demand"), read.numbers("price")) == ([0.002], [30])


USE = np.tile([0.5, 0.25, 1, 0.25], 24)  # kWh in each quarter of an hour
COUNT = np.append(0, USE.cumsum())


@pytest.mark.parametrize(
    ("readings", "said"),
    [
        (7000 + COUNT, ""),
        ((99980.1 + COUNT) % 100000, ""),
        ((80.1 + COUNT) % 100, ""),
        ((65520.1 + COUNT) % 2**16, ""),
        ((4294950.1 + COUNT) % (2**32 / 1000), ""),
        (np.where(np.arange(97) > 40, COUNT - COUNT[40], 7000 + COUNT), "reset to 0 1 time"),
        (np.where(np.isin(np.arange(97), (9, 10)), 0, 7000 + COUNT), "2 stray"),
        (np.where(np.arange(97) == 9, 1e9, 7000 + COUNT), "1 stray"),
        (np.where(np.arange(97) % 4, np.nan, 7000 + COUNT), ""),
    ],
)
def test_registers(series, readings, said):
    text = rows("load (kWh)", readings, "15min")
    values, warned = told(series, text, cumulative=True)
    assert values == pytest.approx([2] * 24)
    assert said in warned if said else not warned
    with pytest.raises(InputError, match="cumulative"):
        told(series, text)


def test_a_daily_counter_that_ends_near_a_round_number_does_not_roll_over(series):
    text = rows("load (Wh)", np.tile(np.arange(1, 25) * 410, 2), start="2024-05-06 01:00")
    assert told(series, text, cumulative=True)[0] == pytest.approx([0.41] * 47)


def test_a_register_keeps_the_reading_that_closes_its_span(series):
    text = rows("load (kWh),price (EUR/MWh)", [f"{7000 + 2 * k},{k}" for k in range(72)] + ["oops,"])
    read = series(text, cumulative=True, start="2024-05-07", end="2024-05-07")
    assert kilowatts(read) == pytest.approx([2] * 24)
    assert list(read.numbers("price")) == list(range(24, 48))


@pytest.mark.parametrize("marks", ["start", "end"])
@pytest.mark.parametrize("kind", ["kW", "kWh", "register"])
def test_uneven_rows_are_averaged_by_time_across_a_change_of_the_clocks(series, kind, marks):
    draw = np.random.default_rng(1)
    seconds = draw.integers(20, 900, 700)
    power, edges = draw.uniform(1, 5, 700), np.append(0, seconds.cumsum())
    utc = pd.Timestamp("2024-10-25 20:07", tz="UTC") + pd.to_timedelta(edges // 2 * 2, "s")
    seconds = np.diff(edges := edges // 2 * 2)
    energy = power * seconds / 3600
    values = {"kW": power, "kWh": energy, "register": 900 + energy.cumsum()}[kind]
    named = utc[1:] if marks == "end" or kind == "register" else utc[:-1]
    local = named.tz_convert("Europe/Berlin").tz_localize(None)
    text = pd.DataFrame({"time": local, "load": values}).to_csv(index=False)
    options = {"unit": "kWh", "cumulative": True} if kind == "register" else {"unit": kind}
    read = series(
        text, timezone="Europe/Berlin", marks=marks, start="2024-10-27", end="2024-10-27", **options
    )
    each_second = np.repeat(power, seconds)[(26 * 60 - 7) * 60 :][: 25 * 3600]
    assert kilowatts(read) == pytest.approx(each_second.reshape(25, -1).mean(axis=1))


@pytest.mark.parametrize("form", ["starts", "ends", "both", "ranges"])
@pytest.mark.parametrize(
    "hours",
    [(0, 7), (6, 22), (0.5, 5.5), (0, 7, 14), (0, 6, 12, 17), (6, 14, 22), (23, 7, 16.5, 20), (0, 8, 16, 23)],
)
def test_bands_make_a_day(series, hours, form):
    def clock(hour):
        return f"{int(hour // 1 % 24):02}:{round(hour % 1 * 60):02}"

    header, cell = {
        "starts": ("From", "{0}"),
        "ends": ("Until", "{1}"),
        "both": ("From,To", "{0},{1}"),
        "ranges": ("Hours", "{0}-{2}"),
    }[form]
    text, halves = f"{header},price\n", np.zeros(48)
    for price, (start, end) in enumerate(zip(hours, np.roll(hours, -1), strict=True), 1):
        text += f"{cell.format(clock(start), clock(end), clock(end - 1 / 60))},{price}\n"
        halves[(int(2 * start) + np.arange(int(2 * (end - start)) % 48)) % 48] = price
    read = series(text)
    assert (read.first_step, read.repeats) == (0, True)
    assert read.numbers("price") == pytest.approx(halves.reshape(24, 2).mean(axis=1))


def test_what_bands_do_not_cover(series):
    assert len(series("time,price\n08:00,1\n10:00,2\n12:00,3\n")) == 6
    assert len(series("From,To,price\n00:00,07:00,1\n07:00,20:00,2\n")) == 20
    with pytest.raises(InputError, match="540 minutes are missing"):
        series("From,To,price\n00:00,07:00,1\n16:00,24:00,2\n")


def test_the_outer_row_of_an_uneven_file(series):
    ends = stamped("End,load (kWh)", "00:00,00:20,1", "00:20,01:00,2", "01:00,01:10,0.5", "01:10,03:00,5.5")
    assert kilowatts(series(ends)) == pytest.approx([3, 3, 3])
    since = stamped("load (kWh)", "00:17,0.85", "01:00,2.15", "01:10,0.5", "02:00,2.5")
    assert kilowatts(series(since, marks="end")) == pytest.approx([3, 3])


def test_a_day_of_quoted_times_that_closes_with_midnight(series):
    text = "time;load (kW)\n" + "".join(f'="{(h + 1) % 24:02}:00";{h}\n' for h in range(24))
    assert kilowatts(series(text)) == pytest.approx(range(24))


HOURLY = 1 + np.arange(48) % 5
IS_NIGHT = np.arange(49) % 24 < 7
NIGHT, DAY = (
    base + np.append(0, (HOURLY * own[:48]).cumsum()) for base, own in ((400, IS_NIGHT), (410, ~IS_NIGHT))
)


def test_registers_are_added(series):
    def read(header, cells, **options):
        return told(series, rows(header, list(cells)), cumulative=True, **options)[0]

    both = (f"{a},{1000 * b}" for a, b in zip(NIGHT, DAY, strict=True))
    assert read("T1 (kWh),T2 (Wh)", both, column=["T1", 3]) == pytest.approx(HOURLY)
    listed = {"where": {"r": ["N", "D"]}}
    turns = [f"N,{a}" if night else f"D,{b}" for night, a, b in zip(IS_NIGHT, NIGHT, DAY, strict=True)]
    assert read("r,load (kWh)", turns, fill="zero", **listed) == pytest.approx([*HOURLY[:-1], 0])
    with pytest.raises(InputError, match="jumps") as refusal:
        read("r,load (kWh)", [f"{cell[:2]}{float(cell[2:]) + 900 * (cell[0] == 'D')}" for cell in turns])
    assert advice(refusal.value)[0] == {"where": {"r": ["D", "N"]}}
    with pytest.raises(InputError, match=r"row 49.*lacks a reading"):  # none closes the second day
        read("r,load (kWh)", turns, **listed)
    one = (f"{'DN'[int(night)]},{count}" for night, count in zip(IS_NIGHT, NIGHT + DAY, strict=True))
    assert read("r,load (kWh)", one, **listed) == pytest.approx(HOURLY)


def test_columns_are_added(series):
    text = rows("a (kW),b (kW),c (kWh)", ["1,,1", ",2,1", "3,4,1"])
    with pytest.raises(InputError, match="one of the columns") as refusal:
        told(series, text, column=["a", "b"])
    assert told(series, text, column=["a", "b"], **advice(refusal.value)[0])[0] == pytest.approx([1, 2, 7])
    with pytest.raises(InputError, match="unlike"):
        told(series, text, column=["a", "c"])


def test_a_daily_counter_that_reads_nothing_at_midnight(series):
    text = rows("load (kWh)", 2 * (np.arange(49) % 24))
    values, warned = told(series, text, cumulative=True)
    assert (values.sum(), "is lost" in warned) == (pytest.approx(92), True)
    assert told(series, text, cumulative=True, **advice(warned)[0])[0] == pytest.approx([2] * 48)


@pytest.mark.parametrize(
    "text",
    [
        rows("load_mw", [0.002] * 2),
        rows("load (mwh)", [0.002] * 2),
        "Multiplier: 1\nPanels: 400 W x 10\n" + rows("load (kW)", [2, 2]),
        rows("load (kW),multiplier", ["2,1.5", "2,3"]),
    ],
)
def test_what_leaves_no_doubt_of_the_size(series, text):
    assert kilowatts(series(text)) == pytest.approx([2, 2])


def test_an_ignored_column_is_not_the_time(series):
    text = REFUSALS["two times"][0]
    assert kilowatts(series(text, ignore=["Revised"])) == pytest.approx([0, 1, 2, 3])


def test_a_meter_that_changes_its_interval(series):
    coarse, fine = rows("load (kWh)", [2] * 4), rows("load (kWh)", [0.5] * 8, "15min", "2024-05-06 04:00")
    values, warned = told(series, coarse + fine.partition("\n")[2])
    assert (values, "up to 60 minutes" in warned) == (pytest.approx([2] * 6), True)


def test_an_outage_beside_an_uneven_row_stays_a_gap(series):
    lines = [f"{hour:02}:{minute}0,2" for hour in (0, 1, 5) for minute in range(6)]
    with pytest.raises(InputError, match="180 minutes are missing"):
        told(series, stamped("load", *lines, "05:55,2"))


ENDS = "".join(f"06.05.2024;{h}:00;0{6 + h // 23}.05.2024;{(h + 1) % 24}:00;2\n" for h in range(24))
KEYS = "Id;Kind;From;To;Unite;Step\n1;Curve;06/05/2024;07/05/2024;W;\nHorodate;Valeur\n"


@pytest.mark.parametrize(
    ("text", "options", "right"),
    [
        (f"Van;Uur van;Tot;Uur tot;load (kW)\n{ENDS}", {}, [2] * 24),
        (
            f"{KEYS}2024-05-06 00:00;2000\n2024-05-06 01:00;2000\n2024-05-06 02:00;0\n",
            {"column": 2},
            [2, 2, 0],
        ),
        ("1714953600,1,kWh\n1714955400,2,kWh\n", {"column": 2}, [3]),
        ("Meter A\n5,1\n6,2\n", {"header": False, "time": 2, "column": 1, "unit": "kW"}, [5, 6]),
        ("hour,day,id\n1,2,3\nh,kW\n1,5\n2,6\n", {"header": 3, "column": 2}, [5, 6]),
        ("hour,a,hour,b\n1,5,1,7\n2,6,2,8\n3,6,,\n", {"column": 4, "unit": "kW"}, [7, 8]),
        (rows("load,type", ["2,Import (kW)"] * 2), {}, [2, 2]),
        (stamped("r,load (kW)", "00:00,N,1", "00:00,X,9", "01:00,D,2"), {"where": {"r": ["D", "N"]}}, [1, 2]),
        ("date,hours,load (kW)\n2024-05-06,00\xa0-\xa001,1\n2024-05-06,01\xa0-\xa002,2\n", {}, [1, 2]),
    ],
)
def test_layouts_of_exports(series, text, options, right):
    assert kilowatts(series(text, **options)) == pytest.approx(right)


@pytest.mark.parametrize(
    ("last", "said"), [(",6", "as a total"), ("2024-05-06 01:00:00,2", "repeat earlier")]
)
def test_rows_that_add_nothing(series, last, said):
    values, warned = told(series, rows("load (kW)", [1, 2, 3]) + last)
    assert (values, said in warned) == (pytest.approx([1, 2, 3]), True)


def test_nem12_is_named(series):
    with pytest.raises(InputError, match="NEM12"):
        series("100,NEM12,202405080900,A,B\n200,N,E1,E1,E1,N1,M,kWh,30,\n900\n")


@pytest.mark.parametrize(("first", "last", "begins"), [(1, 24, 0), (0, 23, 0), (1, 23, 1), (12, 35, 12)])
def test_steps_from_one(series, first, last, begins):
    assert series("step,load\n" + "".join(f"{k},5\n" for k in range(first, last + 1))).first_step == begins


def site(folder, text, *, tables=None, **options):
    (folder / "meter.csv").write_text(text)
    series = {"demand": {"file": folder / "meter.csv", **options}, "import_price": 100}
    case = {"series": series, "grid": {"import_mw": "20 kW"}} | (tables or {})
    return load_scenario({"model": "deed", "case": case, "weights": {"fuel": 1, "emission": 0}})


def test_a_bare_series_out_of_proportion_and_what_check_shows(tmp_path):
    text = rows("usage", [2, 4] * 12)
    with pytest.warns(InputWarning, match="far above the 0.02 MW") as caught:
        assert site(tmp_path, text).model
    shown = "\n".join(inspect(site(tmp_path, text, **advice(caught[0].message)[0])))
    assert "demand: 2024-05-06 00:00 to 2024-05-07 00:00; total 72 kWh, peak 4 kW; given in kW" in shown


def test_an_identifier_is_not_offered(tmp_path):
    with pytest.raises(InputError) as refusal:
        site(tmp_path, rows("MPRN,Read", ["10012345678,2"] * 2))
    assert advice(refusal.value) == [{"column": "Read"}]


def test_a_stated_demand_far_above_all_supply(tmp_path):
    with pytest.warns(InputWarning, match="given in kW.*far above the 0.02 MW"):
        assert site(tmp_path, rows("load (kW)", 7000 + np.arange(24))).model


def test_a_bare_forecast_beside_a_series_in_kilowatts(tmp_path):
    (tmp_path / "issued.csv").write_text(rows("issued,demand", ["2024-05-05 12:00,5"] * 2))
    text, forecasts = rows("load (kW)", [2] * 24), {"file": tmp_path / "issued.csv"}
    with pytest.warns(InputWarning, match="issued.csv: demand states no unit") as caught:
        assert site(tmp_path, text, tables={"forecasts": forecasts}).model
    shown = "\n".join(
        inspect(site(tmp_path, text, tables={"forecasts": forecasts | advice(caught[0].message)[0]}))
    )
    assert "issued.csv: 2 forecasts" in shown
    assert "demand: peak 5 kW; given in kW" in shown
    assert "Forecast demand: 2 to 2 kW, 48 kWh" in shown


def test_the_options_serve_the_actual_series(tmp_path):
    (tmp_path / "actual.csv").write_text(rows("x", 7000 + 3 * np.arange(25)).partition("\n")[2])
    actual = {
        "file": tmp_path / "actual.csv",
        "header": False,
        "column": 2,
        "unit": "kWh",
        "cumulative": True,
    }
    case = site(tmp_path, rows("load (kW)", [2] * 24), tables={"actual": actual}).case
    assert kilowatts(case.actual) == pytest.approx([3] * 24)


@pytest.mark.parametrize(
    ("header", "cells", "options"),
    [
        ("issued", "2024-05-06 06:00", {}),
        ("issued", "1714975200", {}),
        ("issued", "2024050606", {}),
        ("issued", "45418.25", {}),
        ("issue_time,issue_date", "06:00,06.05.2024", {}),
        ("Issue date,Issue hour", "2024-05-06,6", {}),
        ("issue_year,issue_month,issue_day,issue_hour", "2024,5,6,6", {}),
        ("made", "2024-05-06 06:00", {"columns": {"issued": 2}, "column": 3}),
        ("issued", "2024-05-06 06:00", {"cumulative": True, "unit": "kWh"}),
    ],
)
def test_issued_takes_the_times_and_options_of_a_series(tmp_path, header, cells, options):
    values = (1, 4, 7) if "cumulative" in options else (3, 3)
    text = rows(f"{header},demand", [f"{cells},{value}" for value in values], start="2024-05-06 12:00")
    (tmp_path / "issued.csv").write_text(text)
    forecasts = {"file": tmp_path / "issued.csv", "unit": "kW"} | options
    scenario = site(tmp_path, rows("load (kW)", [2] * 24), tables={"forecasts": forecasts, "timezone": "UTC"})
    issues = scenario.case.forecasts.issues(next(c for c in scenario.model.channels if c.name == "demand"))
    known = [issues.latest(now, np.array([12, 13]), np.zeros(2)) for now in (5, 6)]
    assert np.array(known) == pytest.approx(np.array([[0, 0], [0.003, 0.003]]))


def test_the_bundled_tables_draw_no_warning_without_ignore():
    for name, keys in {"dlc30": "buses branches", "hubs3": "hubs loads", "tou6": "customer_loads"}.items():
        assert load_scenario(name, {f"case.{key}": f"{key}.csv" for key in keys.split()}).case


@pytest.mark.skipif(not FAULTS.is_dir(), reason="the shared faults are absent")
@pytest.mark.parametrize(
    ("folder", "figure", "right"),
    [
        ("hours-as-durations", "steps", 24),
        ("percent-sign-as-padding", "ramp", 60),
        ("ramps-per-minute", "ramp", 180),
        ("pypsa-commitment-columns", "hours off", 2),
    ],
)
def test_other_tools_conventions(folder, figure, right):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        case = load_scenario(FAULTS / folder / "scenario.toml").case
    units = case.generators
    found = {
        "steps": len(case.timeline),
        "ramp": units.ramp_up[0],
        "hours off": -units.initial_hours[min(len(units) - 1, 1)],
    }
    assert found[figure] == right
