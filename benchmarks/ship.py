"""Copy the median runs of a finished learning.toml into the package.

Usage: python benchmarks/ship.py FOLDER, after `mec-gym sweep benchmarks/learning.toml --out FOLDER`
"""

import shutil
import sys
from pathlib import Path

from mec_agents.store import NAMES, POLICY, RECORD
from mec_bench.study.cells import gather
from mec_bench.study.plan import read_study

HERE = Path(__file__).parent


def ship(out: Path) -> None:
    study = read_study(HERE / "learning.toml")
    for experiment in study.experiments:
        (point,) = study.points(experiment)
        for name in NAMES:
            runs = []
            for cell in (cell for label, cell in point.cells.items() if label.split()[0] == name):
                episodes = gather(cell, experiment.seed_list, out)
                if episodes is None:
                    sys.exit(f"{experiment.name}: {name} is not finished")
                runs.append((episodes.metrics["score"].mean(), out / "runs" / cell.key))
            if runs:
                _, median = sorted(runs)[len(runs) // 2]
                place = Path(experiment.env[0], experiment.scenario[0], name)
                target = HERE.parent / "agents/mec_agents/pretrained" / place
                target.mkdir(parents=True, exist_ok=True)
                for file in filter(Path.exists, (median / RECORD, median / POLICY)):
                    shutil.copyfile(file, target / file.name)


if __name__ == "__main__":
    ship(Path(sys.argv[1]))
