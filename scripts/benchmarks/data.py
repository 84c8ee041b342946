"""Write one of the benchmark's synthetic files: `benchmark_data.py panel|census PATH`."""

import sys

import numpy as np
import polars as pl


def panel(rng: np.random.Generator) -> pl.DataFrame:
    """1M rows with effects of 100,000 and 1,000 levels."""
    rows = 1_000_000
    unit, period = rng.integers(100_000, size=rows), rng.integers(1000, size=rows)
    effect = rng.standard_normal(100_000)[unit] + rng.standard_normal(1000)[period]
    z, w, v, e = rng.standard_normal((4, rows))
    d = 0.01 * z + w + effect + v
    y = d + w + effect + 0.5 * v + e
    return pl.DataFrame({"y": y, "d": d, "z1": z + 0.3 * effect, "w1": w, "unit": unit, "period": period})


def census(rng: np.random.Generator) -> pl.DataFrame:
    """The shape of Angrist and Krueger (1991): 4 quarters, 10 years and 51 states of birth."""
    rows = 330_000
    quarter, year, state = (rng.integers(levels, size=rows) + 1 for levels in (4, 10, 51))
    v, e = rng.standard_normal((2, rows))
    d = 12 + 0.05 * quarter + 0.02 * year + rng.standard_normal(52)[state] + 3 * v
    return pl.DataFrame(
        {"y": 0.08 * d + 0.01 * year + 0.1 * v + 0.6 * e, "d": d, "qob": quarter, "yob": year, "state": state}
    )


if __name__ == "__main__":
    {"panel": panel, "census": census}[sys.argv[1]](np.random.default_rng(1)).write_csv(sys.argv[2], float_precision=6)
