"""`weakiv test`."""

from typing import Any

import click

from weakiv_cli.cli import options

WEAK = 3


@click.command("test", short_help="Test whether the instruments in your data are weak.")
@options.MODEL
@options.STRENGTH
@click.option("--fail-if-weak", is_flag=True, help="Exit with code 3 unless weakness is rejected.")
@options.VERBOSE
@options.FORMAT
def command(data: str, fail_if_weak: bool, verbose: bool, format: str, **arguments: Any) -> int:
    """Test instrument strength, and give a verdict.

    DATA is a CSV (or other delimited text), Stata, Parquet, Feather or Excel file, or - for standard input. With no
    roles given, they come from the header: y is the outcome, d or x endogenous, z an instrument and w a control.

    \b
    Examples:
      weakiv test examples/simple.csv
      weakiv test examples/card.csv --y lwage --endog educ \\
        --instruments nearc2,nearc4 --exog exper,expersq,black,south --robust
    """
    from weakiv_cli import api
    from weakiv_cli.cli import output
    from weakiv_cli.notation.spec import Spec
    from weakiv_cli.render import strength

    result = api.test(data, **arguments)
    outcome = " --y OUTCOME" * (result.model.y is None and bool(arguments["endog"]))
    output.emit(
        result, format, lambda: strength.document(result, verbose, options.command_line("infer", Spec) + outcome)
    )
    return WEAK if fail_if_weak and (result.verdict is None or result.verdict.weak) else 0
