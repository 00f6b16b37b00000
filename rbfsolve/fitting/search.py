"""The search: from the user's start, and from others if that ends poorly."""

import math
from collections.abc import Iterator

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.fitting.descent import Descent, descend, inside
from rbfsolve.fitting.objective import Objective

_STEPS = 120
_ROUGH_STEPS = 20
_FAR = 0.5  # a misfit from which logarithms find the way better
_GOOD = 0.005  # a misfit that is not worth a restart
_RESTARTS = 4
_CANDIDATES_PER_PARAMETER = 6
# No restart begins after this many solves: with a passable fit in hand, and without one.
# Counting solves and not seconds makes a fit repeat exactly.
_SOLVES_TO_IMPROVE = 300
_SOLVES_TO_RESCUE = 1200
_SAME_MINIMUM = 0.02


def search(objective: Objective) -> Descent:
    """The best of the runs."""
    given = np.array([p.coordinate(p.start) for p in objective.parameters])
    best = _attempt(objective, objective.improved(inside(objective, given)))
    if best.misfit <= min(_GOOD, objective.allowed / 10) and best.settled:
        return best
    starts = _other_starts(objective)
    for _ in range(_RESTARTS):
        passable = best.settled and best.misfit <= objective.allowed
        if objective.solves > (_SOLVES_TO_IMPROVE if passable else _SOLVES_TO_RESCUE):
            break
        run = _attempt(objective, next(starts))
        confirmed = passable and math.isclose(run.misfit, best.misfit, rel_tol=_SAME_MINIMUM)
        # Between equals the earlier stays, being the nearer to the user's start.
        if run.misfit < best.misfit * (1 - _SAME_MINIMUM * best.settled):
            best = run
        if confirmed or (best.settled and best.misfit <= min(_GOOD, objective.allowed)):
            break
    return best


def _attempt(objective: Objective, start: Floats) -> Descent:
    if objective.misfit(start) > _FAR:
        rough = descend(objective, start, _ROUGH_STEPS, rough=True)
        start = inside(objective, rough.point)
    return descend(objective, start, _STEPS)


def _other_starts(objective: Objective) -> Iterator[Floats]:
    """Points spread over the parameters' usual ranges, the most promising first."""
    low, high = np.transpose([[p.coordinate(v) for v in p.usual] for p in objective.parameters])
    count = _CANDIDATES_PER_PARAMETER * (low.size + 1)
    # A Latin hypercube, with a fixed seed.
    ranks = np.random.default_rng(0).permuted(np.tile(np.arange(count), (low.size, 1)), axis=1)
    points = low + (high - low) * (ranks.T + 0.5) / count
    starts = [objective.improved(inside(objective, point)) for point in points]
    yield from sorted(starts, key=lambda start: objective.misfit(start, logarithmic=True))
