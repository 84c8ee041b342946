"""The lines that say which model was fitted, and to which rows."""

from collections.abc import Iterable, Mapping

from weakiv_cli.errors import count, listing
from weakiv_cli.model.description import Data, Model
from weakiv_cli.render.document import NOTHING, Document, Text


def rows_used(data: Data) -> str:
    counts = [f"{data.nobs:,} used", f"{data.rows_dropped:,} dropped"]
    counts += [f"{data.rows_excluded:,} left out by --where"] * bool(data.rows_excluded)
    weights = f" Weights: {data.weights}." if data.weights else ""
    return f"Rows: {', '.join(counts)}.{weights} Covariance: {data.vcov_label}."


def notes(data: Data, most: int) -> Document:
    dropped = [f"Dropped as collinear: {listing(data.columns_dropped, most)}."] * bool(data.columns_dropped)
    return [Text(note, "detail") for note in (*dropped, *data.notes)]


def describe(model: Model, verbose: bool = False) -> Document:
    """Long lists of names are cut short unless `verbose`."""
    most = 10_000 if verbose else 6
    constant = ["a constant"] * (model.constant and not model.absorbed)
    controls = " and ".join([*filter(None, [listing(model.exog, most)]), *constant]) or "none"
    roles = f"Outcome: {model.y}. " * (model.y is not None)
    roles += f"Endogenous: {listing(model.endog, most)}. Instruments: {listing(model.instruments, most)}."
    sizes = f"n = {model.n}, K2 = {model.K2}, K1 = {model.K1:,}; F tests have {model.df:,} degrees of freedom."
    lines: Document = [Text(f"{roles} Controls: {controls}."), Text(rows_used(model), "detail"), Text(sizes, "detail")]
    if model.absorbed:
        effects = ", ".join(f"{name} ({count(levels, 'level')})" for name, levels in model.absorbed.items())
        nested = f"; {model.absorbed_df_nested:,} of them are nested in clusters and not charged" * bool(
            model.absorbed_df_nested
        )
        lines.append(Text(f"Absorbed: {effects}, using {model.absorbed_df:,} degrees of freedom{nested}.", "detail"))
    return lines + notes(model, 2 * most)


def reasons(unavailable: Mapping[str, str], keys: Iterable[str]) -> Document:
    """Why the entries with these keys are missing, each reason once."""
    return [
        Text(f"{NOTHING}: {text}", "detail") for text in dict.fromkeys(unavailable[k] for k in keys if k in unavailable)
    ]
