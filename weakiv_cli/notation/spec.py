"""What the user asked for: how to read the data, which columns play which role, and which covariance to use."""

from dataclasses import dataclass

from weakiv_cli import options
from weakiv_cli.errors import UsageError
from weakiv_cli.options import Kernel


@dataclass(frozen=True)
class Spec:
    """The options that every data command shares. Names are as typed: they may be comma lists or globs."""

    y: str | None = None
    endog: tuple[str, ...] = ()
    instruments: tuple[str, ...] = ()
    exog: tuple[str, ...] = ()
    formula: str | None = None
    constant: bool = True
    absorb: tuple[str, ...] = ()
    weights: str | None = None
    where: str | None = None
    robust: bool = False
    cluster: tuple[str, ...] = ()
    hac: float | None = None
    kernel: Kernel | None = None
    time: str | None = None
    small: bool = True
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    na: tuple[str, ...] = ()
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.formula is not None and self.has_roles:
            raise UsageError("Give the model once: either --formula, or --y, --endog, --instruments and --exog.")
        if self.hac is None and (self.kernel or self.time):
            raise UsageError("--kernel and --time belong to --hac. Add a bandwidth, such as --hac 4.")
        if self.hac is not None:
            options.check_finite("--hac", self.hac, 1)
            options.check_choice("--kernel", self.kernel or "bartlett", options.KERNELS)
            if self.cluster:
                raise UsageError("--hac is for one time series and --cluster for groups. Use one of them.")
        if self.decimal not in (None, ".", ","):
            raise UsageError(f"--decimal must be '.' or ',', not {self.decimal!r}.")

    @property
    def has_roles(self) -> bool:
        return bool(self.y or self.endog or self.instruments or self.exog)
