"""Whether a fit succeeded, and which of its parameters deserve doubt."""

from collections.abc import Iterator

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.calibration.objective import QuoteMisfit
from rbfsolve.fitting.descent import Descent

_ON_BOUND = 2e-3  # in coordinates
# No quote is known to better than this share of its size.
_PRECISION = 1e-4
# A parameter is undetermined if it has this share of a direction that the quotes do not see.
_SHARE = 0.2


def failure(objective: QuoteMisfit, end: Descent, slopes: Floats) -> str:
    """Why the fit failed, or "" if it did not."""
    if refusal := objective.trial(end.point).refusal:
        return f"the model could not price the quotes. {refusal}"
    if np.abs(slopes).max() < _PRECISION**2:
        return (
            "the free parameters have no effect on these quotes at any point that was tried. "
            "Free others, or start nearer."
        )
    name, misfit = max(objective.misfits(end.point).items(), key=lambda item: item[1])
    if misfit > (allowed := objective.allowed):
        return (
            f"the best that was found misses {name} by {100 * misfit:.4g}% of the quotes' size, "
            f"and a success is within {allowed:.0%}. Check the quotes and their units, free more "
            "parameters, or use a richer model: short-term spreads need jumps."
        )
    if not end.settled and misfit > _PRECISION:
        return (
            "the search was still improving when it ran out of steps. "
            "Start again from these values, or free fewer parameters."
        )
    return ""


def doubts(objective: QuoteMisfit, point: Floats, slopes: Floats) -> Iterator[str]:
    """Warnings of parameters that are on a bound, or that the quotes do not determine."""
    loose = []
    for index, parameter in enumerate(objective.parameters):
        gaps = point[index] - objective.low[index], objective.high[index] - point[index]
        if min(gaps) > _ON_BOUND:
            loose.append(index)
            continue
        side = int(gaps[1] < gaps[0])
        yield (
            f"{parameter.path} ended on its {('lower', 'upper')[side]} bound, "
            f"{parameter.bounds[side]:g}. Fix it there, or try another model."
        )
    if not loose:
        return
    # Along these directions, a step of 1 changes the quotes by less than their noise.
    _, strengths, directions = np.linalg.svd(slopes[:, loose], full_matrices=False)
    noise = objective.misfit(point) / np.sqrt(max(len(slopes) - len(loose), 1))
    shares = np.linalg.norm(directions[strengths < max(noise, _PRECISION)], axis=0)
    if paths := [objective.parameters[loose[i]].path for i in np.flatnonzero(shares > _SHARE)]:
        yield (
            f"The quotes cannot determine {', '.join(paths)}: quite different values fit about "
            "as well. Free fewer parameters, or add quotes of another kind."
        )
