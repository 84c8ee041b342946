"""Time weakiv beside other libraries, as whole processes on the same files, and check that the answers agree."""

import json
import math
import os
import random
import shlex
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import click

SCRIPTS = Path(__file__).resolve().parent
PYTHON = shlex.quote(sys.executable)
WEAKIV = shlex.quote(str(Path(sys.executable).with_name("weakiv")))
CARD_FILE = shlex.quote(str(SCRIPTS.parent / "examples" / "card.csv"))
CARD = f"{CARD_FILE} --y lwage --endog educ --instruments nearc2,nearc4 --exog exper,expersq,black,south"
CENSUS = "--formula 'y ~ C(yob) + C(state) + [d ~ C(qob):C(yob) + C(qob):C(state)]'"
BASE = "--K2 10 --controls 7 --clusters 1000"
SECOND_CALL = (  # prints the time of `test` once its imports are done
    "import sys, timeit, weakiv_cli; "
    "print(timeit.repeat(lambda: weakiv_cli.test(sys.argv[1], robust=True), number=1, repeat=2)[1])"
)
PATIENCE = 240  # seconds, after which a process has not finished
FILES = {
    "base": f"{WEAKIV} simulate data --nobs 2000000 {BASE} -o",
    "large": f"{WEAKIV} simulate data --nobs 20000000 {BASE} -o",
    "several": f"{WEAKIV} simulate data --n 3 --K2 10 --heteroskedastic -o",
    **{name: f"{PYTHON} {shlex.quote(str(SCRIPTS / 'benchmarks' / 'data.py'))} {name}" for name in ("panel", "census")},
}
Line = tuple[str, str, str, bool]  # work, measured, bar, whether it is met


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
    return f"{PYTHON} {shlex.quote(str(SCRIPTS / 'benchmarks' / 'peers.py'))} {' '.join(arguments)}"


def answers(run: Run) -> dict[str, float]:
    """What weakiv's JSON says, under the names that the peers use."""
    result: Any = json.loads(run.output)
    if "first_stage" in result:
        return {"nobs": result["model"]["nobs"], **next(iter(result["first_stage"].values()))}
    name = result["model"]["endog"][0]
    return {"tsls": result["estimates"]["tsls"][name]["coef"], "clr_low": result["sets"][name]["clr"][0][0]}


def agree(theirs: Run, *ours: Run) -> bool:
    """To 0.1%, which leaves room for the peers' own iterations. A peer that did not finish contradicts nothing."""
    if math.isinf(theirs.seconds):
        return True
    found, expected = {key: value for run in ours for key, value in answers(run).items()}, json.loads(theirs.output)
    shared = found.keys() & expected.keys()
    return bool(shared) and all(math.isclose(found[key], expected[key], rel_tol=1e-3) for key in shared)


def within(work: str, ours: Run, other: Run, most: float) -> Line:
    ratio = ours.seconds / other.seconds
    return work, f"{ours.seconds:.2f} s / {other.seconds:.2f} s = {ratio:.2f}", f"at most {most:g}", 0 < ratio <= most


def faster(work: str, ours: Run, theirs: Run, least: float, *more: Run) -> Line:
    same = math.isfinite(ours.seconds) and agree(theirs, ours, *more)
    if math.isinf(theirs.seconds):
        return work, f"{ours.seconds:.2f} s; the peer did not finish", f"{least:g}x", same
    speed = theirs.seconds / ours.seconds
    measured = f"{ours.seconds:.2f} s against {theirs.seconds:.2f} s: {speed:.1f}x" + ", ANSWERS DIFFER" * (not same)
    return work, measured, f"{least:g}x", same and speed >= least


def memory(work: str, run: Run, most: int) -> Line:
    met = run.megabytes <= most and math.isfinite(run.seconds)
    return work, f"{run.megabytes:.0f} MB ({run.seconds:.1f} s)", f"{most} MB", met


def startup(file: Callable[[str], str]) -> Iterator[Line]:
    bare = f"{PYTHON} -c 'import click, h5py"
    look_up, imports = race(15, f"{WEAKIV} critval --K2 10 --n 2 --bias 0.1", f"{bare}'")
    yield within("`critval` over its bare imports", look_up, imports, 1.25)
    test, imports = race(15, f"{WEAKIV} test {CARD}", f"{bare}, polars, scipy.special'")
    yield within("`test` on Card over its bare imports", test, imports, 1.25)
    with tempfile.NamedTemporaryFile("w") as statistics:
        rng = random.Random(1)
        statistics.writelines(f"{rng.uniform(0, 40):.4f}\n" for _ in range(100_000))
        statistics.flush()
        pvalue = f"{WEAKIV} pvalue --stat - --K2 10 --n 2 --bias 0.1"
        many, one = race(5, f"{pvalue} < {statistics.name}", f"echo 12.3 | {pvalue}")
    yield within("100,000 statistics through `pvalue` over one", many, one, 3)


