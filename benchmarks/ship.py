"""Copy the median runs of a finished learning.toml into the package.

`learned` is not among them: docs/training.md says how it ships.

Usage: python benchmarks/ship.py FOLDER, after `mec-gym sweep benchmarks/learning.toml --out FOLDER`
"""

import shutil
import sys
from pathlib import Path

from mec_agents.run import POLICY, RECORD
from mec_agents.store import NAMES
from mec_bench.store.manifest_file import read_points, read_results

HERE = Path(__file__).parent


def ship(out: Path) -> None:
    for point in read_points(out):
        (results,) = read_results(out, point.experiment)
        if results.missing:
            sys.exit(f"{point.env}: {', '.join(results.missing)} did not finish")
        (instance,) = point.instances
        for name in NAMES:
            runs = [
                (results.agents[label].metrics["score"].mean(), out / "runs" / key)
                for label, key in instance.keys.items()
                if label.split()[0] == name
            ]
            if runs:
                _, median = sorted(runs)[len(runs) // 2]
                place = Path(point.env, instance.arguments["scenario"], name)
                target = HERE.parent / "agents/mec_agents/pretrained" / place
                target.mkdir(parents=True, exist_ok=True)
                for file in filter(Path.exists, (median / RECORD, median / POLICY)):
                    shutil.copyfile(file, target / file.name)


if __name__ == "__main__":
    ship(Path(sys.argv[1]))
