"""TMY3, EPW, NSRDB and PVGIS files, as sun and as wind."""

import numpy as np
import pandas as pd
import pytest

from mec_gym.traces import Source, load, read

pytestmark = pytest.mark.filterwarnings("error")

# February of a leap year without its last day, then March of an earlier year.
TYPICAL = pd.date_range("2016-02-28 21:00", periods=3, freq="h").append(
    pd.date_range("2007-03-01", periods=3, freq="h")
)
GHI = [0.0, 10.5, 200.0, 1013.0, 40.0, 5.0]
WIND = [0.0, 3.0, 6.0, 12.0, 24.9, 25.0]


def weather_file(form, times=TYPICAL, ghi=GHI):
    head, row, foot = {
        "TMY3": (
            [
                '723170,"TOWN, AIRPORT",NC,-5.0,36.1,-79.9,273',
                "Date (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2),GHI source,Wspd (m/s)",
            ],
            "{t:%m/%d/%Y},{ending:02}:00,{ghi},1,{wind}",
            [],
        ),
        "EPW": (
            ["LOCATION,Town,-,-,-,-,45.0,8.0,1,250", *["COMMENTS,0"] * 6, "DATA PERIODS,1,1,Data"],
            "{t.year},{t.month},{t.day},{ending},0,?"
            + ",1" * 7
            + ",{ghi}"
            + ",1" * 7
            + ",{wind}"
            + ",1" * 13,
            [],
        ),
        "NSRDB": (
            [
                "Source,Location ID,Latitude,Longitude,Time Zone",
                "NSRDB,1,40.5,-108.5,-7",
                "Year,Month,Day,Hour,Minute,Clearsky GHI,GHI,Wind Speed",
            ],
            "{t.year},{t.month},{t.day},{t.hour},0,900,{ghi},{wind}",
            [],
        ),
        "PVGIS": (
            ["Latitude (decimal degrees): 45.000", "month,year", "1,2018", "time(UTC),G(h),WS10m"],
            "{t:%Y%m%d:%H%M},{ghi},{wind}",
            ["", "G(h): Global irradiance (W/m2)", "PVGIS (c) European Union, 2001-2025"],
        ),
    }[form]
    rows = zip(times, ghi, WIND, strict=True)
    return [*head, *(row.format(t=t, ending=t.hour + 1, ghi=g, wind=w) for t, g, w in rows), *foot]


FORMS = pytest.mark.parametrize("form", ["TMY3", "EPW", "NSRDB", "PVGIS"])


@FORMS
@pytest.mark.parametrize(
    "times",
    [
        TYPICAL,
        TYPICAL.map(lambda time: time.replace(year=2016)),
        pd.date_range("2016-02-28 21:00", periods=6, freq="h"),
        pd.date_range("2016-02-29 21:00", periods=6, freq="h"),
        pd.date_range("2016-12-31 21:00", periods=6, freq="h"),
    ],
    ids=["mixed years", "leap day left out", "into leap day", "out of leap day", "new year"],
)
def test_sun(write, form, times):
    result = load(Source(path=write(weather_file(form, times))), "harvest")
    assert (result.values[:, 0].tolist(), result.step_s, result.start_s) == (GHI, 3600, 21 * 3600)


@FORMS
def test_wind_goes_through_the_turbine_curve(write, form):
    path = write(weather_file(form))
    assert read(path, weather="wind").tolist() == read(path, "wind_speed").tolist() == WIND
    output = load(Source(path=path, weather="wind"), "harvest").values[:, 0]
    np.testing.assert_allclose(output, [0, 0, (216 - 27) / (1728 - 27), 1, 1, 0])
    with pytest.raises(ValueError, match="set weather to 'wind'"):
        load(Source(path=path, column="wind_speed"), "harvest")


@FORMS
def test_saved_again_by_a_german_spreadsheet(write, form):
    rows = [row.translate(str.maketrans(",.", ";,")) for row in weather_file(form)]
    assert read(write(["Wetter", "", *rows], encoding="utf-16"), "GHI").tolist() == GHI


@pytest.mark.parametrize(("form", "marker"), [("TMY3", -9900), ("EPW", 9999), ("NSRDB", -9999)])
def test_marker_for_missing_values(write, form, marker):
    with pytest.warns(UserWarning, match="filled 1"):
        series = read(write(weather_file(form, ghi=[0, 1, marker, 3, 4, 5])))
    assert series.tolist() == [0, 1, 2, 3, 4, 5]


@FORMS
def test_text_is_refused_with_its_line(write, refusal, form):
    rows = weather_file(form, ghi=[0, 1, "oops", 3, 4, 5])
    line = next(number for number, row in enumerate(rows, 1) if "oops" in row)
    assert f"line {line}: 'oops'" in refusal(write(rows))


def test_weather_is_no_price(write):
    with pytest.raises(ValueError, match="weather file"):
        load(Source(path=write(weather_file("EPW"))), "price")


def test_own_turbine_on_plain_speeds():
    result = load(Source(values=[1, 2, 9], weather="wind", turbine=(0, 2, 8)), "harvest")
    assert result.values[:, 0].tolist() == [0.125, 1, 0]


@pytest.mark.parametrize("name", ["723170TYA.CSV", "703165TY.csv"])
def test_whole_year_agrees_with_pvlib(name):
    from pvlib.iotools import read_tmy3

    source = Source(path=f"pvlib:{name}")
    ghi = read_tmy3(source.files()[0])[0]["ghi"]
    result = load(source, "harvest")
    assert (result.values[:, 0].tolist(), result.step_s, result.start_s) == (list(ghi), 3600, 0)
    with pytest.warns(UserWarning, match="typical year"):
        from_pandas = load(Source.model_validate(ghi), "harvest")
    np.testing.assert_array_equal(from_pandas.values, result.values)


def test_tmy2_agrees_with_pvlib(write, refusal):
    from pvlib.iotools import read_tmy2

    (path,) = Source(path="pvlib:12839.tm2").files()
    expected = read_tmy2(path)[0]
    result = load(Source(path=path), "harvest")
    assert result.values[:, 0].tolist() == expected["GHI"].tolist()
    assert (result.step_s, result.start_s) == (3600, 0)

    lines = path.read_text().replace("MIAMI      ", "MIAMI BEACH").splitlines()[:30]
    assert read(write(lines), weather="wind").tolist() == (expected["Wspd"][:29] / 10).tolist()
    assert "line 21" in refusal(write([*lines[:20], lines[20][:60], *lines[21:]]))
