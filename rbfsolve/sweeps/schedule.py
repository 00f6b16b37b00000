"""The order in which a sweep's scenarios are solved, and the blocks that are solved together."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain
from numbers import Real

from rbfsolve import solver
from rbfsolve.cluster.blocks import Blocks
from rbfsolve.errors import ScenarioError
from rbfsolve.model import Scenario
from rbfsolve.sweeps.axis import Axis

# Enough to hide the Python in a batched solve, which then takes about a quarter of a second.
_BLOCK_MODELS = 256
# A model whose scenarios exceed either of these is solved again for each block of them.
_BLOCK_BYTES = 32 * 2**20
_BLOCK_SCENARIOS = 2**16


def schedule(base: Scenario, axes: Sequence[Axis], bytes_each: int) -> tuple[list[int], Blocks]:
    """The axes from slowest to fastest, with those that share a solve last; and the blocks."""
    settings = [base, *_other_settings(base, axes)]
    # For each axis, the paths that make a new model.
    modelling = [
        [
            path
            for path, targets in axis.targets.items()
            if not all(solver.shares_solves(s, target) for s in settings for target in targets)
        ]
        for axis in axes
    ]
    order = sorted(range(len(axes)), key=lambda number: not modelling[number])
    shared = math.prod(len(a.changes) for a, own in zip(axes, modelling, strict=True) if not own)
    most = max(1, min(_BLOCK_SCENARIOS, _BLOCK_BYTES // bytes_each))
    grain = math.ceil(shared / math.ceil(shared / most))
    if _holds_callable([value for axis in axes for row in axis.changes for value in row.values()]):
        # Even checking a user's function can kill a worker, and its neighbours must not need that.
        return order, Blocks(grain, grain)
    grains = _BLOCK_MODELS
    inner = math.prod(len(axes[number].changes) for number in order[1:] if modelling[number])
    if modelling[order[0]] and (models := _BLOCK_MODELS // inner):
        grains = inner * _rows_within(axes[order[0]], modelling[order[0]], models)
    size = grain * min(grains, most // grain)
    return order, Blocks(size, grain, any(map(solver.is_batched, settings)))


def _other_settings(base: Scenario, axes: Sequence[Axis]) -> Iterator[Scenario]:
    """The base under each rule and method that is swept, since they decide what can be shared."""
    for axis in axes:
        for path, targets in axis.targets.items():
            if targets[0].split(".")[0] in ("default", "numerics"):
                choices = {repr(v): v for v in axis.column(path) if not isinstance(v, Real | None)}
                for choice in choices.values():
                    with suppress(ScenarioError):
                        yield base.updated({path: choice})


def _rows_within(axis: Axis, paths: Sequence[str], models: int) -> int:
    """How many rows it takes, at the least, to use up so many models. A table may repeat them."""
    shortest, start, seen = max(len(axis.changes), models), 0, set[str]()
    for index, row in enumerate(axis.changes):
        seen.add(key := repr([row.get(path) for path in paths]))
        if len(seen) > models:
            shortest, start, seen = min(shortest, index - start), index, {key}
            if shortest == models:
                break
    return shortest


def _holds_callable(values: Sequence[object]) -> bool:
    if set(map(type, values)) <= {float, int, str, type(None)}:
        return False
    parts = (
        v.values() if isinstance(v, Mapping) else v for v in values if isinstance(v, Mapping | list)
    )
    return any(map(callable, values)) or _holds_callable(list(chain.from_iterable(parts)))
