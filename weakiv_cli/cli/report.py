"""`weakiv report`."""

from pathlib import Path
from typing import Any

import click

from weakiv_cli.cli import options
from weakiv_cli.errors import Reasons
from weakiv_cli.options import CALIBRATION_DRAWS, POSTERIOR_DRAWS


@click.command("report", short_help="test, infer and calibrate on one HTML page, with figures.")
@click.option(
    "--output",
    "-o",
    "path",
    type=options.FILE,
    required=True,
    callback=options.destination(),
    help="The page to write.",
)
@options.MODEL
@options.STRENGTH
@options.INFERENCE
def command(data: str, path: Path, **arguments: Any) -> None:
    """Write one self-contained page that can be sent to a co-author.

    DATA and the roles are as for weakiv test.

    \b
    Example:
      weakiv report examples/simple.csv --robust -o report.html
    """
    from weakiv_cli.cli import output
    from weakiv_cli.files import atomic_write
    from weakiv_cli.inference.calibrate import calibrate
    from weakiv_cli.inference.result import Question, infer
    from weakiv_cli.model.sample import load
    from weakiv_cli.notation.spec import Spec
    from weakiv_cli.render import html
    from weakiv_cli.strength.assessment import Request
    from weakiv_cli.strength.result import assess

    options.refuse_overwrite(data, path)
    request, question, reasons = (
        options.take(Request, arguments),
        options.take(Question, arguments, plot=True),
        Reasons(),
    )
    with load(data, options.take(Spec, arguments), keep_rows=True) as sample:
        inferred, tested = infer(sample, question), assess(sample, request)
        calibrated = reasons.attempt(
            "calibrate", lambda: calibrate(sample, CALIBRATION_DRAWS, POSTERIOR_DRAWS, question.seed)
        )
    page = html.page(tested, inferred, calibrated or reasons["calibrate"], options.command_line("report"))
    with atomic_write(path) as file:
        file.write(page.encode(errors="replace"))
    output.warn(dict.fromkeys(tested.warnings + inferred.warnings))
    output.remark(f"Wrote {path}")
