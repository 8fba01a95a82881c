"""`mec-gym trace`."""

import pytest
import typer
from matplotlib.image import imread
from typer.testing import CliRunner

from mec_bench.cli.trace import trace
from mec_bench.speed.reading import measurements as figures

ROWS = [
    f"01/02/2024 0{hour}:00,{zone},{value},9"
    for hour, cell in enumerate([1, "", 3, -8])
    for zone, value in (("A", cell), ("B", 5))
]


def run(*arguments):
    app = typer.Typer()
    app.command()(trace)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_prints_what_it_understood_and_draws_it(write, tmp_path):
    path, plot = write(["time,zone,Price ($),volume", *ROWS]), tmp_path / "plot.png"
    result = run(path, "--column", "price", "--where", "zone=A", "--day-first", "--plot", plot)
    facts = dict(line.split(maxsplit=1) for line in result.stdout.splitlines())
    assert facts == {
        "file": str(path),
        "count": "4",
        "period": "2024-02-01 00:00:00 to 2024-02-01 03:00:00",
        "step": "1 h",
        "gaps": "1 (samples filled: 1)",
        "column": "Price ($)",
        "mean": "-0.5",
        "range": "-8 to 3",
        "plot": str(plot),
    }
    assert "filled 1" in result.stderr
    assert imread(plot).std() > 0


def test_a_plot_moves_another_file_of_its_name_aside(write, tmp_path):
    (plot := tmp_path / "plot.png").write_text("mine")
    with pytest.warns(UserWarning, match="moved the earlier plot.png"):
        run(write(["1", "2"]), "--plot", plot)
    assert [path.read_text() for path in tmp_path.glob("replaced-*/plot.png")] == ["mine"]
    assert imread(plot).std() > 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--where", "zone"], "NAME=VALUE"),
        (["--decimal", "x"], "decimal"),
        (["--plot", "{}/absent/plot.png"], "cannot write"),
    ],
)
def test_bad_option(write, tmp_path, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        run(write(["1", "2"]), *(argument.format(tmp_path) for argument in arguments))


def test_options_for_the_time(write):
    path = write(["a,b,c,kw", "2021,46,1,-1", "2021,46,2,5", "2021,46,3,7"])
    parts = [f"--time-column={part}" for part in ("year=a", "day_of_year=b", "period=c")]
    shown = run(path, *parts, "--step", "30min", "--negative-limit", 2).stdout
    assert "2021-02-15 00:00:00 to 2021-02-15 01:00:00" in shown and "0 to 7" in shown
    log = write(["time", "5", "7", "130"])
    assert "0 to 2" in run(log, "--events", "count", "--step", 60, "--time-unit", "s").stdout
    odd = write(["date,kw", "15_02_21,1", "16_02_21,2"])
    assert "1 d" in run(odd, "--time-format", "%d_%m_%y").stdout
    long_day = write(["date,hour,kw", *(f"2021-11-07,{hour},1" for hour in range(1, 26))])
    assert "hour_25" in run(long_day).stderr and not run(long_day, "--hour-25", "last").stderr


def test_speed_of_reading_is_measured_beside_pandas():
    time, memory, reading = figures(rows=100, rounds=1)
    assert time.measured > reading.measured > 0 and time.baseline > reading.baseline > 0
    assert 20 < memory.baseline < 500 and memory.met
