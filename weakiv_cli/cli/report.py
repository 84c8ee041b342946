"""`weakiv report`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from weakiv_cli.cli import options


@click.command(
    "report", cls=options.GroupedCommand, short_help="test, infer and calibrate on one HTML page, with figures."
)
@options.output("The page to write.", required=True)
@options.DATA
@options.MODEL
@options.SUMMARY
@options.STRENGTH
@options.INFERENCE
@options.EVERY_METHOD
def command(data: str, path: Path, **given: Any) -> None:
    """Write one self-contained page that can be sent to a co-author.

    DATA and the roles are as for weakiv test.

    \b
    Example:
      weakiv report examples/simple.csv --robust -o report.html
    """
    from weakiv_cli.cli import output
    from weakiv_cli.comparison.report import report_of
    from weakiv_cli.files import check_destination
    from weakiv_cli.render import html

    check_destination(path, "html", data)
    result = report_of(data, given)
    html.write(replace(result, _command=options.command_line("report")), path)
    output.warn(result.warnings)
    output.remark(f"Wrote {path}")
