import pytest

import weakiv_cli
from tests.support import CARD, CARD_MODEL, sample


@pytest.mark.parametrize(
    ("n", "K2", "options", "expected"),
    [
        (1, 3, {}, ("gmin", "bias", 0.1, "tsls")),
        (2, 2, {}, ("gmin", "size", 0.1, "tsls")),
        (1, 1, {"robust": True}, ("effective_F", "size", 0.1, "tsls")),
        (1, 3, {"cluster": "firm"}, ("effective_F", "bias", 0.1, "tsls")),
        (2, 4, {"robust": True, "bias": 0.07}, ("lewis_mertens", "relative", 0.07, "tsls")),
        (1, 3, {"size": 0.15}, ("gmin", "size", 0.15, "tsls")),
        (1, 3, {"size": 0.25, "bias": 0.05}, ("gmin", "bias", 0.05, "tsls")),
        (1, 1, {"bias": 0.2}, ("gmin", "size", 0.1, "tsls")),
        (1, 3, {"estimator": "liml"}, ("gmin", "size", 0.1, "liml")),
        (2, 2, {"estimator": "fuller"}, ("gmin", "bias", 0.1, "fuller")),
        (1, 3, {"estimator": "liml", "robust": True}, ("effective_F", "bias", 0.1, "liml")),
        (1, 3, {"estimator": "jive", "robust": True}, ("effective_F", "bias", 0.1, "tsls")),
    ],
)
def test_the_verdict_follows_the_model(n, K2, options, expected):
    for strength, weak in ((0, True), (5, False)):
        verdict = weakiv_cli.test(sample(n=n, K2=K2, strength=strength, spread=0.1), **options).verdict
        assert (verdict.statistic, verdict.criterion, verdict.tolerance, verdict.estimator) == expected
        assert verdict.weak == (verdict.value <= verdict.critical_value) == weak


def test_the_caveats_on_card():
    plain = " ".join(weakiv_cli.test(CARD, **CARD_MODEL).verdict.caveats)
    assert "no variance" in plain
    assert "size criterion disagrees" in plain


def test_two_instruments_take_the_simplified_bound():
    """Montiel Olea and Pflueger's own value, 3.77, stays in its table."""
    result = weakiv_cli.test(CARD, **CARD_MODEL, robust=True)
    assert (result.verdict.critical_value, result.verdict.p_value) == (pytest.approx(19.39, abs=0.005), None)
    assert result.effective_F.tests[1].critical_value == pytest.approx(3.77, abs=0.005)
    bare = weakiv_cli.test(CARD, **{**CARD_MODEL, "y": None}, robust=True)
    assert bare.verdict.critical_value == pytest.approx(19.41, abs=0.005)


def test_without_an_outcome_what_needs_none_is_still_given():
    full, bare = weakiv_cli.test(sample(), robust=True), weakiv_cli.test(sample().drop("y"), robust=True)
    assert [bare.gmin, bare.kp_F, bare.effective_F.statistic] == pytest.approx(
        [full.gmin, full.kp_F, full.effective_F.statistic]
    )
    assert bare.verdict.critical_value > full.verdict.critical_value
    assert "simplified" in bare.verdict.caveats[0]
    several = weakiv_cli.test(sample(n=2).drop("y"), robust=True)
    assert several.verdict is None
    assert "--y" in several.unavailable["verdict"]
