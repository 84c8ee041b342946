"""ivreg2's coefficients and diagnostics, from their definitions with no column partialled out."""

import numpy as np
import pytest

import weakiv_cli
from tests.support import matrices, pair_weights, residual, sample

FRAME = sample(rows=300, n=2, K2=5, strength=0.6).with_columns(w1=sample(rows=300)["w1"] + 50)
y, Y, Z, X = matrices(FRAME)
A = np.c_[Z, X[:, 1:], X[:, 0]]
pytestmark = pytest.mark.parametrize("options", [{}, {"robust": True}, {"hac": 3, "time": "t"}], ids=str)


def S(options, e, B):
    return (B * e[:, None]).T @ pair_weights(FRAME, options) @ (B * e[:, None]) if options else e @ e / 300 * B.T @ B


def J(options, e, B, R):
    whiten = np.linalg.inv(np.linalg.cholesky(S(options, e, B))) @ B.T
    return np.sum(residual(whiten @ y, whiten @ R) ** 2)


def errors(options, e, B):
    bread = np.linalg.inv(B.T @ B)
    return np.sqrt(np.diag(bread @ S(options, e, B) @ bread) * 300 / (300 - B.shape[1]))


def table(found):
    return np.array([[each.coef, each.se] for each in found.values()]).T


def test_coefficients_and_tests(options):
    inferred = weakiv_cli.infer(FRAME, **options, orthog="z1,w2", beta0=[0.5, 1.2])
    tested = weakiv_cli.test(FRAME, **options, redundant="z2-z3")
    for found, v in ((inferred.reduced_form, y), (tested.first_stage["d2"], Y[:, 1])):
        assert list(found.coefficients) == ["z1", "z2", "z3", "z4", "z5", "w1", "w2", "_cons"]
        assert table(found.coefficients) == pytest.approx(
            np.array([np.linalg.lstsq(A, v)[0], errors(options, residual(v, A), A)])
        )
    R, fitted = np.c_[Y, A[:, 5:]], np.c_[Y - residual(Y, A), A[:, 5:]]
    b = np.linalg.lstsq(fitted, y)[0]
    u, e = y - R @ b, residual(y, R)
    assert table(inferred.controls["tsls"]) == pytest.approx(np.array([b, errors(options, u, fitted)])[:, 2:])
    assert inferred.endogeneity.statistic == pytest.approx(J(options, e, np.c_[A, Y], R) - J(options, e, A, R))
    assert inferred.orthog.statistic == pytest.approx(
        J(options, u, A, R) - J(options, u, np.delete(A, [0, 6], axis=1), R)
    )
    null = residual(y - Y @ [0.5, 1.2], X)
    assert inferred.tests["stock_wright"].statistic == pytest.approx(
        null @ A @ np.linalg.solve(S(options, null, A), A.T @ null)
    )
    B, E = (residual(each, np.delete(A, [1, 2], axis=1)) for each in (Z[:, 1:3], Y))
    scores = (E[:, :, None] * B[:, None]).reshape(300, 4)
    C = scores.T @ pair_weights(FRAME, options) @ scores if options else np.kron(E.T @ E / 300, B.T @ B)
    assert tested.redundant.statistic == pytest.approx(scores.sum(axis=0) @ np.linalg.solve(C, scores.sum(axis=0)))
    assert (inferred.endogeneity.df, inferred.orthog.df, tested.redundant.df) == (2, 2, 4)


def test_too_many_columns_tested_leave_a_reason_and_unknown_ones_an_error(options):
    assert "fewer instruments" in weakiv_cli.infer(FRAME.drop("d2"), **options, orthog="z*").unavailable["orthog"]
    with pytest.raises(weakiv_cli.WeakIVError, match="They are: z1"):
        weakiv_cli.test(FRAME, **options, redundant="w1")
