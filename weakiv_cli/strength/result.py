"""Everything that `weakiv test` reports."""

from dataclasses import dataclass, replace

from weakiv_cli.model.description import Model
from weakiv_cli.model.sample import Sample
from weakiv_cli.records import Result
from weakiv_cli.stockyogo.critical_values import Row
from weakiv_cli.strength import first_stage
from weakiv_cli.strength.assessment import Battery, Bounds, Request
from weakiv_cli.strength.effective_f import EffectiveF
from weakiv_cli.strength.first_stage import ChiSquareTest, FirstStage
from weakiv_cli.strength.hahn_hausman import HahnHausman, hahn_hausman
from weakiv_cli.strength.lewis_mertens import LewisMertens
from weakiv_cli.strength.verdict import Verdict, qualified


@dataclass(frozen=True)
class Strength(Result):
    """The result of `test`. A block that is None has its reason in `unavailable`.

    `gmin`, `stock_yogo` and `bounds` always assume homoskedasticity. The rest follows the chosen covariance.
    """

    model: Model
    gmin: float
    stock_yogo: tuple[Row, ...]
    bounds: Bounds
    first_stage: dict[str, FirstStage]
    underid: ChiSquareTest | None
    kp_F: float | None
    effective_F: EffectiveF | None
    lewis_mertens: LewisMertens | None
    hahn_hausman: HahnHausman | None
    verdict: Verdict | None
    unavailable: dict[str, str]
    warnings: tuple[str, ...]


def assess(sample: Sample, request: Request) -> Strength:
    """Run every test. One that fails leaves its reason, and the rest are still reported."""
    summary, battery = sample.summary, Battery(sample.summary, request)
    reasons, stages = battery.reasons, {}
    for j, name in enumerate(sample.model.endog):
        stage = first_stage.first_stage(summary, j, name, reasons)
        if summary.homoskedastic and stage.sw_F is not None:
            stage = replace(stage, sw_stock_yogo=battery.table("tsls", 1, summary.K2 - summary.n + 1, stage.sw_F))
        stages[name] = stage
    return Strength(
        model=sample.model,
        gmin=battery.gmin,
        stock_yogo=battery.table(request.estimator, summary.n, summary.K2, battery.gmin),
        bounds=battery.bounds(),
        first_stage=stages,
        underid=reasons.attempt("underid", lambda: first_stage.under_identification(summary)),
        kp_F=reasons.attempt("kp_F", lambda: first_stage.kleibergen_paap_F(summary)),
        effective_F=battery.effective_F,
        lewis_mertens=battery.lewis_mertens,
        hahn_hausman=reasons.attempt("hahn_hausman", lambda: hahn_hausman(summary)),
        verdict=reasons.attempt("verdict", lambda: qualified(battery)),
        unavailable=dict(reasons),
        warnings=tuple(dict.fromkeys([*sample.warnings, *summary.troubles(reasons.values())])),
    )
