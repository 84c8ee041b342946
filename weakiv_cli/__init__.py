"""Weak instruments in IV regression.

The public API is the names in `__all__` and the attributes of the results they return. Submodules are internal.
"""

from typing import TYPE_CHECKING, Any

from weakiv_cli.version import __version__ as __version__

if TYPE_CHECKING:
    from weakiv_cli.api import calibrate, critval, gmm, infer, pvalue, report, table, test, tf
    from weakiv_cli.errors import WeakIVError

__all__ = ["WeakIVError", "calibrate", "critval", "gmm", "infer", "pvalue", "report", "table", "test", "tf"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from importlib import import_module

    return getattr(import_module("weakiv_cli.errors" if name == "WeakIVError" else "weakiv_cli.api"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
