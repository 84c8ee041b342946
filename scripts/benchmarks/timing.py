"""Run commands as whole processes, and judge their times and memory against a bar."""

import json
import math
import os
import shlex
import signal
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import Any, NamedTuple

PYTHON = shlex.quote(sys.executable)
WEAKIV = shlex.quote(str(Path(sys.executable).with_name("weakiv")))
PATIENCE = 240  # seconds, after which a process has not finished
Line = tuple[str, str, str, bool]  # work, measured, bar, whether it is met


def quoted(path: str) -> str:
    """A path within the checkout, for a shell."""
    return shlex.quote(str(Path(__file__).resolve().parents[2] / path))


class Run(NamedTuple):
    """A command's best time (infinite if it failed), its peak memory, and what it printed."""

    seconds: float
    megabytes: float
    output: str


def run_once(command: str) -> Run:
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        process = subprocess.Popen(command, shell=True, stdout=output, stderr=subprocess.DEVNULL, process_group=0)
        timer = threading.Timer(PATIENCE, os.killpg, (process.pid, signal.SIGKILL))
        timer.start()
        try:
            _, status, usage = os.wait4(process.pid, 0)
        except KeyboardInterrupt:
            os.killpg(process.pid, signal.SIGKILL)
            raise
        finally:
            timer.cancel()
        seconds = time.perf_counter() - start
        output.seek(0)
        unit = 1 if sys.platform == "darwin" else 1024
        return Run(math.inf if status else seconds, usage.ru_maxrss * unit / 1e6, output.read(2**20))


def race(repeats: int, *commands: str) -> list[Run]:
    """The commands take turns, so that a slow spell of the machine falls on all of them."""
    rounds = [[run_once(command) for command in commands] for _ in range(repeats)]
    return [min(runs)._replace(megabytes=max(run.megabytes for run in runs)) for runs in zip(*rounds)]


def peer(*arguments: str) -> str:
    return f"{PYTHON} {quoted('scripts/benchmarks/peers.py')} {' '.join(arguments)}"


def answers(run: Run) -> dict[str, float]:
    """What weakiv's JSON says, under the names that the peers use."""
    result: Any = json.loads(run.output)
    if "first_stage" in result:
        return {"nobs": result["model"]["nobs"], **next(iter(result["first_stage"].values()))}
    name = result["model"]["endog"][0]
    found = {"tsls": result["estimates"]["tsls"][name]["coef"]}
    if clr := result["sets"][name]["clr"]:
        found["clr_low"] = clr[0][0]
    return found


def agree(theirs: Run, *ours: Run) -> bool:
    """To 0.1%, which leaves room for the peers' own iterations."""
    found, expected = {key: value for run in ours for key, value in answers(run).items()}, json.loads(theirs.output)
    shared = found.keys() & expected.keys()
    return bool(shared) and all(math.isclose(found[key], expected[key], rel_tol=1e-3) for key in shared)


def within(work: str, ours: Run, other: Run, most: float) -> Line:
    ratio = ours.seconds / other.seconds
    return work, f"{ours.seconds:.2f} s / {other.seconds:.2f} s = {ratio:.2f}", f"at most {most:g}", 0 < ratio <= most


def faster(work: str, ours: Run, theirs: Run, least: float, *more: Run) -> Line:
    if math.isinf(ours.seconds + theirs.seconds):
        return work, f"{ours.seconds:.2f} s against {theirs.seconds:.2f} s: one did not finish", f"{least:g}x", False
    same, speed = agree(theirs, ours, *more), theirs.seconds / ours.seconds
    measured = f"{ours.seconds:.2f} s against {theirs.seconds:.2f} s: {speed:.1f}x"
    if not same:
        measured += ", ANSWERS DIFFER"
    return work, measured, f"{least:g}x", same and speed >= least


def memory(work: str, run: Run, most: int) -> Line:
    met = run.megabytes <= most and math.isfinite(run.seconds)
    return work, f"{run.megabytes:.0f} MB ({run.seconds:.1f} s)", f"{most} MB", met


def seconds(work: str, run: Run, most: float) -> Line:
    return work, f"{run.seconds:.2f} s", f"{most:g} s", run.seconds <= most
