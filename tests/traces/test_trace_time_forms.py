"""The ways in which tables give their time, each against the series that was written."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

from mec_gym.traces import Source, load, read

pytestmark = pytest.mark.filterwarnings("error")

HOURS = pd.date_range("2021-02-27", periods=72, freq="h")


def values(count):
    return np.random.default_rng(count).uniform(1, 99, count).round(2).tolist()


def table(header, stamps):
    return [f"{header},kw", *map("{},{}".format, stamps, values(len(stamps)))]


def assert_reads(path, count, step_s, start_s=0, **options):
    result = load(Source(path=path, **options), "load")
    assert result.values[:, 0].tolist() == values(count)
    assert (result.step_s, result.start_s) == (step_s, start_s)


FOUND = {
    "spaced date": ("Date/Time", "{t:%d %m %Y %H:%M}"),
    "Japanese date": ("日時", "{t.year}年{t.month}月{t.day}日 {t.hour}:00"),
    "French month": ("quand", "{t.day} {french} {t.year} {t:%H:%M}"),
    "run-together month": ("when", "{t:%d%b%Y:%H:%M}"),
    "ctime": ("when", "{t:%a %b %d %H:%M:%S %Y}"),
    "compact hour": ("MESS_DATUM", "{t:%Y%m%d%H}"),
    "compact date and hour": ("x,h", "{t:%Y%m%d},{t.hour}"),
    "short names": ("YEAR,MO,DY,HR", "{t.year},{t.month},{t.day},{t.hour}"),
    "Finnish names": ("Vuosi,Kk,Pv,Klo", "{t.year},{t.month},{t.day},{t:%H:%M}"),
    "year last": ("Tag,Monat,Jahr,Std", "{t.day},{t.month},{t.year},{t.hour}"),
    "day of year": ("Year,DOY,MST", "{t.year},{t.day_of_year},{t.hour}00"),
    "day of year between": ("a,b,c,d,h", "{t.year},{t.day_of_year},{t.month},{t.day},{t.hour}"),
    "Polish names": ("Data,Godzina", "{t:%Y-%m-%d},{t.hour}"),
    "hour range": ("day,h", "{t:%d-%m-%Y},{t:%H}\xa0-\xa0{end:%H}"),
    "tight hour range": ("day,h", "{t:%Y-%m-%d},{t.hour}-{number}"),
    "range named by both ends": ("day,from - to", "{t:%Y-%m-%d},{t:%H:%M} - {end:%H:%M}"),
    "month by name": ("Year,Month,Day,Hour", "{t:%Y,%B,%d,%H}"),
    "clock range": ("day,h", "{t:%Y-%m-%d},{t:%H:%M}-{end:%H:%M}"),
    "Unix time under any name": ("czas", "{unix}"),
    "Unix milliseconds": ("x", "{unix}000"),
}


def cells(layout):
    months = {2: "février", 3: "mars"}
    return [
        layout.format(
            t=t,
            end=t + pd.Timedelta(hours=1),
            number=t.hour + 1,
            french=months[t.month],
            unix=int(t.timestamp()),
        )
        for t in HOURS
    ]


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("form", FOUND)
def test_form_is_found_by_its_values(write, form, newest_first):
    rows = table(FOUND[form][0], cells(FOUND[form][1]))
    path = write([rows[0], *rows[:0:-1]] if newest_first else rows)
    assert_reads(path, 72, 3600, column="kw")
    assert list(read(path, "kw").index.tz_localize(None)) == list(HOURS)


@pytest.mark.parametrize(
    ("header", "layout", "options"),
    [
        ("x", "{t:%Hh%M on %d_%m_%y}", {"time_column": "x", "time_format": "%Hh%M on %d_%m_%y"}),
        ("date", "{t:%Y_%m_%d_%H}", {"time_format": "%Y_%m_%d_%H"}),
        ("a,b", "{t:%j/%Y},{t:%Hh}", {"time_column": ["a", "b"], "time_format": "%j/%Y %Hh"}),
        ("a,b", "{t:%y%m%d},{number}", {"time_column": ["a", "b"], "time_format": "%y%m%d"}),
        ("x", "{t:%H %d%m%Y} +0530", {"time_column": "x", "time_format": "%H %d%m%Y %z"}),
        ("x", "{t:%H %d%m%Y} CET", {"time_column": "x", "time_format": "%H %d%m%Y %Z"}),
        ("x", "{t:%H %d%m} +0000 2021", {"time_column": "x", "time_format": "%H %d%m %z %Y"}),
        (
            "a,b,c,d,e",
            "{t:%y,%b,%d,%H,%M}",
            {"time_column": list("abcde"), "time_format": "%y %b %d %H %M"},
        ),
        ("date,time", "{t:%d.%m.%Y,%H.%M}", {"time_format": "%d.%m.%Y %H.%M"}),
        ("a,b", "{t:%H:%M,%F}", {"time_column": ["a", "b"]}),
        ("x", "{unix}", {"time_column": "x", "time_unit": "s"}),
        ("a,b,c,d", "{t.hour},{t.day},{t.month},{t.year}", {"time_column": list("dcba")}),
        (
            "a,b,c",
            "{t.hour},{t.day_of_year},{t:%y}",
            {"time_column": {"hour": "a", "day_of_year": "b", "year": "c"}},
        ),
        ("a", "{t.hour}", {"time_column": {"hour": "a"}}),
        ("a", "{t.hour}", {"time_column": False, "step": "1h"}),
        ("Month,Day,Hour", "{t.month},{t.day},{t.hour}", {}),
        ("date,hour", "{t:%Y-%m-%d},H{number}", {}),
        ("date", "{t:%d_%m_%Y} {number:02}h00", {"time_format": "%d_%m_%Y %Hh%M"}),
        ("date", "{t:%Y%m%d}{number:02}00 +0100", {"time_format": "%Y%m%d%H%M %z"}),
        ("date", "{t:%Y-%m-%d} {number:02}:00", {"time_format": "%Y-%m-%d %H:%M"}),
        ("date", "{t:%m/%d}  {number:02}:00:00", {"time_format": "%m/%d %H:%M:%S"}),
        ("time", "{number:02}h", {"time_format": "%Hh"}),
        ("date", "{t:%Hh} le {t.day} {french} {t.year}", {"time_format": "%Hh le %d %B %Y"}),
        ("date", "{number}h {t.day} {french:.4}. {t.year}", {"time_format": "%Hh %d %b %Y"}),
        ("date,time", "{t:%m/%d/%Y,%I %p}", {"time_format": "%m/%d/%Y %I %p"}),
    ],
)
def test_options_give_what_cannot_be_found(write, header, layout, options):
    assert_reads(write(table(header, cells(layout))), 72, 3600, column="kw", **options)


@pytest.mark.parametrize(
    ("cell", "layout", "cause"),
    [
        ("2021_02_27 24:30", "%Y_%m_%d %H:%M", "does not have"),
        ("27 lutego 2021", "%d %B %Y", "months need numbers"),
        ("27 marraskuu 2021", "%d %B %Y", "months need numbers"),
    ],
)
def test_what_a_format_cannot_read_is_refused(write, refusal, cell, layout, cause):
    message = refusal(write(table("date", [cell, cell])), time_format=layout)
    assert f"line 2: {cell!r}" in message and cause in message


@pytest.mark.parametrize("first", ["2020-02-28", "2021-02-28", "2021-12-31"])
def test_stamps_without_a_year(write, first):
    layout = "%b %d %H:%M:%S"
    path = write(table("x", pd.date_range(first, periods=60, freq="h").strftime(layout)))
    with pytest.warns(UserWarning, match="looks like time.*time_format"):
        read(path)
    assert_reads(path, 60, 3600, time_column="x", time_format=layout)


@pytest.mark.parametrize("layout", ["%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S"])
def test_iso_stamps_agree_with_pandas(write, refusal, layout):
    stamps = pd.date_range("1896-01-01", "2104", freq="1000003min")
    rows = table("time", stamps.strftime(layout))
    assert list(read(write(rows)).index) == list(stamps)
    for wrong in ("2100-02-29 00:00", "2100-13-01 00:00", "2100-01-00 00:00", "2100-01-01 00:60"):
        rows[9] = wrong.replace(" ", rows[1][10]) + rows[1][16:]
        assert "line 10" in refusal(write(rows))


def test_dashes_for_units_under_the_parts(write):
    header, *rows = table(FOUND["short names"][0], cells(FOUND["short names"][1]))
    assert_reads(write([header, ",-,-,-,-", *rows]), 72, 3600)


def test_parts_without_a_header_below_a_preamble(write):
    rows = [f" 2021  46  2 15 17 {at:2}  {value} 0" for at, value in enumerate(values(6))]
    path = write([" Site", "  40.1 100.2 900 m", *rows])
    for parts in (None, ["1", "3", "4", "5", "6"]):
        assert_reads(path, 6, 60, 17 * 3600, column="7", time_column=parts)


@pytest.mark.parametrize("name", ["SETTLEMENT_PERIOD", "時刻コード"])
@pytest.mark.parametrize(("minutes", "first"), [(30, 1), (15, 1), (5, 1), (30, 0)])
@pytest.mark.parametrize("day", ["2021-02-15", "2021-03-27", "2021-10-30"])
def test_numbered_periods_on_days_of_any_length(write, name, minutes, first, day):
    start = pd.Timestamp(day, tz="Europe/London")
    index = pd.date_range(start, start + pd.DateOffset(days=3), freq=f"{minutes}min")[:-1]
    numbers = pd.Series(index.date).groupby(index.date).cumcount() + first
    path = write(table(f"date,{name}", list(map("{},{}".format, index.date, numbers))))
    assert_reads(path, len(index), 60 * minutes)
    assert read(path).index[0] == pd.Timestamp(day)


def test_intervals_within_numbered_hours(write):
    index = pd.date_range("2021-02-15", periods=192, freq="15min")
    stamps = [f"{t:%m/%d/%Y},{t.hour + 1},{t.minute // 15 + 1}" for t in index]
    assert_reads(write(table("DeliveryDate,DeliveryHour,DeliveryInterval", stamps)), 192, 900)


@pytest.mark.parametrize("turn", [1, -1])
def test_25_as_the_name_of_the_repeated_hour(write, turn):
    rows = table("OPR_DT,OPR_HR", [f"2021-11-07,{n}" for n in (1, 2, 25, *range(3, 25))])
    assert_reads(write([rows[0], *rows[1:][::turn]]), 25, 3600)


@pytest.mark.parametrize(
    ("name", "step", "options", "step_s"),
    [
        ("time [ms]", 250, {}, 0.25),
        ("elapsed_s", 1, {}, 1),
        ("minutes", 15, {}, 900),
        ("time", 15, {"time_unit": "min"}, 900),
        ("slot", 1, {"step": 10}, 10),
        ("slot", 1, {}, None),
    ],
)
def test_elapsed_time(write, name, step, options, step_s):
    assert_reads(write(table(name, range(0, 9 * step, step))), 9, step_s, **options)


@pytest.mark.parametrize(("step", "step_s"), [(300, 300), (7, None), (1, None)])
def test_elapsed_time_without_a_unit_is_named(write, step, step_s):
    with pytest.warns(UserWarning, match="time_unit"):
        assert_reads(write(table("timestamp", range(0, 9 * step, step))), 9, step_s)


@pytest.mark.parametrize(
    ("header", "layout", "freq", "months"),
    [
        ("date", "%Y-%m-%d", "MS", 1),
        ("date", "%d.%m.%Y", "ME", 1),
        ("month", "%Y-%m", "MS", 1),
        ("when", "%b %Y", "MS", 1),
        ("year,month", "%Y,%m", "MS", 1),
        ("date", "%Y-%m-%d", "QS", 3),
    ],
)
def test_months_stay_months(write, header, layout, freq, months):
    stamps = pd.date_range("2019-01-01", periods=26, freq=freq).strftime(layout)
    assert_reads(write(table(header, stamps)), 26, months * 365.25 * 86400 / 12)


def test_missing_month_is_one_gap(write):
    path = write(["date,kw", "2021-01-01,1", "2021-02-01,2", "2021-04-01,4", "2021-05-01,5"])
    with pytest.warns(UserWarning, match="filled 1"):
        assert load(Source(path=path), "load").values[:, 0].tolist() == [1, 2, 3, 4, 5]


def test_series_that_begins_one_step_after_midnight(write):
    path = write(table("when", pd.date_range("2021-11-01 00:05", periods=6, freq="5min")))
    with pytest.warns(UserWarning, match="stamps"):
        assert_reads(path, 6, 300, 0)
    assert_reads(path, 6, 300, 0, stamps="end")
    assert_reads(path, 6, 300, 300, stamps="start")


def test_days_that_only_lack_their_first_row_have_starts(write):
    stamps = pd.date_range("2021-11-01 00:05", "2021-11-01 23:55", freq="5min")
    assert_reads(write(table("when", stamps)), 287, 300, 300)


def test_hours_from_one_to_midnight_are_ends_only_if_a_clock_change_shows_it(write):
    for day, start_s in (("2021-11-01", 3600), ("2021-11-07", 0)):
        starts = pd.date_range(day, f"{day} 23:00", freq="h", tz="America/New_York")
        path = write(table("when", starts.tz_localize(None) + pd.Timedelta(hours=1)))
        with pytest.warns(UserWarning, match="set stamps"):
            assert_reads(path, len(starts), 3600, start_s)
        assert_reads(path, len(starts), 3600, 0, stamps="end")


@pytest.mark.parametrize(
    "labels",
    [
        [f"T{hour:02}00" for hour in range(24)],
        [f"Hour {hour}" for hour in range(1, 25)],
        [str(hour) for hour in range(1, 25)],
        [f"{hour}時" for hour in range(24)],
        [f"{hour:02}-{hour + 1:02}" for hour in range(24)],
        [f"{n // 2 % 24}:{n % 2 * 30:02}" for n in range(1, 49)],
        [f"{(n - 1) % 12 + 1}:00 {'AP'[n // 12 % 2]}M" for n in range(1, 25)],
        [f"P{period}" for period in range(1, 97)],
    ],
    ids=lambda labels: labels[1],
)
@pytest.mark.parametrize("date", ["20210{}", "2021-0{:.1}-{}"])
def test_a_column_for_each_hour(write, labels, date):
    days = [date.format("2", d) if "-" in date else date.format(f"2{d}") for d in (15, 16, 17)]
    grid = np.reshape(values(3 * len(labels)), (3, -1))
    rows = [
        f"{day},{','.join(map(str, row))},{row.sum()}" for day, row in zip(days, grid, strict=True)
    ]
    path = write([f"YMD,{','.join(labels)},Total", *rows[::-1]])
    may_be_meters = pytest.warns(
        UserWarning, match="numbered columns are read as the parts of a day"
    )
    with may_be_meters if labels[0] == "1" else nullcontext():
        assert_reads(path, grid.size, 86400 / len(labels))
    assert read(path, labels[1]).tolist() == grid[:, 1].tolist()


def test_a_column_for_each_hour_across_clock_changes(write):
    for day, hours in (("2021-03-28", 23), ("2021-10-31", 25)):
        cells, following = values(hours + 24), (pd.Timestamp(day) + pd.Timedelta(days=1)).date()
        rows = [[day, *cells[:hours]], [following, *cells[hours:]]]
        header = ["date", *(f"H{hour}" for hour in range(1, 26))]
        assert_reads(write([",".join(map(str, row)) for row in [header, *rows]]), hours + 24, 3600)


def test_nodes_are_not_hours(write, refusal):
    header = "date," + ",".join(f"node{n}" for n in range(1, 25))
    path = write([header, *(f"2021-02-1{day}" + ",1.5" * 24 for day in range(3))])
    assert "set column" in refusal(path)


def test_step_averages_or_holds(write):
    path = write(table("when", pd.date_range("2021-02-15", periods=8, freq="15min")))
    hourly = load(Source(path=path, step="1h"), "load")
    np.testing.assert_allclose(hourly.values[:, 0], np.reshape(values(8), (2, 4)).mean(axis=1))
    fine = load(Source(path=path, step=300), "load")
    np.testing.assert_allclose(fine.values[:, 0], np.repeat(values(8), 3))
    assert (hourly.step_s, fine.step_s) == (3600, 300)


@pytest.mark.parametrize("clock", ["date", "elapsed"])
def test_events_are_counted_as_pandas_counts_them(write, clock):
    rng = np.random.default_rng(0)
    seconds = (70 + rng.exponential(20, 300).cumsum()).round(0)
    log = pd.Series(
        rng.integers(1, 900, 300), pd.Timestamp("2021-02-15") + pd.to_timedelta(seconds, "s")
    )
    stamps, unit = (log.index, None) if clock == "date" else (seconds, "s")
    path = write(
        ["time,device,bytes", *(f"{t},d{n % 3},{n}" for t, n in zip(stamps, log, strict=True))]
    )
    for events in ("count", "sum"):
        expected = log.resample("1min").agg(events)
        result = load(Source(path=path, events=events, step="1min", time_unit=unit), "load")
        assert result.values[:, 0].tolist() == expected.tolist() and (expected == 0).any()
        assert (result.step_s, result.start_s) == (60, 60)
    if clock == "date":
        assert list(read(path, events="count", step=60).index) == list(expected.index)


@pytest.mark.parametrize(
    "row",
    [
        lambda n: f"{(1, 2, 3)[n % 3]}000000000",
        lambda n: "20000000",
        lambda n: f"2000,{n * 5 % 12 + 1},{n * 7 % 9 + 1}",
    ],
    ids=["hertz", "bandwidth", "small counts"],
)
def test_measurements_are_not_taken_for_dates(write, row):
    header = ",".join("abc"[: row(0).count(",") + 1])
    rows = [row(n) for n in np.random.default_rng(1).permutation(20)]
    assert_reads(write(table(header, rows)), 20, None, column="kw")


@pytest.mark.parametrize("first", ["2021-07-01", "2023-07-01"])
def test_days_without_a_year_run_on_after_december(write, first):
    days = pd.date_range(first, periods=730).strftime("%m,%d")
    assert_reads(write(table("Month,Day", days)), 730, 86400)


def test_year_and_month_in_a_list(write):
    months = pd.date_range("2019-01-01", periods=26, freq="MS").strftime("%Y,%m")
    assert_reads(write(table("Jahr,Monat", months)), 26, 2629800, time_column=["Jahr", "Monat"])


def test_quarters_of_some_hours_from_zero(write):
    stamps = [f"2021-02-15,{hour},{quarter}" for hour in range(8, 20) for quarter in (1, 2, 3, 4)]
    assert_reads(write(table("Date,Hour,Interval", stamps)), 48, 900, 8 * 3600)


def test_columns_of_hours_that_are_empty_at_night(write):
    row = ["2021-02-15", *[""] * 6, *map(str, values(13)), *[""] * 5]
    path = write([",".join(["Date", *(f"H{n}" for n in range(1, 25))]), ",".join(row)])
    with pytest.warns(UserWarning, match="trimmed 6"):
        assert_reads(path, 13, 3600, 6 * 3600)


def test_sunrise_is_not_the_time_of_a_daily_row(write):
    stamps = [f"2021-02-{day},07:{59 - day}" for day in range(10, 20)]
    assert_reads(write(table("Date,Sunrise", stamps)), 10, 86400)


def test_sums_respect_stamps_that_end_their_hour(write):
    rows = [f"2021-02-{day},{hour},1" for day in (15, 16) for hour in range(1, 25)]
    assert read(write(["Date,HE,size", *rows]), events="sum", step="1d").tolist() == [24, 24]
