"""The resident memory of the driver and the actor over one very long run."""

import argparse
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil

from sweep.storage.folder import read_progress

SPEC = """instances = "planted:n=8,rank=2,m=25,lambda=1e-6"
[stop]
tol = 0
max_iter = {iterations}
"""


def sample(driver, out):
    [run] = read_progress(out).get("live") or [None]
    actors = [p for p in driver.children(recursive=True) if "SolverActor" in "".join(p.cmdline())]
    if run and actors:
        driver_mb, actor_mb = (process.memory_info().rss / 1e6 for process in (driver, actors[0]))
        yield {"iteration": run["iterations"], "driver, MB": driver_mb, "actor, MB": actor_mb}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--iterations", type=int, default=1_000_000)
    iterations = parser.parse_args().iterations
    samples = []
    with tempfile.TemporaryDirectory() as scratch:
        spec, out = Path(scratch, "spec.toml"), Path(scratch, "out")
        spec.write_text(SPEC.format(iterations=iterations))
        command = [sys.executable, "-m", "sweep", "run", spec, "--out", out, "--address", "local"]
        with subprocess.Popen([*command, "--quiet"], stdout=subprocess.DEVNULL) as process:
            driver = psutil.Process(process.pid)
            while process.poll() is None:
                with suppress(psutil.Error):
                    samples += sample(driver, out)
                time.sleep(0.2)
        assert len(pd.read_parquet(out / "iterations", columns=["iteration"])) == iterations
    table = pd.DataFrame(samples)
    fifths = ((table.pop("iteration") - 1) * 5 // iterations + 1) * (iterations // 5)
    peaks = table.groupby(fifths.rename("peak up to iteration")).max()
    print(peaks.round().astype(int))
    growth = peaks.iloc[-1] / peaks.iloc[len(peaks) // 2]
    print(f"last fifth / middle fifth: driver {growth.iloc[0]:.3f}, actor {growth.iloc[1]:.3f}")


if __name__ == "__main__":
    main()
