"""How often each 95% confidence set holds the true coefficient, with irrelevant and with weak instruments."""

import math

import click
import polars as pl

import weakiv_cli
from weakiv_cli import progress
from weakiv_cli.experiments.synthetic import Synthetic

METHODS = {"wald": "Wald", "ar": "AR", "k": "K", "clr": "CLR"}
BETA = 1.0


def draw(concentration: float, clusters: int | None, seed: int) -> pl.DataFrame:
    """Heteroskedastic data with 3 instruments and rho = 0.95: 2,000 rows, or clusters of 5."""
    rows = 5 * clusters if clusters else 2000
    (block,) = Synthetic(rows, 3, 1, concentration, 0.95, BETA, 1, True, clusters, seed).blocks()
    return pl.DataFrame(block)


def coverage(concentration: float, clusters: int | None, replications: int) -> dict[str, float]:
    """The share of each method's sets that hold BETA, with seeds 0, 1, ..."""
    hits = dict.fromkeys(METHODS, 0)
    for seed in progress.track(range(replications), "Replications"):
        data = draw(concentration, clusters, seed)
        sets = weakiv_cli.infer(data, robust=True, cluster="cluster" if clusters else None).sets["d"]
        for method in METHODS:
            hits[method] += BETA in (sets[method] or ())
    return {method: count / replications for method, count in hits.items()}


@click.command(help=__doc__)
@click.option("--replications", type=click.IntRange(1), default=2000, show_default=True)
def main(replications: int) -> None:
    click.echo(f"| Errors | Instruments | {' | '.join(METHODS.values())} |\n" + "| --- " * 6 + "|")
    for clusters in (None, 400, 2000):
        errors = f"heteroskedastic, {clusters:,} clusters" if clusters else "heteroskedastic"
        for name, concentration in (("irrelevant", 0), ("weak", 2)):
            rates = " | ".join(f"{rate:.1%}" for rate in coverage(concentration, clusters, replications).values())
            click.echo(f"| {errors} | {name} | {rates} |")
    click.echo(f"\nThe simulation standard error at 95% is {math.sqrt(0.95 * 0.05 / replications):.2%}.")


if __name__ == "__main__":
    main()
