"""Options that several commands share, declared once so that a flag means the same everywhere."""

import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from weakiv_cli import options
from weakiv_cli.cli.params import BANDWIDTH, ESTIMATORS, FRACTION, FRACTIONS, INTEGERS
from weakiv_cli.inference import methods

Decorator = Callable[[Any], Any]
_FIGURES = (".png", ".svg", ".pdf")
_GROUPS = ("Table", "Model", "Covariance", "Options", "File", "Output")


class GroupedOption(click.Option):
    def __init__(self, *arguments: Any, group: str, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self.group = group


class GroupedCommand(click.Command):
    """A command whose help lists the options under headings."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        flags = [param for param in self.get_params(ctx) if isinstance(param, click.Option)]
        for group in _GROUPS:
            own = [flag for flag in flags if getattr(flag, "group", "Options") == group]
            if records := [record for param in own if (record := param.get_help_record(ctx))]:
                with formatter.section(group):
                    formatter.write_dl(records, col_max=22)

    def invoke(self, ctx: click.Context) -> Any:
        if plot := ctx.params.get("plot"):
            from weakiv_cli.files import check_destination

            check_destination(plot, plot.suffix[1:].lower(), ctx.params.get("data"))
        return super().invoke(ctx)


def together(*decorators: Decorator) -> Decorator:
    """Several options as one, in the order of the help."""

    def apply(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def option(group: str, *names: str, **settings: Any) -> Decorator:
    """An option that --help lists under a heading."""
    return click.option(*names, cls=GroupedOption, group=group, **settings)


def in_existing_folder(ctx: click.Context, param: click.Parameter, path: Path | None) -> Path | None:
    """Check a file to be written before any slow work starts."""
    if path and not path.parent.is_dir():
        raise click.BadParameter(f"the folder {path.parent} does not exist. Create it first.")
    return path


def _figure(ctx: click.Context, param: click.Parameter, path: Path | None) -> Path | None:
    if path and path.suffix.lower() not in _FIGURES:
        raise click.BadParameter(f"the file's name must end in {', '.join(_FIGURES)}.")
    if path and not ctx.resilient_parsing:
        from weakiv_cli.files import check_destination

        check_destination(path, path.suffix[1:].lower())
    return in_existing_folder(ctx, param, path)


def output(help: str, required: bool = False) -> Decorator:
    return option(
        "Output", "--output", "-o", "path", type=FILE, required=required, callback=in_existing_folder, help=help
    )


def K2(help: str = "Number of instruments: 10, a list 2,5, or a range 3:30.", **settings: Any) -> Decorator:
    return click.option("--K2", "--k2", "K2", help=help, **{"type": INTEGERS, **settings})


def alpha(help: str = "Level of the weak-instrument test.", default: float = options.USUAL_LEVEL) -> Decorator:
    return click.option("--alpha", type=FRACTION, default=default, help=help)


def output_format(default: str | None = "text", formats: tuple[str, ...] = options.FORMATS) -> Decorator:
    choices, help = click.Choice(formats, False), f"{', '.join(formats)}."
    return option("Output", "--format", type=choices, default=default, metavar="FORMAT", help=help)


def _columns(group: str, flag: str, help: str) -> Decorator:
    return option(group, flag, multiple=True, metavar="COLS", help=help)


def _column(group: str, flag: str, help: str) -> Decorator:
    return option(group, flag, metavar="COL", help=help)


def _without(group: str, flag: str, name: str, help: str) -> Decorator:
    return option(group, flag, name, flag_value=False, default=True, show_default=False, help=help)


FILE = click.Path(dir_okay=False, readable=False, path_type=Path)
FORMAT = output_format()
PLOT = option("Output", "--plot", type=FILE, callback=_figure, help="Draw the result: .png, .svg or .pdf.")
SEED = click.option(
    "--seed",
    type=click.IntRange(0, 2**63 - 1),
    metavar="INTEGER",
    default=options.DEFAULT_SEED,
    help="Seed of the random draws.",
)
VERBOSE = option("Output", "--verbose", "-v", is_flag=True, help="Show everything in the text report.")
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
        "--worst-case", is_flag=True, help="For TSLS --size with n > 1, allow unequal strengths, as test does."
    ),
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
        help=f"Whose bias or size to judge: {', '.join(options.ESTIMATORS)}.  [default: tsls]",
    ),
    alpha(),
    WALD_LEVEL,
    click.option("--redundant", multiple=True, metavar="COLS", help="Test whether these instruments add anything."),
)
INFERENCE = together(
    click.option(
        "--beta0", multiple=True, metavar="VALUES", help="The values to test: 0, 1,2 or NAME=VALUE.  [default: 0]"
    ),
    LEVEL,
    click.option("--strong", multiple=True, metavar="COLS", help="Regressors to take as strongly identified."),
    click.option(
        "--orthog", multiple=True, metavar="COLS", help="Test whether these instruments or controls are valid."
    ),
    click.option(
        "--distortion",
        type=FRACTION,
        default=options.DEFAULT_TOLERANCE,
        help="Coverage that the two-step set may lose.",
    ),
    click.option("--fuller", type=float, metavar="C", default=1.0, help="Fuller's constant."),
    click.option("--bootstrap", type=int, metavar="REPS", help="Add a wild (cluster) bootstrap of the AR test."),
    click.option("--signs", metavar="SIGNS", help="For --method unbiased, the first-stage signs: +,-"),
    SEED,
)


def method(*keys: str) -> Decorator:
    return click.option(
        "--method", multiple=True, metavar="KEYS", help=f"Add to the result and the report: {', '.join(keys)}."
    )


EVERY_METHOD = method(*methods.USUAL, *methods.ON_REQUEST, *methods.BLOCKS)
DATA = click.argument("data", type=click.Path(allow_dash=True, readable=False))
INSTRUMENTS = _columns("Model", "--instruments", "Excluded instruments.")
NO_CONSTANT = _without("Model", "--no-constant", "constant", "Leave out the constant.")
SAMPLE = together(
    _column("Model", "--weights", "Analytic weights."),
    _column("Model", "--fweights", "Frequency weights: each row stands for that many."),
    _column("Model", "--pweights", "Probability weights, which imply --robust."),
    option("Model", "--where", metavar="EXPR", help="Select rows as Stata's if does: 'age > 25 & !missing(iq)'."),
    option("Covariance", "--robust", is_flag=True, help="Allow heteroskedasticity."),
    _columns("Covariance", "--cluster", "Cluster one way or several; a^b is their interaction."),
    option("Covariance", "--hac", type=BANDWIDTH, help="Allow autocorrelation: 3 is two Bartlett lags; or auto."),
    option(
        "Covariance",
        "--dkraay",
        type=float,
        metavar="BANDWIDTH",
        help="Driscoll-Kraay, for a panel with common shocks.",
    ),
    option(
        "Covariance",
        "--kernel",
        type=click.Choice(options.KERNELS, False),
        metavar="NAME",
        help="bartlett (the default), parzen or qs.",
    ),
    _column("Covariance", "--time", "Periods or dates, for kernels and L.x.  [default: row order]"),
    _column("Covariance", "--panel", "The units of a panel, for --hac and L.x."),
)
READING = together(
    option("File", "--delimiter", metavar="CHAR", help="Override detection: a character, tab or space."),
    option("File", "--decimal", metavar="CHAR", help="Override detection: . or ,"),
    option("File", "--encoding", metavar="NAME", help="Override detection: cp1251, shift_jis..."),
    option(
        "File", "--time-format", metavar="NAME", help="Override detection: YYYYQ, YYYYMM, DMY, MDY, number, rank..."
    ),
    option("File", "--na", multiple=True, metavar="CODES", help="More codes for missing values, such as -999."),
    option("File", "--sheet", metavar="NAME", help="The workbook's sheet, or the .RData file's data frame."),
)
SUMMARY = together(
    option("File", "--summary", is_flag=True, help="Read one row an instrument, as in Mendelian randomisation."),
    _columns("File", "--summary-columns", "Its COEF,SE,COEF,SE, with the exposure first."),
)
MODEL = together(
    _column("Model", "--y", "The outcome."),
    _columns(
        "Model", "--endog", "Endogenous regressors. COLS is a comma list that may hold globs, z1-z3, i.group and L.x."
    ),
    INSTRUMENTS,
    _columns("Model", "--exog", "Controls."),
    option("Model", "--formula", metavar="TEXT", help="In place of the roles: 'y ~ w | fe | x ~ z', or 'y w (x = z)'."),
    NO_CONSTANT,
    _columns("Model", "--absorb", "Fixed effects; a^b is their interaction, and a[t] has slopes."),
    SAMPLE,
    _without(
        "Covariance", "--no-small", "small", "In inference, drop the small-sample factor and use normal references."
    ),
    READING,
)


def typed(ctx: click.Context) -> list[click.Option]:
    """The options that stand on the command line."""
    options = (param for param in ctx.command.params if isinstance(param, click.Option))
    return [
        each for each in options if ctx.get_parameter_source(each.name or "") == click.core.ParameterSource.COMMANDLINE
    ]


def command_line(name: str, only: Any = None) -> str:
    """The running command as it could be typed again, under another name and with `only` a dataclass's fields."""
    ctx = click.get_current_context()
    words = ["weakiv", name, ctx.params["data"]]
    for param in typed(ctx):
        key = param.name or ""
        if only is None or key in only.__dataclass_fields__:
            for value in ctx.params[key] if param.multiple else [ctx.params[key]]:
                text = ",".join(map(str, value)) if isinstance(value, tuple) else str(value)
                words += [param.opts[0]] if param.is_flag else [param.opts[0], text]
    return shlex.join(words)
