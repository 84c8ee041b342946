"""What the user asked for: how to read the data, which columns play which role, and which covariance to use."""

import re
from dataclasses import dataclass
from typing import Literal

from weakiv_cli import options
from weakiv_cli.errors import UsageError
from weakiv_cli.formats.source import FileOptions
from weakiv_cli.options import Kernel

ROLES = ("y", "endog", "instruments", "exog")
COVARIANCE = ("robust", "cluster", "hac", "dkraay", "kernel")
WEIGHTS = ("weights", "fweights", "pweights")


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
    fweights: str | None = None
    pweights: str | None = None
    where: str | None = None
    robust: bool = False
    cluster: tuple[str, ...] = ()
    hac: float | Literal["auto"] | None = None
    dkraay: float | None = None
    kernel: Kernel | None = None
    time: str | None = None
    time_format: str | None = None
    panel: str | None = None
    small: bool = True
    summary: bool = False
    summary_columns: tuple[str, ...] = ()
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    na: tuple[str, ...] = ()
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.formula is not None and self.has_roles:
            raise UsageError("Give the model once: either --formula, or --y, --endog, --instruments and --exog.")
        if len(weights := self._given(*WEIGHTS)) > 1:
            raise UsageError(f"Give one kind of weights, not {' and '.join(weights)}.")
        self._check_time()
        self._check_kernel()
        if self.is_summary and (extra := self._given(*ROLES, "formula", "absorb", *WEIGHTS, *COVARIANCE, "time")):
            raise UsageError(
                f"--summary reads one row an instrument, with its own standard errors, so {extra[0]} has no meaning. "
                "Leave it out."
            )

    def _given(self, *names: str) -> list[str]:
        return [f"--{name}" for name in names if getattr(self, name)]

    def _check_time(self) -> None:
        for name in ("panel", "dkraay", "time_format"):
            if getattr(self, name) and not self.time:
                raise UsageError(f"--{name.replace('_', '-')} needs the column of periods. Add --time COL.")

    def _check_kernel(self) -> None:
        if not self.has_kernel:
            if self.kernel:
                raise UsageError("--kernel belongs to --hac or --dkraay. Add a bandwidth, such as --hac 4.")
            return
        flag, bandwidth = ("--dkraay", self.dkraay) if self.hac is None else ("--hac", self.hac)
        options.check_choice("--kernel", self.kernel or "bartlett", options.KERNELS)
        if self.hac is not None and self.dkraay is not None:
            raise UsageError("--hac and --dkraay are two covariances. Give one of them.")
        if self.fweights:
            raise UsageError(
                f"--fweights stand for repeated rows, which have no order in time for {flag}. Use --weights."
            )
        if self.dkraay is not None and self.cluster:
            raise UsageError("--dkraay clusters on time already. To add units, give --cluster UNIT,TIME with --hac.")
        if self.hac == "auto" and (self.panel or self.cluster):
            raise UsageError("--hac auto is for one time series. With --panel or --cluster give a bandwidth: --hac 4.")
        if self.hac != "auto":
            if isinstance(bandwidth, str | None):
                raise UsageError(
                    f"{flag} must be a bandwidth such as 4, or for --hac the word auto, not {bandwidth!r}."
                )
            options.check_finite(flag, bandwidth, 1)

    @property
    def has_roles(self) -> bool:
        return bool(self.y or self.endog or self.instruments or self.exog)

    @property
    def has_kernel(self) -> bool:
        return self.hac is not None or self.dkraay is not None

    @property
    def is_summary(self) -> bool:
        return self.summary or bool(self.summary_columns)

    def file_options(self, *names: str) -> FileOptions:
        """The names that were typed, with these, help to tell a header from a title."""
        typed = [self.y or "", *self.endog, *self.instruments, *self.exog, *self.cluster, *names]
        words = {name.strip() for text in typed for name in text.split(",")} | set(
            re.findall(r"\w+", self.formula or "")
        )
        return FileOptions(
            delimiter=self.delimiter,
            decimal=self.decimal,
            encoding=self.encoding,
            na=self.na,
            sheet=self.sheet,
            wanted=frozenset(word for word in words if word and not word.isdigit()),
        )
