"""`weakiv critval`."""

from pathlib import Path
from typing import Any

import click

from weakiv_cli.cli import options


def show(result: Any, format: str) -> None:
    """Print a table of critical values or p-values. One value in a pipe is the bare number."""
    from weakiv_cli.cli import output
    from weakiv_cli.render import critical_values

    if len(result.rows) == 1 and output.wants_bare_number(format):
        print(critical_values.bare(result.rows[0]))
        for remark in critical_values.remarks(result.rows):
            output.remark(f"Note: {remark}")
    else:
        output.emit(result, format, lambda: critical_values.document(result.rows))


@click.command("critval", short_help="Stock-Yogo critical values.")
@options.CASES
@options.FORMAT
@options.PLOT
def command(format: str, plot: Path | None, **cases: Any) -> None:
    """Critical values of gmin, the Cragg-Donald statistic.

    The instruments count as weak unless gmin exceeds the value. Give one of --bias, --size and --max-bias.

    \b
    Examples:
      weakiv critval --K2 10 --n 2 --bias 0.1
      weakiv critval --K2 1:30 --size 10%,15% --estimator liml --plot liml.pdf
    """
    from weakiv_cli import api

    result = api.critval(**cases)
    show(result, format)
    if plot:
        from weakiv_cli.cli import output

        output.plot(plot, result.plot)
