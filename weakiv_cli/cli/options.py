"""Options that several commands share, declared once so that a flag means the same everywhere."""

import os
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from weakiv_cli import options
from weakiv_cli.cli.params import ESTIMATORS, FRACTION, FRACTIONS, INTEGERS, NUMBERS
from weakiv_cli.errors import UsageError

Decorator = Callable[[Any], Any]


def together(*decorators: Decorator) -> Decorator:
    """Several options as one, in the order of the help."""

    def apply(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def destination(*suffixes: str) -> Callable[[click.Context, click.Parameter, Path | None], Path | None]:
    """Check a file to be written before any slow work starts."""

    def check(ctx: click.Context, param: click.Parameter, path: Path | None) -> Path | None:
        if path and suffixes and path.suffix.lower() not in suffixes:
            raise click.BadParameter(f"the file's name must end in {', '.join(suffixes)}.")
        if path and not path.parent.is_dir():
            raise click.BadParameter(f"the folder {path.parent} does not exist. Create it first.")
        return path

    return check


def refuse_overwrite(data: str, output: Path | None) -> None:
    if output and output.exists() and os.path.exists(data) and output.samefile(data):
        raise UsageError(f"{output} is the data file. Write to another name.")


def K2(help: str = "Number of instruments: 10, a list 2,5, or a range 3:30.", **settings: Any) -> Decorator:
    return click.option("--K2", "--k2", "K2", help=help, **{"type": INTEGERS, **settings})


def alpha(help: str = "Level of the weak-instrument test.", default: float = options.USUAL_LEVEL) -> Decorator:
    return click.option("--alpha", type=FRACTION, default=default, help=help)


def output_format(default: str = "text") -> Decorator:
    return click.option(
        "--format",
        type=click.Choice(options.FORMATS, False),
        default=default,
        metavar="FORMAT",
        help=f"{', '.join(options.FORMATS)}.",
    )


FILE = click.Path(dir_okay=False, readable=False, path_type=Path)
FORMAT = output_format()
PLOT = click.option(
    "--plot", type=FILE, callback=destination(".png", ".svg", ".pdf"), help="Draw the result: .png, .svg or .pdf."
)
SEED = click.option(
    "--seed",
    type=click.IntRange(0, 2**63 - 1),
    metavar="INTEGER",
    default=options.DEFAULT_SEED,
    help="Seed of the random draws.",
)
VERBOSE = click.option("--verbose", "-v", is_flag=True, help="Show everything in the text report.")
LEVEL = click.option("--level", type=FRACTION, default=0.95, help="Confidence level.")
WALD_LEVEL = click.option(
    "--wald-level",
    type=FRACTION,
    default=options.USUAL_LEVEL,
    help="Nominal level of the Wald test whose size is judged.",
)
TOLERANCES = together(
    click.option("--bias", type=FRACTIONS, help="Tolerated bias relative to OLS: 0.1, 10%, or a list."),
    click.option("--size", type=FRACTIONS, help="Tolerated true size of the Wald test."),
    click.option("--max-bias", type=FRACTIONS, help="Tolerated maximum bias, for Fuller."),
)
CASES = together(
    K2(required=True),
    click.option("--n", type=INTEGERS, default="1", help="Number of endogenous regressors; also a list or range."),
    TOLERANCES,
    click.option("--estimator", type=ESTIMATORS, default="tsls", help=f"{', '.join(options.ESTIMATORS)}, or a list."),
    alpha(),
    WALD_LEVEL,
    click.option(
        "--heuristic",
        is_flag=True,
        help="For bias with K2 = n = 1, which does not exist, give Skeels and Windmeijer's stand-in.",
    ),
)
STRENGTH = together(
    TOLERANCES,
    click.option(
        "--estimator",
        type=click.Choice(options.ESTIMATORS, False),
        metavar="NAME",
        default="tsls",
        help=f"Whose bias or size to judge: {', '.join(options.ESTIMATORS)}.",
    ),
    alpha(),
    WALD_LEVEL,
)
INFERENCE = together(
    click.option("--beta0", type=NUMBERS, default="0", help="The value to test; a list for several regressors."),
    LEVEL,
    click.option("--fuller", type=float, metavar="C", default=1.0, help="Fuller's constant."),
    click.option("--bootstrap", type=int, metavar="REPS", help="Add a wild (cluster) bootstrap of the AR test."),
    SEED,
)

DATA = click.argument("data", type=click.Path(allow_dash=True, readable=False))
INSTRUMENTS = click.option("--instruments", multiple=True, metavar="COLS", help="Excluded instruments.")
NO_CONSTANT = click.option(
    "--no-constant", "constant", flag_value=False, default=True, show_default=False, help="Leave out the constant."
)
SAMPLE = together(
    click.option("--weights", metavar="COL", help="Analytic weights."),
    click.option("--where", metavar="EXPR", help="Select rows as Stata's if does: 'age > 25 & !missing(iq)'."),
    click.option("--robust", is_flag=True, help="Allow heteroskedasticity."),
    click.option("--cluster", multiple=True, metavar="COLS", help="Cluster on one column or two."),
    click.option(
        "--hac", type=float, metavar="BANDWIDTH", help="Allow autocorrelation; bandwidth 3 is two Bartlett lags."
    ),
    click.option("--kernel", type=click.Choice(options.KERNELS, False), help="Kernel for --hac.  [default: bartlett]"),
    click.option("--time", metavar="COL", help="Periods or dates for --hac.  [default: row order]"),
)
READING = together(
    click.option("--delimiter", metavar="CHAR", help="Override detection: a character, tab or space."),
    click.option("--decimal", metavar="CHAR", help="Override detection: . or ,"),
    click.option("--encoding", metavar="NAME", help="Override detection: cp1251, shift_jis..."),
    click.option("--na", multiple=True, metavar="CODES", help="More codes for missing values, such as -999."),
    click.option("--sheet", metavar="NAME", help="The Excel sheet, by name or number."),
)
MODEL = together(
    DATA,
    click.option("--y", metavar="COL", help="The outcome."),
    click.option(
        "--endog",
        multiple=True,
        metavar="COLS",
        help="Endogenous regressors. COLS is a comma list, may hold globs, and may be repeated.",
    ),
    INSTRUMENTS,
    click.option("--exog", multiple=True, metavar="COLS", help="Controls."),
    click.option("--formula", metavar="TEXT", help="In place of the roles: 'y ~ w + [x ~ z]' or 'y ~ w | fe | x ~ z'."),
    NO_CONSTANT,
    click.option("--absorb", multiple=True, metavar="COLS", help="Fixed effects; a^b is their interaction."),
    SAMPLE,
    click.option(
        "--no-small",
        "small",
        flag_value=False,
        default=True,
        show_default=False,
        help="In inference, drop the small-sample factor and use normal and chi-square references.",
    ),
    READING,
)


def take(kind: Any, arguments: dict[str, Any], **others: Any) -> Any:
    """A dataclass, from the arguments that are named after its fields."""
    given = {
        name: value for name, value in arguments.items() if name in kind.__dataclass_fields__ and value is not None
    }
    return kind(**{**given, **others})


def command_line(name: str, only: Any = None) -> str:
    """The running command as it could be typed again, under another name and with `only` a dataclass's fields."""
    ctx = click.get_current_context()
    words = ["weakiv", name, ctx.params["data"]]
    for param in ctx.command.params:
        key = param.name or ""
        typed = ctx.get_parameter_source(key) == click.core.ParameterSource.COMMANDLINE
        if isinstance(param, click.Option) and typed and (only is None or key in only.__dataclass_fields__):
            for value in ctx.params[key] if param.multiple else [ctx.params[key]]:
                text = ",".join(map(str, value)) if isinstance(value, tuple) else str(value)
                words += [param.opts[0]] if param.is_flag else [param.opts[0], text]
    return shlex.join(words)
