"""`weakiv calibrate`."""

from pathlib import Path
from typing import Any

import click

from weakiv_cli.cli import options
from weakiv_cli.options import CALIBRATION_DRAWS, POSTERIOR_DRAWS


@click.command(
    "calibrate", cls=options.GroupedCommand, short_help="How the usual t-test would behave in data like yours."
)
@options.DATA
@options.MODEL
@click.option("--draws", type=int, default=CALIBRATION_DRAWS, help="Draws at the estimates.")
@click.option("--posterior-draws", type=int, default=POSTERIOR_DRAWS, help="Draws of the coefficient and first stage.")
@options.SEED
@options.VERBOSE
@options.FORMAT
@options.PLOT
def command(data: str, verbose: bool, format: str, plot: Path | None, **given: Any) -> None:
    """Simulate the usual t-test in a model calibrated to your data, as Andrews, Stock and Sun (2019) do.

    For one endogenous regressor. DATA and the roles are as for weakiv test.

    \b
    Example:
      weakiv calibrate examples/simple.csv --robust
    """
    from weakiv_cli import api
    from weakiv_cli.cli import output
    from weakiv_cli.render import calibration

    result = api.calibrate(data, **given)
    output.emit(result, format, lambda: calibration.document(result, verbose))
    if plot:
        output.plot(plot, result.plot)
