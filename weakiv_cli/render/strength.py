"""The report of `weakiv test`."""

from collections.abc import Sequence

from weakiv_cli.options import ESTIMATOR_NAMES, USUAL_LEVEL
from weakiv_cli.render import model as model_lines
from weakiv_cli.render.critical_values import decision, label, remarks
from weakiv_cli.render.document import Document, Table, Text, fixed, p_value, percent
from weakiv_cli.stockyogo.critical_values import Row
from weakiv_cli.strength.effective_f import EffectiveFTest
from weakiv_cli.strength.result import Strength
from weakiv_cli.strength.verdict import Verdict

STATISTICS = {"gmin": "gmin", "effective_F": "effective F", "lewis_mertens": "Lewis-Mertens statistic"}


def headline(verdict: Verdict) -> str:
    """The statistic that decides, beside its critical value."""
    p = (
        f" (p {'< 0.0001' if verdict.p_value < 0.0001 else f'= {verdict.p_value:.4f}'})"
        if verdict.p_value is not None
        else ""
    )
    return (
        f"{'WEAK' if verdict.weak else 'NOT WEAK'}: {STATISTICS[verdict.statistic]} = {fixed(verdict.value)} is "
        f"{'below' if verdict.weak else 'above'} its critical value of {fixed(verdict.critical_value)}{p}."
    )


def meaning(verdict: Verdict) -> str:
    """The verdict in plain words."""
    name, tolerance = ESTIMATOR_NAMES[verdict.estimator], percent(verdict.tolerance)
    if verdict.criterion == "size":
        risk = f"a {percent(verdict.wald_level)} t-test with {name} wrongly rejects more than {tolerance} of the time"
    elif verdict.criterion == "max-bias":
        risk = f"the bias of {name} is more than {tolerance} of the largest that OLS could have"
    else:
        benchmark = "the bias of OLS" if verdict.statistic == "gmin" else "its worst case"
        risk = f"the bias of {name} is more than {tolerance} of {benchmark}"
    test = f"({verdict.source} test at the {percent(verdict.alpha)} level)"
    if verdict.weak:
        return (
            f"The instruments may be weak: we cannot rule out that {risk} {test}. Keep the specification, and "
            "report confidence sets that stay valid with weak instruments."
        )
    return f"The instruments are strong enough to rule out that {risk} {test}."


def verdict_lines(result: Strength) -> Document:
    verdict = result.verdict
    if verdict is None:
        return [Text(f"NO VERDICT. {result.unavailable['verdict']}", "bad")]
    return [
        Text(meaning(verdict), "bad" if verdict.weak else "good"),
        *(Text(each, "detail") for each in verdict.caveats),
    ]


def assumption(result: Strength) -> Document:
    if result.model.vcov != "homoskedastic":
        return []
    return [Text("This assumes homoskedastic errors. If in doubt, add --robust or --cluster.", "detail")]


def document(result: Strength, verbose: bool, next_command: str) -> Document:
    """About a screen, unless `verbose`."""
    lead: Document = [Text(headline(result.verdict), "strong")] if result.verdict else []
    body = [*lead, *model_lines.describe(result.model, verbose), *tables(result, verbose), *verdict_lines(result)]
    return [
        *body,
        *assumption(result),
        Text("Next, for estimates and valid confidence sets:"),
        Text(next_command, "command"),
    ]


def tables(result: Strength, verbose: bool) -> Document:
    """The deciding test at each tolerance and the first stage; if `verbose`, every other test too."""
    homoskedastic, deciding = result.model.vcov == "homoskedastic", result.verdict.statistic if result.verdict else None
    blocks: Document = []
    if homoskedastic or verbose or (deciding is None and result.effective_F is None):
        title = f"Stock-Yogo tests of gmin = {fixed(result.gmin)}" + " (valid only if homoskedastic)" * (
            not homoskedastic
        )
        blocks += [_stock_yogo(title, result.stock_yogo), *_bounds(result)]
        blocks += [Text(remark, "detail") for remark in remarks(result.stock_yogo)]
    if result.effective_F and (verbose or not homoskedastic):
        blocks += _effective_F(result, verbose)
    if result.lewis_mertens and (verbose or (not homoskedastic and result.model.n > 1)):
        blocks += _lewis_mertens(result, verbose)
    blocks += _first_stage(result, verbose)
    if verbose and (tests := result.hahn_hausman):
        lines = [["m1", fixed(tests.m1), p_value(tests.m1_p_value)], ["m2", fixed(tests.m2), p_value(tests.m2_p_value)]]
        blocks += [
            Table("Hahn-Hausman tests of strong, valid instruments", ["Test", "Statistic", "p-value"], lines),
            Text(tests.caveat, "detail"),
        ]
    others = [key for key in result.unavailable if not key.startswith("bounds") and key != "verdict"]
    shown = others if verbose else [key for key in others if key.startswith(("first_stage", "underid", "kp_F"))]
    return blocks + model_lines.reasons(result.unavailable, shown)


