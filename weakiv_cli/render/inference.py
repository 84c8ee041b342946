"""The report of `weakiv infer`."""

from collections.abc import Iterable, Mapping

from weakiv_cli.inference.estimators import Estimate
from weakiv_cli.inference.result import Inference
from weakiv_cli.inference.sets import ConfidenceSet
from weakiv_cli.options import ESTIMATOR_NAMES
from weakiv_cli.render import model as model_lines
from weakiv_cli.render.document import NOTHING, Document, Table, Text, fixed, intervals, p_value, percent, significant
from weakiv_cli.render.strength import STATISTICS

METHODS = {
    "wald": "Wald", "ar": "AR", "k": "K", "clr": "CLR", "tf": "tF", "two_step": "Two-step",
    "ar_bootstrap": "AR bootstrap", "s": "S",
}  # fmt: skip
_IN_FULL = {"ar": "Anderson-Rubin (AR)", "clr": "conditional likelihood ratio (CLR)"}


def estimate_table(title: str, names: Iterable[str], fits: Mapping[str, Mapping[str, Estimate] | None]) -> Table:
    """One line an estimator, with each coefficient beside its standard error."""
    names = list(names)
    lines = [
        [
            estimator,
            *(
                cell
                for name in names
                for cell in ((significant(fit[name].coef), f"({significant(fit[name].se)})") if fit else (NOTHING, ""))
            ),
        ]
        for estimator, fit in fits.items()
    ]
    return Table(title, ["Estimator", *(cell for name in names for cell in (name, "(s.e.)"))], lines)


def recommendation(result: Inference) -> Document:
    if result.recommended is None:
        return [Text(f"No robust confidence set is available. {result.unavailable['sets.ar']}", "bad")]
    chosen = {name: sets[result.recommended] for name, sets in result.sets.items()}
    found = "; ".join(f"{name} in {intervals(each) if each else 'the empty set'}" for name, each in chosen.items())
    what = f"the {percent(result.level)} {_IN_FULL[result.recommended]} set, valid however weak the instruments are"
    return [Text(f"Recommended: {found}", "strong"), Text(f"This is {what}.", "detail")]


def document(result: Inference, verbose: bool) -> Document:
    return [
        *recommendation(result),
        *model_lines.describe(result.model, verbose),
        *estimates(result),
        *robust(result, verbose),
    ]


def estimates(result: Inference) -> Document:
    names = ESTIMATOR_NAMES | {"fuller": f"Fuller({result.fuller:g})", "gmm": "Two-step GMM"}
    fits = {names[key]: fit for key, fit in result.estimates.items()}
    blocks: Document = [estimate_table("Estimates, with conventional standard errors", result.model.endog, fits)]
    if test := result.overid:
        name = "Sargan" if result.model.vcov == "homoskedastic" else "Hansen J"
        blocks.append(
            Text(
                f"Over-identification ({name}): chi2({test.df}) = {fixed(test.statistic)}, p-value "
                f"{p_value(test.p_value)}.",
                "detail",
            )
        )
    return blocks + model_lines.reasons(
        result.unavailable, [key for key in result.unavailable if key.startswith("estimates")]
    )


def robust(result: Inference, verbose: bool) -> Document:
    """The tests and the sets. Methods that cannot apply to a model of this shape are left out unless `verbose`."""
    model = result.model
    absent = set() if verbose else {"tf"} if model.K2 > 1 else set()
    absent |= {"clr"} if model.n > 1 and not verbose else set()
    null = ", ".join(f"{name} = {value:g}" for name, value in result.beta0.items())
    reference = f"F({model.K2}, {model.df})" if result.small else f"chi2({model.K2})/{model.K2}"
    references = {
        "ar": reference,
        "k": f"chi2({model.n})",
        "clr": "conditional",
        "ar_bootstrap": f"{result.bootstrap_reps or 0:,} draws",
    }
    lines = [
        [
            METHODS[key],
            *((fixed(test.statistic), references[key], p_value(test.p_value)) if test else (NOTHING, "", NOTHING)),
        ]
        for key, test in result.tests.items()
        if key not in absent
    ]
    tests = Table(
        f"Robust {'joint ' * (model.n > 1)}tests of {null}", ["Test", "Statistic", "Reference", "p-value"], lines
    )
    keys = [f"tests.{key}" for key in result.tests if key not in absent]
    absent |= {"k"} if model.n > 1 and not verbose else set()
    kinds = [kind for kind in next(iter(result.sets.values())) if kind not in absent]
    names = METHODS | {"wald": "Wald (not robust)"}
    if model.n > 1:
        names["ar"] = "AR, subvector" if model.vcov == "homoskedastic" else "AR, projected"
    rows = [[name, names[kind], intervals(sets[kind])] for name, sets in result.sets.items() for kind in kinds]
    table = Table(f"{percent(result.level)} confidence sets", ["Regressor", "Method", "Set"], rows, 2, [2])
    explanations = _shapes([(kind, sets[kind]) for sets in result.sets.values() for kind in kinds])
    if verdict := result.verdict:
        explanations.append(
            f"Two-step is {'AR' if verdict.weak else 'Wald'}, because weakiv test finds the instruments "
            f"{'weak' if verdict.weak else 'not weak'} ({STATISTICS[verdict.statistic]} {fixed(verdict.value)} against "
            f"{fixed(verdict.critical_value)})."
        )
    reasons = model_lines.reasons(result.unavailable, [*keys, *(f"sets.{kind}" for kind in kinds)])
    return [tests, table, *(Text(line, "detail") for line in explanations), *reasons]


def _shapes(sets: list[tuple[str, ConfidenceSet | None]]) -> list[str]:
    """A line on what each unusual shape means."""
    found = [(kind, each) for kind, each in sets if each is not None]
    lines = []
    if any(not each for _, each in found):
        lines.append(
            "An empty set means that every value is rejected: the instruments disagree with one another, so some may "
            "be invalid."
        )
    if any(not each.bounded for _, each in found):
        lines.append(
            "An unbounded set means that the instruments are too weak to rule out very large effects. Report it as it "
            "is."
        )
    if several := {kind for kind, each in found if len(each) > 1}:
        extra = " K can also accept values that fit worst, far from the estimate." * ("k" in several)
        lines.append(f"A set in pieces (joined by U) rejects the values between them.{extra}")
    return lines
