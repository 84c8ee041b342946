"""`weakiv table`."""

import shlex
import sys
from pathlib import Path
from typing import Any

import click

from weakiv_cli.cli import options
from weakiv_cli.errors import UsageError, shorten
from weakiv_cli.options import TABLE_FORMATS

_COLUMN = options.together(options.MODEL, options.SUMMARY, options.STRENGTH, options.INFERENCE, options.EVERY_METHOD)


@click.command("--spec", add_help_option=False)
@_COLUMN
@click.option("--label")
@click.option("--homoskedastic", is_flag=True)
def _spec(**_: Any) -> None:
    """The flags of one column."""


def parse(flags: str) -> dict[str, Any]:
    """The options that one --spec gives."""
    try:
        ctx = _spec.make_context("--spec", shlex.split(flags))
    except (ValueError, click.ClickException) as error:
        problem = error.format_message() if isinstance(error, click.ClickException) else f"{error}."
        raise UsageError(
            f"--spec {shorten(flags)!r}: {problem} It takes the flags of test and infer, and --label."
        ) from None
    given = {each.name or "": ctx.params[each.name or ""] for each in options.typed(ctx)}
    return {"robust": False, **given} if given.pop("homoskedastic", False) else given


@click.command(
    "table", cls=options.GroupedCommand, short_help="The table for the paper, with one column a specification."
)
@options.DATA
@options.option(
    "Table",
    "--spec",
    multiple=True,
    metavar="FLAGS",
    help="One column: flags that replace the shared ones, --homoskedastic, and --label TEXT. Repeatable.",
)
@options.option("Table", "--by", metavar="COL", help="One column for each value, within each --spec.")
@options.option(
    "Table", "--rows", multiple=True, metavar="NAMES", help="The rows, such as tsls,set,nobs or default,liml."
)
@options.option("Table", "--digits", type=int, help="Decimals of every number.")
@options.option("Table", "--stars", is_flag=True, help="Mark conventional significance.")
@_COLUMN
@options.output("Write here: .tex, .docx, .html, .md, .csv, .json or .txt.")
@options.output_format(None, TABLE_FORMATS)
@options.PLOT
def command(
    data: str,
    spec: tuple[str, ...],
    by: str | None,
    rows: tuple[str, ...],
    digits: int | None,
    stars: bool,
    path: Path | None,
    format: str | None,
    plot: Path | None,
    **shared: Any,
) -> None:
    """Estimates, robust sets and tests of strength for several specifications, as one table.

    DATA and the flags of weakiv test and weakiv infer are shared by all columns.

    \b
    Example:
      weakiv table examples/card.csv --y lwage --endog educ --instruments nearc4 \\
        --robust --spec '--label Base' --spec '--exog exper,black' -o table.tex
    """
    from weakiv_cli.cli import output
    from weakiv_cli.comparison.columns import compare
    from weakiv_cli.comparison.layout import Layout
    from weakiv_cli.render import paper_formats

    format = paper_formats.checked_destination(path, format, data) if path else format or "text"
    if format == "docx" and not path:
        raise UsageError("A Word table needs a file. Add -o table.docx.")
    result = compare(data, shared, [parse(each) for each in spec], by, Layout.of(rows, digits, stars), format != "json")
    if path:
        paper_formats.write(result, format, path)
    else:
        sys.stdout.write(paper_formats.as_text(result, format))
        sys.stdout.flush()
    output.warn(result.warnings)
    if plot:
        output.plot(plot, result.plot)
    if path:
        output.remark(f"Wrote {path}")
