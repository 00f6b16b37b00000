"""survival_curve(): the model as QuantLib's engines want it."""

import datetime
import math
import numbers
import warnings
from typing import Any

from rbfsolve.errors import ScenarioError, ScenarioWarning
from rbfsolve.market.run import trade_date
from rbfsolve.model.entering import diluted_switch
from rbfsolve.model.limits import MAX_YEARS
from rbfsolve.model.today import Today, regime_weights
from rbfsolve.sources import ScenarioSource, as_scenario
from rbfsolve.wording import shown

# A contract of so many years may mature on a later roll date, and pay after a weekend.
_SPARE_DAYS = 190


def survival_curve(
    scenario: ScenarioSource, date: datetime.date | str, regime: Today = None, *, years: float = 30
) -> Any:
    """The firm's survival from `date` on, as a QuantLib `DefaultProbabilityTermStructureHandle`.

    Every QuantLib credit engine takes it, `IsdaCdsEngine` too. It does not extrapolate.

    Args:
        scenario: A risk-neutral scenario with the rule "continuous" or "discrete", or its file.
        date: Today, on which the firm stands as the scenario says. It may be a QuantLib date.
        regime: Today's regime, or a probability for each name. The default is the regimes' own
            `probability`, or else the long-run distribution.
        years: The longest maturity that the curve must serve.
    """
    # Imported here, so that this name exists without QuantLib.
    from rbfsolve.market.defaults import solve_daily
    from rbfsolve.market.hazards import hazard_curve
    from rbfsolve.market.quantlib import DAYS_PER_YEAR, check_day

    model = as_scenario(scenario)
    today = trade_date(date)
    if not (isinstance(years, numbers.Real) and 0 < float(years) <= MAX_YEARS):
        raise ScenarioError(f"years = {shown(years)}: it must be above 0 and at most {MAX_YEARS}.")
    last = min(math.ceil(years * 365.25) + _SPARE_DAYS, int(MAX_YEARS * DAYS_PER_YEAR))
    check_day(today, last)
    weights = regime_weights(model, regime)
    if regime is None and (doubt := diluted_switch(model.output.switched_from, weights.tolist())):
        warnings.warn(doubt, ScenarioWarning, stacklevel=2)
    return hazard_curve(weights @ solve_daily(model, last).p, today, model.numerics.tolerance)
