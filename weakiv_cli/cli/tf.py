"""`weakiv tf`."""

import click

from weakiv_cli.cli import options


@click.command("tf", short_help="The tF critical value and interval, from published numbers.")
@click.option(
    "--stat", type=float, required=True, metavar="F", help="The first-stage F, with the same covariance as --se."
)
@click.option("--coef", type=float, help="The IV estimate.")
@click.option("--se", type=float, help="Its standard error.")
@options.LEVEL
@options.FORMAT
def command(stat: float, coef: float | None, se: float | None, level: float, format: str) -> None:
    """The tF procedure, for one instrument and one regressor, at 95% or 99%.

    It widens the usual interval by as much as the first-stage F requires.

    \b
    Examples:
      weakiv tf --stat 10
      weakiv tf --stat 13.2 --coef 0.132 --se 0.055 --level 99%
    """
    from weakiv_cli.cli import output
    from weakiv_cli.inference.tf import tf
    from weakiv_cli.render import tf as report

    result = tf(stat, coef, se, level)
    if result.interval is None and output.wants_bare_number(format):
        print(f"{result.critical_value:.3f}")
    else:
        output.emit(result, format, lambda: report.document(result))
