import math

import numpy as np
import pytest
from scipy import stats

import weakiv_cli
from tests.support import sample


@pytest.mark.parametrize(
    ("F", "printed"), [(4.0, 18.656), (5.059, 6.699), (9.098, 3.624), (27.058, 2.406), (104.67, 1.96)]
)
def test_the_published_table_is_ours_rounded_up(F, printed):
    """Lee, McCrary, Moreira and Porter (2022), table 3."""
    assert 0 <= printed - weakiv_cli.tf(F).critical_value < 0.0025


@pytest.mark.parametrize("level", [0.95, 0.99])
@pytest.mark.parametrize("strength", [0.3, 1, 3, 6])
def test_the_size_is_the_level_under_perfect_endogeneity(level, strength):
    x = np.linspace(1.9, 12, 1500)
    inverse = [1 / weakiv_cli.tf(each**2, level=level).critical_value for each in x]
    f = strength + stats.norm.ppf((np.arange(400_000) + 0.5) / 400_000)
    rejects = np.abs(f * (f - strength) / strength) * np.interp(np.abs(f), x, inverse) > 1
    assert rejects.mean() == pytest.approx(1 - level, rel=0.01)


def test_infer_uses_its_own_f_and_standard_error():
    frame = sample(K2=1, strength=0.5)
    result, F = weakiv_cli.infer(frame, robust=True), weakiv_cli.test(frame, robust=True).kp_F
    assert result.sets["d1"]["tf"][0] == pytest.approx(
        weakiv_cli.tf(F, **vars(result.estimates["tsls"]["d1"])).interval
    )
    assert "95% and 99%" in weakiv_cli.infer(frame, level=0.9).unavailable["sets.tf"]


def test_the_command(weakiv):
    assert weakiv("tf --stat 1000").out == "1.960\n"
    assert weakiv_cli.tf(3.8, coef=1, se=1).interval == (-math.inf, math.inf)
    assert weakiv("tf --stat 3 --coef 1 --se 1 --format json").json["interval"] == [None, None]
    assert weakiv("tf --stat 10 --coef 1").refused("--se")
    assert weakiv("tf --stat 10 --level 0.9").refused("95% and 99%")
    assert weakiv("tf --stat nan").refused("--stat")
