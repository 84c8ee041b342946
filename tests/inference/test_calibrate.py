import numpy as np
import pytest

from tests.support import partialled, residual, sample


def calibrate(weakiv, tmp_path, frame, flags=""):
    frame.write_csv(tmp_path / "d.csv")
    return weakiv("calibrate", tmp_path / "d.csv", "--posterior-draws 100", flags)


def test_it_matches_a_direct_simulation_of_the_normal_model(weakiv, tmp_path):
    frame = sample(strength=0.22, spread=0.6)
    y, Y, Z = partialled(frame)
    Z = np.linalg.qr(Z)[0]
    scores = np.hstack([Z * error[:, None] for error in residual(np.c_[y, Y], Z).T])
    W, pi = scores.T @ scores * 600 / 594, Z.T @ Y[:, 0]
    beta = pi @ Z.T @ y / (pi @ pi)
    p, P = np.split(np.random.default_rng(0).multivariate_normal(np.r_[beta * pi, pi], W, 200_000), 2, axis=1)
    b = (P * p).sum(axis=1) / (P * P).sum(axis=1)
    gradient = np.c_[P, -b[:, None] * P] / (P * P).sum(axis=1)[:, None]
    t, strong = (
        (b - beta) / np.sqrt((gradient @ W * gradient).sum(axis=1)),
        (P * P).sum(axis=1) / np.trace(W[3:, 3:]) > 10,
    )
    mix, r = np.c_[np.eye(3), -beta * np.eye(3)], p - beta * P
    ar, rejects = (r @ np.linalg.inv(mix @ W @ mix.T) * r).sum(axis=1), np.abs(t) > 1.959964
    expected = {
        "median_t": np.median(t),
        "size": rejects.mean(),
        "size_after_screening": rejects[strong].mean(),
        "two_step_size": np.where(strong, rejects, ar > 7.814728).mean(),
    }
    found = calibrate(weakiv, tmp_path, frame, "--robust --format json").json
    for key, value in expected.items():
        assert found[key]["estimate"] == pytest.approx(value, abs=4.5 * found[key]["std_error"])
    assert found["size"]["p05"] < found["size"]["estimate"] < found["size"]["p95"]


def test_strong_instruments_give_the_nominal_size_and_one_closing_sentence(weakiv, tmp_path):
    found = calibrate(weakiv, tmp_path, sample(strength=20), "--format json").json
    assert [found["size"][key] for key in ("estimate", "p05", "p95")] == pytest.approx([0.05] * 3, abs=0.007)
    assert calibrate(weakiv, tmp_path, sample()).out.split("\n\n")[-1].startswith("In data like these")


def test_what_cannot_be_calibrated_says_why(weakiv, tmp_path):
    found = calibrate(weakiv, tmp_path, sample(K2=10, strength=0), "--format json").json
    assert found["size_after_screening"]["estimate"] is None
    assert "too few" in found["unavailable"]["size_after_screening"]
    assert calibrate(weakiv, tmp_path, sample(n=2)).refused("one endogenous regressor")
