"""How long a report takes to open until its first curves are drawn, and to draw and filter.

    python -m benchmarks.page DIR/analysis/report.html

Playwright drives Chromium through its debugger, which slows the loading of plotly.js. So opening is
also timed as a reader meets it, in a Chromium that nothing drives.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from tests.browser import CHROMIUM, FLAGS, offline_page, open_report, until_drawn

# The report opens once the browser has started, and logs its age when its curves are painted.
WAIT = '<script>setTimeout(() => location = "report.html", 1500)</script>'
STOPWATCH = """<script>
const tell = text => console.log(`stopwatch ${text}`);
setTimeout(() => tell("nan"), 120_000);
new MutationObserver(([{target}]) => {
  if (target.ariaBusy !== "false") return;
  requestAnimationFrame(() => setTimeout(() => tell(performance.now())));
}).observe(document.body, {subtree: true, attributeFilter: ["aria-busy"]});
</script>"""


def seconds_to_open(report: Path) -> float:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        text = report.read_text("utf-8").replace("<body>", f"<body>{STOPWATCH}", 1)
        Path(name, "report.html").write_text(text, "utf-8")
        (first := Path(name, "wait.html")).write_text(WAIT, "utf-8")
        command = [str(CHROMIUM), "--headless", *FLAGS, "--window-size=1400,1000"]
        command += ["--enable-logging=stderr", f"--user-data-dir={name}/profile", first.as_uri()]
        command += ["--no-sandbox"] if os.geteuid() == 0 else []  # or it refuses to start
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as browser:
            for line in browser.stderr or ():
                if told := re.search(r"stopwatch ([\d.]+|nan)", line):
                    browser.terminate()
                    return float(told[1]) / 1000
    sys.exit("Chromium ended before it drew the report")


def clocks(meter: Any) -> np.ndarray:
    metrics = {m["name"]: m["value"] for m in meter.send("Performance.getMetrics")["metrics"]}
    return np.array([time.perf_counter(), metrics["TaskDuration"]])


def time_the_page(report: Path, repeats: int = 5) -> None:
    """The median of each action, with a new browser each time.

    The processor time of the page's own thread is given too, since other work changes it less.
    """
    alone = [seconds_to_open(report) for _ in range(repeats)]
    print(f"page: {'open':24} {np.median(alone):5.2f} s, from {min(alone):.2f} to {max(alone):.2f}")
    actions = {
        "open, under the debugger": lambda page: open_report(page, report),
        "draw a run": lambda page: page.click("#table-runs tbody td:nth-child(2)"),
        "filter": lambda page: page.fill("#filter", "linear sigma=10"),
        "overlay up to 100 runs": lambda page: page.click("#overlay"),
    }
    seconds = np.zeros((repeats, len(actions), 2))
    for repeat in range(repeats):
        with offline_page() as page:
            meter = page.context.new_cdp_session(page)
            meter.send("Performance.enable", {"timeDomain": "threadTicks"})
            for i, action in enumerate(actions.values()):
                began = clocks(meter)
                action(page)
                until_drawn(page)
                page.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
                seconds[repeat, i] = clocks(meter) - began
    for label, (wall, thread) in zip(actions, np.median(seconds, axis=0), strict=True):
        print(f"page: {label:24} {wall:5.2f} s, and {thread:5.2f} s of its thread")


if __name__ == "__main__":
    arguments = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    arguments.add_argument("report", type=Path)
    time_the_page(arguments.parse_args().report)
