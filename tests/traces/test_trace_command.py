"""`mec-gym trace`."""

import pytest
import typer
from matplotlib.image import imread
from typer.testing import CliRunner

from mec_bench.commands.trace import trace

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
