"""`weakiv test`."""

from typing import Any

import click

from weakiv_cli.cli import options
from weakiv_cli.inference import methods

WEAK = 3


@click.command("test", cls=options.GroupedCommand, short_help="Test whether the instruments in your data are weak.")
@options.DATA
@options.MODEL
@options.SUMMARY
@options.STRENGTH
@options.method("gmmf", *methods.BLOCKS[:-1])
@click.option("--fail-if-weak", is_flag=True, help="Exit with code 3 unless weakness is rejected.")
@options.VERBOSE
@options.FORMAT
def command(data: str, fail_if_weak: bool, verbose: bool, format: str, **given: Any) -> int:
    """Test instrument strength, and give a verdict.

    DATA is a CSV, Stata, R, SPSS, SAS, Parquet, Feather or Excel file, or - for standard input. With no roles
    given, they come from the header: y is the outcome, d or x endogenous, z an instrument and w a control.

    \b
    Examples:
      weakiv test examples/simple.csv
      weakiv test examples/card.csv --y lwage --endog educ \\
        --instruments nearc2,nearc4 --exog exper,expersq,black,south --robust
    """
    from weakiv_cli import arguments
    from weakiv_cli.cli import output
    from weakiv_cli.notation.spec import Spec
    from weakiv_cli.render import strength
    from weakiv_cli.strength.result import strength_of

    result = strength_of(data, arguments.spec(given), arguments.request(given, output.is_brief(format, verbose)))
    following = options.command_line("infer", Spec)
    if result.model.y is None:
        following = f"{following} --y OUTCOME" if given["endog"] else ""
    output.emit(result, format, lambda: strength.document(result, verbose, following))
    return WEAK if fail_if_weak and (result.verdict is None or result.verdict.weak) else 0
