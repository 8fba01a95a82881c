"""Files as their publishers export them, which are kept outside the repository."""

from pathlib import Path

import pytest

from mec_gym.traces import Source, load, read

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
NYC = {"column": "LBMP", "where": {"Name": "N.Y.C."}}
REAL_TIME = {"column": "RTD Zonal LBMP"}
GERMANY = {"column": "Deutschland/Luxemburg"}

pytestmark = [
    pytest.mark.skipif(not DATA.is_dir(), reason="the folder ../shared/data is absent"),
    pytest.mark.filterwarnings("error"),
]


@pytest.mark.parametrize(
    ("name", "options", "count", "mean", "low", "high", "step_s"),
    [
        ("prices/nyiso_nyc_2017.csv", NYC, 8760, 33.155, 5.82, 218.13, 3600),
        ("prices/20170312damlbmp_zone.csv", NYC, 23, 49.732, 39.86, 77.0, 3600),
        ("prices/20171105damlbmp_zone.csv", NYC, 25, 22.036, 11.81, 35.51, 3600),
        ("prices/nyiso_real_time_5min.csv", REAL_TIME, 2028, 25.453, -20.59, 379.94, 300),
        ("prices/smard_2024.csv", GERMANY, 8784, 78.512, -135.45, 936.28, 3600),
        ("prices/entsoe_fr_2022.csv", {}, 8760, 275.878, -1.44, 2987.78, 3600),
        ("weather/nsrdb_psm4_2023.csv", {}, 17520, 208.609, 0, 1061, 1800),
        ("weather/pvgis_tmy.csv", {}, 8760, 163.911, 0, 971, 3600),
        ("weather/pvgis_tmy.epw", {}, 8760, 163.911, 0, 971, 3600),
        ("load/nyc_taxi.csv", {}, 10320, 15137.569, 8, 39197, 1800),
        ("pvlib:723170TYA.CSV", {}, 8760, 178.790, 0, 1013, 3600),
    ],
)
def test_published_figures(name, options, count, mean, low, high, step_s):
    path = name if name.startswith("pvlib:") else DATA / name
    series = read(path, **options)
    assert (len(series), series.min(), series.max()) == (count, low, high)
    assert series.mean() == pytest.approx(mean, abs=5e-4)
    result = load(Source(path=path, **options), "harvest" if low == 0 else "price")
    assert (result.step_s, result.start_s) == (step_s, 0)
    if options is REAL_TIME:
        assert len(result.values) == 7 * 288
    else:
        assert result.values[:, 0].tolist() == series.tolist()


@pytest.mark.parametrize(
    ("pattern", "start", "count"), [("201703*", 1656, 71), ("201711*", 7367, 73)]
)
def test_daily_files_agree_with_the_year(pattern, start, count):
    year = read(DATA / "prices/nyiso_nyc_2017.csv", "LBMP")
    days = load(Source(path=DATA / "prices" / pattern, **NYC), "price")
    assert days.values[:, 0].tolist() == year.iloc[start : start + count].tolist()
