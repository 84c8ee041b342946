"""`weakiv calibrate`."""

from pathlib import Path
from typing import Any

import click

from weakiv_cli.cli import options
from weakiv_cli.options import CALIBRATION_DRAWS, MAX_DRAWS, POSTERIOR_DRAWS, check_count


@click.command("calibrate", short_help="How the usual t-test would behave in data like yours.")
@options.MODEL
@click.option("--draws", type=int, default=CALIBRATION_DRAWS, help="Draws at the estimates.")
@click.option("--posterior-draws", type=int, default=POSTERIOR_DRAWS, help="Draws of the coefficient and first stage.")
@options.SEED
@options.VERBOSE
@options.FORMAT
@options.PLOT
def command(
    data: str, draws: int, posterior_draws: int, seed: int, verbose: bool, format: str, plot: Path | None, **model: Any
) -> None:
    """Simulate the usual t-test in a model calibrated to your data, as Andrews, Stock and Sun (2019) do.

    For one endogenous regressor. DATA and the roles are as for weakiv test.

    \b
    Example:
      weakiv calibrate examples/simple.csv --robust
    """
    from weakiv_cli.cli import output
    from weakiv_cli.inference.calibrate import calibrate
    from weakiv_cli.model.sample import load
    from weakiv_cli.notation.spec import Spec
    from weakiv_cli.render import calibration

    counts = (
        check_count("--draws", draws, 200, MAX_DRAWS),
        check_count("--posterior-draws", posterior_draws, 20, 100_000),
    )
    with load(data, Spec(**model), keep_rows=False) as sample:
        result = calibrate(sample, *counts, seed)
    output.emit(result, format, lambda: calibration.document(result, verbose))
    if plot:
        from weakiv_cli.render.figures import reports

        output.plot(plot, lambda: reports.calibration(result))