def small(file: Callable[[str], str]) -> Iterator[Line]:
    ours, theirs = race(3, f"{WEAKIV} infer {CARD} --format json", peer("ivmodels_sets", CARD_FILE))
    yield faster("`infer` on Card against ivmodels' three sets", ours, theirs, 2.5)
    whole, timed = race(
        3, f"{WEAKIV} test {file('several')} --robust", f"{PYTHON} -c '{SECOND_CALL}' {file('several')}"
    )
    measured = f"{float(timed.output):.2f} s ({whole.seconds:.2f} s with start-up)"
    yield "Sharp Lewis-Mertens values, n = 3, K2 = 10", measured, "1 s", float(timed.output) < 1
    euler = (
        f"{shlex.quote(str(SCRIPTS.parent / 'examples' / 'euler.csv'))} --moment 'delta * growth**(-gamma) * ret - 1' "
        "--instruments growth_lag,ret_lag --param delta=0.8:1.2 --param gamma=0:60"
    )
    for work, command, most in (
        ("`calibrate` on Card", f"calibrate {CARD}", 5),
        ("`gmm` on the Euler equation, with its sets", f"gmm {euler}", 5),
    ):
        (run,) = race(3, f"{WEAKIV} {command}")
        yield work, f"{run.seconds:.2f} s", f"{most} s", run.seconds < most


def base(file: Callable[[str], str]) -> Iterator[Line]:
    test = f"{WEAKIV} test {file('base')} --format json"
    ours, read = race(5, test, peer("polars_read", file("base")))
    yield within("`test`, base file, over a bare streaming read", ours, read, 1.8)
    ours, theirs = race(3, test, peer("ivmodels_rank", file("base")))
    yield faster("`test`, base file, against pandas + ivmodels", ours, theirs, 3)
    for flag, covariance in (("--robust", "hetero"), ("--cluster cluster", "cluster")):
        ours, theirs = race(2, f"{test} {flag}", peer("pyfixest", file("base"), covariance))
        yield faster(f"`test {flag.split()[0]}`, base file, against pandas + pyfixest", ours, theirs, 4)


def panel(file: Callable[[str], str]) -> Iterator[Line]:
    model = f"{file('panel')} --absorb unit,period --cluster unit --format json"
    test, infer, theirs = race(
        2, f"{WEAKIV} test {model}", f"{WEAKIV} infer {model}", peer("pyfixest", file("panel"), "unit")
    )
    yield faster("`test`, 1M rows, two effects, clustered, against pyfixest", test, theirs, 1, infer)
    yield faster("`infer`, the same", infer, theirs, 1, test)


def scale(file: Callable[[str], str]) -> Iterator[Line]:
    seconds = {}
    for name, rows in (("base", "2M"), ("large", "20M")):
        for command, flags, piped in (
            ("test", "", False),
            ("test", "--robust", True),
            ("infer", "", True),
            ("infer", "--cluster cluster", False),
        ):
            line = f"cat {file(name)} | {WEAKIV} {command} -" if piped else f"{WEAKIV} {command} {file(name)}"
            (seconds[name, command, flags],) = (run,) = race(
                2 if (command, flags) == ("test", "") else 1, f"{line} {flags}"
            )
            shown = " ".join([command, *flags.split()[:1]])
            yield memory(f"`{shown}`, {rows} rows, from a {'pipe' if piped else 'file'}", run, 400)
    yield within("`test`, 20M rows over 2M", seconds["large", "test", ""], seconds["base", "test", ""], 11)


def census(file: Callable[[str], str]) -> Iterator[Line]:
    for flag, covariance in (("", "iid"), ("--robust", "hetero")):
        model = f"{file('census')} {CENSUS} {flag} --format json"
        runs = dict(zip(("test", "infer"), race(2, f"{WEAKIV} test {model}", f"{WEAKIV} infer {model}")))
        peers = {name: run_once(peer(name, file("census"), covariance)) for name in ("linearmodels", "pyfixest")}
        for command, ours in runs.items():
            work, job = (
                f"`{f'{command} {flag}'.strip()}`, Angrist-Krueger shape",
                {"test": "rank", "infer": "sets"}[command],
            )
            rivals = peers if flag else {**peers, "ivmodels": run_once(peer(f"ivmodels_{job}", file("census")))}
            for name, theirs in rivals.items():
                yield faster(f"{work}, against {name}", ours, theirs, 1, *runs.values())
            yield memory(work, ours, 1500)


GROUPS = {group.__name__: group for group in (startup, small, base, panel, scale, census)}


@click.command(help=__doc__)
@click.argument("groups", nargs=-1, type=click.Choice(list(GROUPS)))
@click.option(
    "--data", type=click.Path(file_okay=False, path_type=Path), help="Keep the files (4.5 GB) here, for reuse."
)
def main(groups: tuple[str, ...], data: Path | None) -> None:
    missed = 0
    with tempfile.TemporaryDirectory() as scratch:
        folder = data or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)

        def file(name: str) -> str:
            path = folder / f"{name}.csv"
            if not path.exists():
                subprocess.run(f"{FILES[name]} {shlex.quote(str(path))}", shell=True, check=True)
            return shlex.quote(str(path))

        click.echo("| Work | Measured | Bar | Met |\n| --- | --- | --- | --- |")
        for name in groups or GROUPS:
            for work, measured, bar, met in GROUPS[name](file):
                click.echo(f"| {work} | {measured} | {bar} | {'yes' if met else 'NO'} |")
                missed += not met
    sys.exit(bool(missed))


if __name__ == "__main__":
    main()
