"""The same jobs done with other libraries: `peers.py JOB PATH [COVARIANCE]` prints one JSON object."""

import json
import sys
from typing import Any

CARD = ["exper", "expersq", "black", "south"]


def _arrays(path: str) -> tuple[Any, Any, Any, Any]:
    """y, the regressor, the instruments and the controls, without a constant."""
    import pandas as pd

    data = pd.read_csv(path)
    if "lwage" in data:
        return data["lwage"], data[["educ"]], data[["nearc2", "nearc4"]], data[CARD]
    if "qob" not in data:
        return data["y"], data[["d"]], data.filter(regex=r"^z\d"), data.filter(regex=r"^w\d")
    years, states = (pd.get_dummies(data[name], prefix=name, dtype=float) for name in ("yob", "state"))
    groups = pd.concat([years, states.iloc[:, 1:]], axis=1)
    instruments = pd.concat([groups.mul(data["qob"] == q, axis=0).add_suffix(f"_q{q}") for q in (2, 3, 4)], axis=1)
    return data["y"], data[["d"]], instruments, groups.iloc[:, 1:]


def polars_read(path: str) -> dict[str, float]:
    import polars as pl

    return {"nobs": sum(batch.height for batch in pl.scan_csv(path).collect_batches())}


def ivmodels_rank(path: str) -> dict[str, float]:
    from ivmodels.tests import rank_test

    _, X, Z, C = (each.to_numpy(float) for each in _arrays(path))
    return {"F": rank_test(Z, X, C=C)[0] / Z.shape[1]}


def ivmodels_sets(path: str) -> dict[str, float]:
    from ivmodels import tests

    y, X, Z, C = (each.to_numpy(float) for each in _arrays(path))
    inverses = (
        tests.inverse_anderson_rubin_test,
        tests.inverse_lagrange_multiplier_test,
        tests.inverse_conditional_likelihood_ratio_test,
    )
    sets = [inverse(Z, X, y, C=C) for inverse in inverses]
    return {"clr_low": float(sets[-1].boundaries[0][0])}


def pyfixest(path: str, covariance: str) -> dict[str, float]:
    import pandas as pd
    import pyfixest as pf

    data = pd.read_csv(path)
    instruments, controls = ("+".join(data.filter(regex=rf"^{name}\d")) for name in "zw")
    if "qob" in data:
        instruments = _arrays(path)[2]
        data, formula = data.join(instruments), f"y ~ 1 | yob + state | d ~ {'+'.join(instruments)}"
    else:
        effects = "| unit + period" if "unit" in data else ""
        formula = f"y ~ {controls} {effects} | d ~ {instruments}"
    vcov = covariance if covariance in ("iid", "hetero") else {"CRV1": covariance}
    demeaner = pf.LsmrDemeaner() if "movers" in path else None  # its default does not converge there
    fit = pf.feols(formula, data, vcov=vcov, demeaner=demeaner)
    found = {"tsls": fit.coef()["d"], "F": fit._f_stat_1st_stage}
    fit.IV_Diag()  # which refits an iid model's first stage as robust, so F is taken before
    return found


if __name__ == "__main__":
    jobs: dict[str, Any] = {job.__name__: job for job in (polars_read, ivmodels_rank, ivmodels_sets, pyfixest)}
    print(json.dumps({key: float(value) for key, value in jobs[sys.argv[1]](*sys.argv[2:]).items()}))
