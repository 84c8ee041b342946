"""`weakiv gmm`."""

from pathlib import Path
from typing import Any

import click

from weakiv_cli.cli import options


@click.command("gmm", cls=options.GroupedCommand, short_help="Nonlinear GMM under weak identification.")
@options.DATA
@click.option(
    "--moment",
    multiple=True,
    required=True,
    metavar="EXPR",
    help="A residual in columns and parameters: + - * / **, exp, log, sqrt. Repeatable.",
)
@click.option(
    "--param",
    multiple=True,
    required=True,
    metavar="NAME=LOW:HIGH",
    help="A parameter and the range to search. Repeatable.",
)
@options.INSTRUMENTS
@options.NO_CONSTANT
@click.option(
    "--theta0", "--beta0", "theta0", multiple=True, metavar="VALUES", help="The value to test, such as delta=1,gamma=2."
)
@options.LEVEL
@click.option("--center", is_flag=True, help="Take the moments' mean out of their covariance.")
@click.option(
    "--no-sets",
    "sets",
    flag_value=False,
    default=True,
    show_default=False,
    help="Skip the confidence sets, which are slow with many parameters.",
)
@options.SAMPLE
@options.READING
@options.FORMAT
@options.PLOT
def command(data: str, format: str, plot: Path | None, **given: Any) -> None:
    """Estimate a nonlinear moment model, with S and K confidence sets that stay valid under weak identification.

    Each moment is multiplied by each instrument, and by a constant. The covariance is --robust unless another is
    chosen.

    \b
    Example:
      weakiv gmm examples/euler.csv --instruments growth_lag,ret_lag \\
        --moment 'delta * growth**(-gamma) * ret - 1' \\
        --param delta=0.8:1.2 --param gamma=0:60
    """
    from weakiv_cli import api
    from weakiv_cli.cli import output
    from weakiv_cli.render import nonlinear

    result = api.gmm(data, **given)
    output.emit(result, format, lambda: nonlinear.document(result))
    if plot:
        output.plot(plot, result.plot)
