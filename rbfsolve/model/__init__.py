"""The scenario: what a user describes, checked once so that the solvers can trust it."""

from rbfsolve.model.archive import FORMAT_VERSION
from rbfsolve.model.clock import Clock
from rbfsolve.model.firm import Default, Firm, Market
from rbfsolve.model.jumps import CGMY, GTS, VG, KoBoL, Kou, Merton
from rbfsolve.model.numerics import Numerics
from rbfsolve.model.output import Output, Range
from rbfsolve.model.portfolio import Portfolio
from rbfsolve.model.regime import Regime
from rbfsolve.model.scenario import Scenario, scenario_json
from rbfsolve.model.switching import Switching

__all__ = [
    "CGMY",
    "FORMAT_VERSION",
    "GTS",
    "VG",
    "Clock",
    "Default",
    "Firm",
    "KoBoL",
    "Kou",
    "Market",
    "Merton",
    "Numerics",
    "Output",
    "Portfolio",
    "Range",
    "Regime",
    "Scenario",
    "Switching",
    "scenario_json",
]