def _judged(title: str, tests: Sequence[tuple[str, Row | EffectiveFTest]]) -> Table:
    """Each test beside the name of its criterion."""
    lines = [
        [name, percent(test.tolerance), fixed(test.critical_value), p_value(test.p_value), decision(test.weak)]
        for name, test in tests
    ]
    return Table(title, ["Criterion", "Tolerance", "Critical value", "p-value", "Result"], lines)


def _stock_yogo(title: str, rows: Sequence[Row]) -> Table:
    return _judged(title, [(label(row), row) for row in rows if not row.reason])


def _bounds(result: Strength) -> Document:
    bounds, row = result.bounds, result.stock_yogo[0]
    level = next((each.wald_level for each in result.stock_yogo if each.wald_level), USUAL_LEVEL)
    claims = [f"the concentration per instrument is at least {fixed(bounds.concentration)}"]
    if bounds.bias is not None:
        claims.append(f"{label(row)} is at most {percent(max(bounds.bias, 0.001), 1)}")
    if bounds.size is not None:
        claims.append(f"a {percent(level)} t-test's true size is at most {percent(bounds.size, 1)}")
    return [Text(f"With {percent(1 - row.alpha)} confidence: {'; '.join(claims)}.", "detail")]


def _effective_F(result: Strength, verbose: bool) -> Document:
    block, verdict = result.effective_F, result.verdict
    assert block is not None
    blocks: Document = []
    if block.stock_yogo:
        blocks.append(_stock_yogo(f"Stock-Yogo tests of effective F = {fixed(block.statistic)}", block.stock_yogo))
    if verbose or not block.stock_yogo:
        own = [test for test in block.tests if verdict and test.estimator == verdict.estimator]
        shown = block.tests if verbose else own or block.tests
        named = [(f"{ESTIMATOR_NAMES.get(test.estimator, 'Simplified')} bias", test) for test in shown]
        blocks.append(_judged(f"Montiel Olea-Pflueger tests of effective F = {fixed(block.statistic)}", named))
    return blocks


def _lewis_mertens(result: Strength, verbose: bool) -> Document:
    block = result.lewis_mertens
    assert block is not None
    title = f"Tests of the Lewis-Mertens statistic = {fixed(block.statistic)}"
    lines = [
        [
            f"TSLS {test.criterion} bias",
            percent(test.tolerance),
            fixed(test.critical_value),
            fixed(test.simplified_critical_value),
            decision(test.weak),
        ]
        for test in block.tests
        if verbose or test.criterion == "relative"
    ]
    if not lines:
        return [Text(f"The Lewis-Mertens statistic is {fixed(block.statistic)}, with no critical value.")]
    return [Table(title, ["Criterion", "Tolerance", "Critical value", "Simplified", "Result"], lines)]


def _first_stage(result: Strength, verbose: bool) -> Document:
    model, stages, several = result.model, result.first_stage, result.model.n > 1
    header = ["Regressor", "F", "p-value", "Partial R2", "Shea R2", "SW F"]
    lines = [
        [
            name,
            fixed(stage.F),
            p_value(stage.p_value),
            fixed(stage.partial_r2, 4),
            fixed(stage.shea_r2, 4),
            fixed(stage.sw_F),
        ]
        for name, stage in stages.items()
    ]
    blocks: Document = [Table(f"First stage, {model.vcov_label}", header, lines)]
    rows = [row for row in next(iter(stages.values())).sw_stock_yogo if not row.reason]
    if several and rows:
        usual = " and ".join(
            f"{fixed(row.critical_value)} (10% {row.criterion})" for row in rows if row.tolerance == 0.1
        )
        blocks.append(
            Text(f"The Sanderson-Windmeijer (SW) F, at K2 - n + 1 = {rows[0].K2}, must exceed {usual}.", "detail")
        )
    if test := result.underid:
        name = "Anderson" if model.vcov == "homoskedastic" else "Kleibergen-Paap"
        blocks.append(
            Text(
                f"Under-identification ({name} LM): chi2({test.df}) = {fixed(test.statistic)}, p-value "
                f"{p_value(test.p_value)}.",
                "detail",
            )
        )
    if model.vcov != "homoskedastic" and result.kp_F is not None and model.K2 > 1:
        blocks.append(
            Text(f"Kleibergen-Paap Wald F = {fixed(result.kp_F)}. Stock-Yogo values do not apply to it.", "detail")
        )
    if verbose and several and rows:
        blocks += [
            _stock_yogo(f"Stock-Yogo tests of SW F = {fixed(s.sw_F)} for {name}", s.sw_stock_yogo)
            for name, s in stages.items()
        ]
    return blocks
