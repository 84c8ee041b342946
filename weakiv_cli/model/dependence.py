"""From the raw cluster or time columns to the rows' dependence, once every row has been seen."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from weakiv_cli.errors import DataError, count
from weakiv_cli.model.reader import Reader
from weakiv_cli.model.scores import Dependence
from weakiv_cli.numerics import Array, Codes

FEW_CLUSTERS = 50
RawKeys = Callable[[], Iterable[Array]]


class Keys(NamedTuple):
    """The dependence, how to turn a block's raw keys into codes or times, and a label for a cluster's code."""

    dependence: Dependence
    convert: Callable[[Array], Codes] = lambda raw: raw.astype(int)
    label: Callable[[int, int], str] = lambda way, code: str(code)


def resolve(reader: Reader, raw: RawKeys, rows: int) -> Keys:
    """`raw` gives the blocks of raw keys each time it is called."""
    if reader.clusters:
        return _clusters(reader, raw, rows)
    if reader.spec.hac is not None:
        return _times(reader, raw, Dependence("hac", rows, (), reader.spec.hac, reader.spec.kernel or "bartlett"))
    return Keys(Dependence("robust" if reader.spec.robust else "homoskedastic", rows))


def _clusters(reader: Reader, raw: RawKeys, rows: int) -> Keys:
    levels = [column.levels() for column in reader.clusters]
    seen = [np.zeros(len(each.labels), dtype=bool) for each in levels]
    for keys in raw():
        for present, each, codes in zip(seen, levels, keys):
            present[each.recode[codes.astype(int)]] = True
    recodes = [(np.cumsum(present) - 1)[each.recode] for present, each in zip(seen, levels)]
    counts = tuple(int(present.sum()) for present in seen)
    fewest, name = min(zip(counts, (column.name.text for column in reader.clusters)))
    problem = None
    if fewest == 1:
        problem = f"There is only one cluster in {name!r}, so no clustered covariance exists. Use another column."
    elif fewest < FEW_CLUSTERS:
        reader.warnings.append(
            f"There are only {fewest} clusters in {name!r}. With so few, clustered tests can reject too often. For a "
            "linear model, weakiv infer --bootstrap 999 is safer."
        )

    def convert(keys: Array) -> Codes:
        return np.array([recode[codes.astype(int)] for recode, codes in zip(recodes, keys)])

    def label(way: int, code: int) -> str:
        return f"{reader.clusters[way].name.text} = {levels[way].labels[int(np.flatnonzero(seen[way])[code])]}"

    return Keys(Dependence("cluster", rows, counts, problem=problem), convert, label)


class _Steps(NamedTuple):
    """A summary of the differences between neighbouring times."""

    smallest: float
    ones: int
    zeros: int


def _steps(blocks: Iterable[Array]) -> _Steps:
    smallest, ones, zeros = np.inf, 0, 0
    last: Array = np.empty(0)
    for times in blocks:
        steps, last = np.diff(np.concatenate([last, times])), times[-1:]
        smallest = min(smallest, steps[steps != 0].min(initial=np.inf))
        ones, zeros = ones + int((steps == 1).sum()), zeros + int((steps == 0).sum())
    return _Steps(float(smallest), ones, zeros)


def _times(reader: Reader, raw: RawKeys, dependence: Dependence) -> Keys:
    column, periods, unit, origin, step = reader.time, None, "its own units", 0.0, 1.0
    name = column.name.text if column else ""
    if column and column.text:
        from weakiv_cli.formats.dates import from_labels

        labels, recode = column.levels()
        values, unit = from_labels(labels.to_list(), name)
        periods = values[recode]

    def times(keys: Array) -> Array:
        return (keys[0] - origin) / step if periods is None else periods[keys[0].astype(int)]

    def in_order() -> Iterable[Array]:
        blocks = map(times, raw())
        return blocks if dependence.in_order else [np.sort(np.concatenate(list(blocks)))]

    dependence = dependence._replace(in_order=_steps(in_order()).smallest > 0)
    if any((block % 1).any() for block in in_order()):  # such as 1990.25: the period is the smallest step
        origin, step = next(iter(in_order()))[0], _whole_fraction(_steps(in_order()).smallest)
        unit = f"steps of {step:.4g}"
        if any(np.abs(block - block.round()).max() > 0.15 for block in in_order()):
            raise DataError(f"--time: {name!r} is not spaced in whole periods. Give whole numbers or dates.")
    steps = _steps(block.round() for block in in_order())
    gaps = dependence.rows - 1 - steps.ones - steps.zeros
    if steps.zeros:
        problem = (
            f"{name} has {count(steps.zeros, 'duplicate time')}, and --hac needs one row a period. For a panel, "
            "use --cluster on the unit."
        )
        dependence = dependence._replace(problem=problem)
    elif steps.smallest >= dependence.bandwidth > 1:
        reader.warnings.append(
            f"No two times in {name or 'the data'} are closer than {steps.smallest:g}, so a bandwidth of "
            f"{dependence.bandwidth:g} reaches no lag. Number the periods 1, 2, 3..., or give dates."
        )
    counted = f"Time is {name}, counted in {unit}" if column else "Time is the order of the rows"
    reader.notes.append(f"{counted}, with {count(gaps, 'gap')}.")
    return Keys(dependence, lambda keys: times(keys).round().astype(int)[None])


def _whole_fraction(step: float) -> float:
    """1/12 for a rounded 0.083, since the rounding would add up over the years."""
    return 1 / round(1 / step) if step < 1 and abs(step * round(1 / step) - 1) < 0.1 else step
