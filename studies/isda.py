"""QuantLib's own bootstrapped ISDA model, which shares no code with ours."""

import numpy as np
import QuantLib as ql


def isda_values(date, spreads, trades, rate=0.03, recovery=0.4):
    """Each trade's value to the buyer, with its accrued coupon, for a notional of 1.

    `spreads` maps months to par spreads, and a trade is its months and its coupon.
    """
    settings, today = ql.Settings.instance(), ql.DateParser.parseISO(date)
    with ql.SavedSettings():
        settings.evaluationDate = today
        rates = ql.YieldTermStructureHandle(ql.FlatForward(today, rate, ql.Actual365Fixed()))
        terms = ql.WeekendsOnly(), ql.Quarterly, ql.Following, ql.DateGeneration.CDS2015
        rest = True, True, ql.Date(), ql.Actual360(True), True, ql.CreditDefaultSwap.ISDA
        helpers = [
            ql.SpreadCdsHelper(
                *(float(spread), ql.Period(months, ql.Months), 0, *terms),
                *(ql.Actual360(), recovery, rates, *rest),
            )
            for months, spread in spreads.items()
        ]
        curve = ql.PiecewiseFlatHazardRate(today, helpers, ql.Actual365Fixed())
        curve.enableExtrapolation()
        engine = ql.IsdaCdsEngine(ql.DefaultProbabilityTermStructureHandle(curve), recovery, rates)
        values = []
        for months, coupon in trades:
            end = ql.cdsMaturity(today, ql.Period(months, ql.Months), terms[-1])
            schedule = ql.Schedule(
                today, end, ql.Period("3M"), terms[0], terms[2], ql.Unadjusted, terms[-1], False
            )
            swap = ql.CreditDefaultSwap(
                *(ql.Protection.Buyer, 1.0, coupon, schedule, ql.Following, ql.Actual360()),
                *(True, True, today + 1, ql.FaceValueClaim(), ql.Actual360(True), False, today),
            )
            swap.setPricingEngine(engine)
            values.append(swap.NPV())
    return np.array(values)
