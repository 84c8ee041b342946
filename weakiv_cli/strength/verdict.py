"""The one test that decides, chosen by the covariance and the numbers of instruments and regressors."""

from dataclasses import dataclass, replace

from weakiv_cli.errors import Unavailable
from weakiv_cli.options import ESTIMATOR_NAMES, USUAL_TOLERANCES, Criterion
from weakiv_cli.records import Record
from weakiv_cli.strength.assessment import Battery
from weakiv_cli.strength.lewis_mertens import LewisMertensTest


@dataclass(frozen=True)
class Verdict(Record):
    """`statistic` is the deciding block's key. `weak` means that weakness cannot be rejected at level `alpha`."""

    statistic: str
    value: float
    criterion: str
    tolerance: float
    critical_value: float
    p_value: float | None
    weak: bool
    estimator: str
    alpha: float
    source: str
    wald_level: float | None = None
    caveats: tuple[str, ...] = ()


def decide(battery: Battery) -> Verdict:
    """The verdict, without the caveats that need other tests."""
    summary, request = battery.summary, battery.request
    if summary.homoskedastic:
        return _stock_yogo(battery, "gmin", battery.gmin)
    if summary.n > 1:
        verdict = _lewis_mertens(battery)
    elif battery.effective_F is None:
        raise Unavailable(battery.reasons["effective_F"])
    elif summary.K2 == 1:
        return _stock_yogo(battery, "effective_F", battery.effective_F.statistic)
    else:
        verdict = _effective_F(battery)
    caveats = list(verdict.caveats)
    if verdict.estimator != request.estimator:
        caveats.append(f"No test for {ESTIMATOR_NAMES[request.estimator]} exists here, so the verdict is for TSLS.")
    if request.size or request.max_bias:
        caveats.append("With this covariance only relative bias can be tested, so the verdict uses that.")
    return replace(verdict, caveats=tuple(caveats))


def _stock_yogo(battery: Battery, name: str, value: float) -> Verdict:
    """Of several criteria asked for, the strictest decides."""
    request, K2 = battery.request, battery.summary.K2
    asked = [criterion for criterion in USUAL_TOLERANCES if request.asked(criterion)]
    usual: Criterion = "size" if request.estimator == "liml" or battery.family("bias").undefined(K2) else "bias"
    reasons = {criterion: battery.family(criterion).undefined(K2) for criterion in asked}
    criteria = [criterion for criterion in asked if not reasons[criterion]] or [usual]
    rows = [battery.row(battery.family(criterion), K2, request.deciding(criterion), value) for criterion in criteria]
    if reason := next((row.reason for row in rows if row.reason), None):
        raise Unavailable(reason)
    row = max(rows, key=lambda row: row.critical_value or 0)
    assert row.critical_value is not None and row.weak is not None
    caveats = [f"--{criterion} was not used. {reason}" for criterion, reason in reasons.items() if reason]
    return Verdict(
        name, value, row.criterion, row.tolerance, row.critical_value, row.p_value, row.weak, row.estimator, row.alpha,
        "Stock-Yogo", row.wald_level, (*caveats, *filter(None, [row.note])),
    )  # fmt: skip


def _effective_F(battery: Battery) -> Verdict:
    request, block = battery.request, battery.effective_F
    assert block is not None
    estimator = "liml" if request.estimator == "liml" else "tsls"
    tests = {test.estimator: test for test in block.tests if test.tolerance == request.deciding("bias")}
    test, caveats = tests.get(estimator, tests["simplified"]), []
    if estimator not in tests:
        reason = battery.reasons[f"effective_F.{estimator}"]
        caveats.append(
            f"The critical value is the simplified one, which is conservative. As for the exact one: {reason}"
        )
    return Verdict(
        "effective_F", block.statistic, "bias", test.tolerance, test.critical_value, test.p_value, test.weak, estimator,
        request.alpha, "Montiel Olea-Pflueger", caveats=tuple(caveats),
    )  # fmt: skip


def _relative(battery: Battery) -> LewisMertensTest | None:
    tests = battery.lewis_mertens.tests if battery.lewis_mertens else ()
    return next(
        (t for t in tests if (t.criterion, t.tolerance) == ("relative", battery.request.deciding("bias"))), None
    )


def _lewis_mertens(battery: Battery) -> Verdict:
    block, test = battery.lewis_mertens, _relative(battery)
    if block is None or test is None:
        raise Unavailable(battery.reasons["lewis_mertens.tests" if block else "lewis_mertens"])
    return Verdict(
        "lewis_mertens", block.statistic, "relative", test.tolerance, test.critical_value, None, test.weak, "tsls",
        battery.request.alpha, "Lewis-Mertens",
    )  # fmt: skip


def qualified(battery: Battery) -> Verdict:
    """The verdict, saying where TSLS has no variance and where another test disagrees."""
    verdict, summary = decide(battery), battery.summary
    caveats, other_side = list(verdict.caveats), "not weak" if verdict.weak else "weak"
    if verdict.estimator == "tsls" and summary.n + 1 == summary.K2:
        caveats.append("With K2 = n + 1, TSLS has a mean but no variance: low bias does not rule out a wild estimate.")
    if summary.homoskedastic and verdict.criterion != "size":
        size = battery.row(battery.family("size"), summary.K2, battery.request.deciding("size"), battery.gmin)
        if size.weak is not None and size.weak != verdict.weak:
            caveats.append(
                f"The size criterion disagrees: for a {100 * battery.request.wald_level:g}% t-test to reject at most "
                f"{100 * size.tolerance:g}% of the time, gmin must exceed {size.critical_value:.2f} ({other_side})."
            )
    test = _relative(battery)
    if battery.lewis_mertens and test and verdict.estimator == "tsls" and test.weak != verdict.weak:
        caveats.append(
            f"Lewis-Mertens disagrees: {battery.lewis_mertens.statistic:.2f} against a critical value of "
            f"{test.critical_value:.2f} for {100 * test.tolerance:g}% bias ({other_side})."
        )
    return replace(verdict, caveats=tuple(caveats))
