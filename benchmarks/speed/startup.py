"""How soon the command answers."""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.speed.common import fleet, header, line, times
from tests.support.site import COMMAND, environment
from tests.support.telemetry import write_csv


def seconds(command: list[str], repeats: int, **env: str) -> float:
    taken = []
    for _ in range(repeats):
        began = time.perf_counter()
        subprocess.run(command, capture_output=True, env=environment(env), check=False)
        taken.append(time.perf_counter() - began)
    return statistics.median(taken)


def run() -> None:
    header("Command", "Seconds", "Beside `python -c pass`")
    python = seconds([sys.executable, "-c", "pass"], 9)
    with tempfile.TemporaryDirectory() as folder:
        wrong = Path(folder, "wrong.toml")
        wrong.write_text("[kafka]\nbootstap = 1")
        path = str(write_csv(Path(folder, "short.csv"), list(fleet(1, 1000))))
        for title, arguments, repeats in (
            ("`--help`", ["--help"], 9),
            ("`run` with a settings error", ["run", "-c", str(wrong)], 9),
            ("`detect` on 1,000 rows, compiling", ["detect", path], 1),
            ("The same again", ["detect", path], 3),
        ):
            taken = seconds([*COMMAND, *arguments], repeats, NUMBA_CACHE_DIR=folder)
            line(title, f"{taken:.2f}", times(taken, python))
