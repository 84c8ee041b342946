"""Everything that `weakiv report` shows."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from weakiv_cli import arguments
from weakiv_cli.errors import Reasons, Unavailable
from weakiv_cli.inference.calibrate import Calibration, calibrate
from weakiv_cli.inference.result import Inference, infer
from weakiv_cli.model.sample import load
from weakiv_cli.options import CALIBRATION_DRAWS, POSTERIOR_DRAWS
from weakiv_cli.records import INTERNAL, Drawable
from weakiv_cli.strength.result import Strength, assess


@dataclass(frozen=True, kw_only=True)
class Report(Drawable):
    """The results of three commands on one sample."""

    test: Strength
    infer: Inference
    calibrate: Calibration | None
    unavailable: dict[str, str]
    warnings: tuple[str, ...]
    _command: str = field(default="", metadata=INTERNAL, repr=False, compare=False)


def report_of(data: Any, options: Mapping[str, Any]) -> Report:
    request, question, reasons = arguments.request(options), arguments.question(options), Reasons()
    with load(data, arguments.spec(options), question.needs) as sample:
        inferred, tested = infer(sample, question), assess(sample, request)

        def calibrated() -> Calibration:
            if inferred.recommended == "jackknife":
                raise Unavailable(
                    "Calibration is about the TSLS t-test, which should not be used with so many instruments."
                )
            return calibrate(sample, CALIBRATION_DRAWS, POSTERIOR_DRAWS, question.seed)

        calibration = reasons.attempt("calibrate", calibrated)
    warnings = [*inferred.warnings, *tested.warnings, *(calibration.warnings if calibration else ())]
    return Report(
        test=tested,
        infer=inferred,
        calibrate=calibration,
        unavailable=dict(reasons),
        warnings=tuple(dict.fromkeys(warnings)),
    )
