"""`weakiv infer`."""

from pathlib import Path
from typing import Any

import click

from weakiv_cli.cli import options


@click.command("infer", short_help="Estimates, and confidence sets valid with weak instruments.")
@options.MODEL
@options.INFERENCE
@options.VERBOSE
@options.FORMAT
@options.PLOT
def command(data: str, verbose: bool, format: str, plot: Path | None, **arguments: Any) -> None:
    """Estimates, and tests and confidence sets that stay valid when the instruments are weak.

    DATA and the roles are as for weakiv test.

    \b
    Examples:
      weakiv infer examples/simple.csv --beta0 1 --plot sets.pdf
      weakiv infer examples/card.csv --robust \\
        --formula 'lwage ~ exper + expersq + black + south + [educ ~ nearc4]'
    """
    from weakiv_cli.cli import output
    from weakiv_cli.inference.result import Question, infer
    from weakiv_cli.model.sample import load
    from weakiv_cli.notation.spec import Spec
    from weakiv_cli.render import inference

    question = options.take(Question, arguments, plot=bool(plot))
    with load(data, options.take(Spec, arguments), keep_rows=True) as sample:
        result = infer(sample, question)
    output.emit(result, format, lambda: inference.document(result, verbose))
    if plot:
        from weakiv_cli.render.figures import reports

        output.plot(plot, lambda: reports.inference(result))
