"""How often each 95% confidence set holds the true coefficient, with irrelevant and with weak instruments."""

import math

import click
import polars as pl

import weakiv_cli
from weakiv_cli import progress
from weakiv_cli.montecarlo.synthetic import Synthetic

METHODS = {"wald": "Wald", "ar": "AR", "k": "K", "clr": "CLR"}
BETA = 1.0


def draw(concentration: float, clustered: bool, seed: int) -> pl.DataFrame:
    """2,000 heteroskedastic rows, 3 instruments and rho = 0.95; if clustered, in 400 clusters."""
    (block,) = Synthetic(2000, 3, 1, concentration, 0.95, BETA, 1, True, 400 if clustered else None, seed).blocks()
    return pl.DataFrame(block)


def coverage(concentration: float, clustered: bool, replications: int) -> dict[str, float]:
    """The share of each method's sets that hold BETA, with seeds 0, 1, ..."""
    hits = dict.fromkeys(METHODS, 0)
    for seed in progress.track(range(replications), "Replications"):
        data = draw(concentration, clustered, seed)
        sets = weakiv_cli.infer(data, robust=True, cluster="cluster" if clustered else None).sets["d"]
        for method in METHODS:
            hits[method] += BETA in (sets[method] or ())
    return {method: count / replications for method, count in hits.items()}


@click.command(help=__doc__)
@click.option("--replications", type=click.IntRange(1), default=2000, show_default=True)
def main(replications: int) -> None:
    click.echo(f"| Errors | Instruments | {' | '.join(METHODS.values())} |\n" + "| --- " * 6 + "|")
    for clustered in (False, True):
        for name, concentration in (("irrelevant", 0), ("weak", 2)):
            rates = " | ".join(f"{rate:.1%}" for rate in coverage(concentration, clustered, replications).values())
            click.echo(f"| heteroskedastic{', clustered' * clustered} | {name} | {rates} |")
    click.echo(f"\nThe simulation standard error at 95% is {math.sqrt(0.95 * 0.05 / replications):.2%}.")


if __name__ == "__main__":
    main()
