"""How a result shows itself in Python: as text, as HTML in a notebook, as a data frame, and as a figure."""

from importlib import import_module
from typing import Any

from weakiv_cli.errors import Unavailable
from weakiv_cli.render import writers
from weakiv_cli.render.document import Document, Text

# For each kind of result: the module here with its `document` or `records`, and the function that draws it.
_KINDS = {
    "Strength": ("strength", "reports.strength"),
    "Inference": ("inference", "reports.inference"),
    "Calibration": ("calibration", "reports.calibration"),
    "Nonlinear": ("nonlinear", "reports.nonlinear"),
    "Comparison": ("paper", "reports.comparison"),
    "CriticalValues": ("critical_values", "papers.critical_values"),
    "TF": ("tf", ""),
    "Experiment": ("experiments", "papers.experiment"),
}


def _module(name: str) -> Any:
    return import_module(f"weakiv_cli.render.{name}")


def _document(result: Any) -> Document:
    kind = type(result).__name__
    if kind == "Report":
        return [block for part in (result.test, result.infer, result.calibrate) if part for block in _document(part)]
    blocks: Document = _module(_KINDS[kind][0]).document(result.rows if kind == "CriticalValues" else result)
    shown = getattr(result, "_invalid", ())
    return blocks + [Text(f"Warning: {each}", "bad") for each in getattr(result, "warnings", ()) if each not in shown]


def text(result: Any) -> str:
    if type(result).__name__ == "Comparison":
        return _module("paper_formats").as_text(result, "text").rstrip()
    return writers.plain(_document(result)).rstrip()


def html(result: Any) -> str:
    if type(result).__name__ == "Comparison":
        return _module("paper_formats").html(_module("paper").paper(result))
    return _module("html").fragment(_document(result))


def frame(result: Any) -> Any:
    import pandas as pd

    result = result.infer if type(result).__name__ == "Report" else result
    module = _module(_KINDS[type(result).__name__][0])
    if hasattr(module, "records"):
        return pd.DataFrame(module.records(result))
    found = {key: value for key, value in vars(result).items() if key != "rows"}
    return pd.DataFrame(result.to_dict().get("rows") or [found])


def figure(result: Any) -> Any:
    result = result.infer if type(result).__name__ == "Report" else result
    module, _, function = _KINDS[type(result).__name__][1].partition(".")
    with _module("figures.canvas").style():
        drawn = getattr(_module(f"figures.{module}"), function)(result.rows if module == "papers" else result)
    if drawn is None:
        raise Unavailable(f"There is no verdict to draw. {result.unavailable['verdict']}")
    return drawn
