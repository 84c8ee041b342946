"""`weakiv infer`."""

from pathlib import Path
from typing import Any

import click

from weakiv_cli.cli import options


@click.command(
    "infer", cls=options.GroupedCommand, short_help="Estimates, and confidence sets that allow weak instruments."
)
@options.DATA
@options.MODEL
@options.SUMMARY
@options.INFERENCE
@options.EVERY_METHOD
@options.VERBOSE
@options.FORMAT
@options.PLOT
def command(data: str, verbose: bool, format: str, plot: Path | None, **given: Any) -> None:
    """Estimates, and tests and confidence sets that allow weak instruments, with the one to report.

    DATA and the roles are as for weakiv test.

    \b
    Examples:
      weakiv infer examples/simple.csv --beta0 1 --plot sets.pdf
      weakiv infer examples/card.csv --robust \\
        --formula 'lwage ~ exper + expersq + black + south + [educ ~ nearc4]'
    """
    from weakiv_cli import arguments
    from weakiv_cli.cli import output
    from weakiv_cli.inference.result import inference_of
    from weakiv_cli.render import inference

    question = arguments.question(given, plot=bool(plot), brief=output.is_brief(format, verbose))
    result = inference_of(data, arguments.spec(given), question)
    output.emit(result, format, lambda: inference.document(result, verbose))
    if plot:
        output.plot(plot, result.plot)
