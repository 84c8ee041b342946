"""Results in Python, and models that other packages have fitted."""

import pickle
import warnings

import pytest

import weakiv_cli
from tests.support import sample

FRAME = sample(rows=300, strength=0.6)
DATA = FRAME.to_pandas()


def test_every_result_prints_and_converts(tmp_path):
    report = weakiv_cli.report(FRAME.rename({"w1": "w_<b>"}), tmp_path / "report.html", robust=True)
    nonlinear = weakiv_cli.gmm(FRAME, moment="y - b * d1", param={"b": (-5, 5)}, instruments="z*")
    for result in (
        report,
        report.test,
        report.infer,
        report.calibrate,
        nonlinear,
        weakiv_cli.critval([3, 4], bias=0.1),
    ):
        copy = pickle.loads(pickle.dumps(result))
        assert str(copy) == str(result) != repr(result)
        assert "<table" in result._repr_html_()
        assert "<b>" not in result._repr_html_()
        assert len(result.to_frame()) > 1
        assert copy.plot().axes
    assert weakiv_cli.tf(10).to_frame()["critical_value"][0] == pytest.approx(3.43, abs=0.005)
    assert "weakiv_cli.report(data, robust=True)" in (tmp_path / "report.html").read_text()
    with pytest.raises(TypeError, match="'robust'"):
        weakiv_cli.test(FRAME, robsut=True)


@pytest.mark.parametrize(
    "settings",
    [
        {"cov_type": "unadjusted", "debiased": True},
        {"cov_type": "robust"},
        {"cov_type": "clustered", "clusters": DATA["firm"], "debiased": True},
        {"cov_type": "kernel", "bandwidth": 3},
        {"cov_type": "kernel", "kernel": "parzen"},
    ],
    ids=lambda settings: settings["cov_type"],
)
def test_a_linearmodels_fit_keeps_its_standard_error(settings):
    from linearmodels import IV2SLS

    fit = IV2SLS.from_formula("y ~ 1 + w1 + C(z1) + [d1 ~ z2 + z3]", DATA, weights=DATA["size"]).fit(**settings)
    assert vars(weakiv_cli.infer(fit).estimates["tsls"]["d1"]) == pytest.approx(
        {"coef": fit.params["d1"], "se": fit.std_errors["d1"]}
    )


@pytest.mark.parametrize("vcov", ["iid", "hetero", {"CRV1": "firm"}, "NW"], ids=str)
def test_a_pyfixest_fit_keeps_its_sample_and_standard_error(vcov):
    import pyfixest

    data = DATA.assign(w1=DATA["w1"].where(DATA["t"] % 9 > 0), t=range(300))
    data = data.dropna().assign(t=lambda kept: range(len(kept))) if vcov == "NW" else data
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        settings = {"vcov_kwargs": {"lag": 2, "time_id": "t"}} if vcov == "NW" else {}
        fit = pyfixest.feols("y ~ w1 + i(z1) | region | d1 ~ z2 + z3", data, weights="size").vcov(vcov, **settings)
    result = weakiv_cli.infer(fit)
    assert result.model.nobs == fit._N
    assert vars(result.estimates["tsls"]["d1"]) == pytest.approx(
        {"coef": fit.coef()["d1"], "se": fit.se()["d1"]}, rel=5e-3 if vcov == "NW" else 1e-6
    )
    assert weakiv_cli.test(fit, robust=True).model.vcov == "robust"
    fit._vcov_type_detail = "CRV3"
    with pytest.raises(weakiv_cli.WeakIVError, match="CRV3"):
        weakiv_cli.test(fit)
