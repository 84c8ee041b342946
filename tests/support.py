"""Data for the tests, and textbook formulas with dense matrices to check the package against."""

import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import weakiv_cli

ROOT = Path(__file__).parent.parent
CARD = ROOT / "examples" / "card.csv"
CARD_MODEL = {"y": "lwage", "endog": "educ", "instruments": "nearc2,nearc4", "exog": "exper,expersq,black,south"}
CARD_FLAGS = " ".join(f"--{key} {value}" for key, value in CARD_MODEL.items())
WEAKIV = [sys.executable, "-m", "weakiv_cli"]
COVARIANCES = {
    "homoskedastic": {},
    "robust": {"robust": True},
    "cluster": {"cluster": "firm"},
    "two-way": {"cluster": "firm,region"},
    "hac": {"hac": 4, "time": "t"},
    "weighted": {"robust": True, "weights": "size"},
}


def sample(seed=0, rows=600, n=1, K2=3, strength=0.25, spread=0.4):
    """A heteroskedastic model with true coefficients 1, whose header gives the roles. z1 is a dummy."""
    rng = np.random.default_rng(seed)
    Z, w = rng.normal(size=(rows, K2)), rng.normal(size=(rows, 2))
    Z[:, 0] = Z[:, 0] > 0.3
    firm, region = rng.integers(70, size=rows), rng.integers(55, size=rows)
    errors = rng.normal(size=(rows, n + 1)) * np.exp(spread * Z @ rng.normal(size=(K2, n + 1)) / K2**0.5)
    errors += 0.4 * rng.normal(size=(70, n + 1))[firm]
    Y = strength * Z @ rng.normal(size=(K2, n)) + w[:, :1] + errors[:, 1:]
    y = Y.sum(axis=1) + w.sum(axis=1) + 0.7 * errors[:, 1] + errors[:, 0]
    columns = {
        f"{name}{i + 1}": block[:, i] for name, block in (("d", Y), ("z", Z), ("w", w)) for i in range(block.shape[1])
    }
    times = np.cumsum(rng.choice([1, 1, 1, 2, 9], size=rows))
    return pl.DataFrame(
        {"y": y, **columns, "firm": firm, "region": region, "t": times, "size": rng.uniform(0.5, 2, rows)}
    )


def matrices(frame):
    """y, Y, Z and the controls with a constant."""
    Y, Z, w = (frame.select(f"^{name}[0-9]+$").to_numpy() for name in "dzw")
    return frame["y"].to_numpy(), Y, Z, np.c_[np.ones(len(frame)), w]


def residual(a, on):
    return a - on @ np.linalg.lstsq(on, a)[0]


def partialled(frame):
    y, Y, Z, X = matrices(frame)
    return residual(y, X), residual(Y, X), residual(Z, X)


def kernel_weights(t, bandwidth, kernel="bartlett"):
    x = np.abs(t[:, None] - t) / bandwidth
    z = np.maximum(6 * np.pi * x / 5, 1e-9)
    return {
        "bartlett": np.maximum(1 - x, 0),
        "parzen": np.where(x < 0.5, 1 - 6 * x**2 + 6 * x**3, 2 * np.maximum(1 - x, 0) ** 3),
        "qs": np.where(x == 0, 1, 3 / z**2 * (np.sin(z) / z - np.cos(z))),
    }[kernel]


def pair_weights(frame, options):
    """The T by T matrix of weights that a covariance puts on each pair of rows' scores."""

    def same(name):
        return frame[name].to_numpy()[:, None] == frame[name].to_numpy()

    ways = [same(name) for name in options["cluster"].split(",")] if "cluster" in options else []
    if bandwidth := options.get("hac") or options.get("dkraay"):
        times = frame[options["time"]].to_numpy() if "time" in options else np.arange(len(frame))
        weights = kernel_weights(times, bandwidth, options.get("kernel", "bartlett"))
        if ways:
            return np.where(ways[0], 1, weights)
        return weights * same(options["panel"]) if "panel" in options and "hac" in options else weights
    return np.any(ways, axis=0).astype(float) if ways else np.eye(len(frame))


def leaves(value, path=""):
    if isinstance(value, dict | list):
        items = value.items() if isinstance(value, dict) else enumerate(value)
        return {key: leaf for name, item in items for key, leaf in leaves(item, f"{path}/{name}").items()}
    return {path: value}


def numbers(result, without=()):
    """A result's statistics, without what describes the model or is named after its other columns."""
    found = leaves(result if isinstance(result, dict) else result.to_dict())
    skipped = "/model/", "/warnings", "/unavailable", "/coefficients/", "/controls/", *without
    return {
        path: float(value)
        for path, value in found.items()
        if isinstance(value, int | float) and not any(word in path for word in skipped)
    }


def assert_same(first, second, rel=1e-6, without=()):
    first, second = numbers(first, without), numbers(second, without)
    assert len(first) > 10
    assert first.keys() == second.keys(), first.keys() ^ second.keys()
    apart = {k: (v, second[k]) for k, v in first.items() if second[k] != pytest.approx(v, rel=rel, abs=1e-11)}
    assert not apart, apart


def both(data, **options):
    return {"test": weakiv_cli.test(data, **options).to_dict(), "infer": weakiv_cli.infer(data, **options).to_dict()}


def ends(found):
    return [end for piece in found for end in piece if np.isfinite(end)]
