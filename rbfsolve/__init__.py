"""Default probabilities and bond prices under regime-switching Lévy processes.

>>> import rbfsolve
>>> result = rbfsolve.solve(rbfsolve.example("socgen"))
>>> rbfsolve.save(result, "socgen.nc")

Times are in years, rates are continuously compounded, and probabilities and spreads are fractions.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from rbfsolve.errors import AccuracyWarning, ScenarioError, ScenarioWarning
from rbfsolve.version import __version__

if TYPE_CHECKING:
    from rbfsolve.books.run import fit_book
    from rbfsolve.calibration.result import Fit
    from rbfsolve.calibration.run import calibrate
    from rbfsolve.examples import example
    from rbfsolve.history.result import HistoryFit
    from rbfsolve.history.run import fit_history
    from rbfsolve.market.run import price, survival_curve
    from rbfsolve.model import (
        CGMY,
        GTS,
        VG,
        Clock,
        Default,
        Firm,
        KoBoL,
        Kou,
        Market,
        Merton,
        Numerics,
        Output,
        Portfolio,
        Range,
        Regime,
        Scenario,
        Switching,
    )
    from rbfsolve.model.file import load_scenario
    from rbfsolve.plots.figures import plot_surface, plot_sweep, plot_term_structure
    from rbfsolve.portfolio.economy import fit_economy
    from rbfsolve.portfolio.losses import losses
    from rbfsolve.portfolio.provisions import provisions
    from rbfsolve.report.base import plot, summary
    from rbfsolve.report.saving import save
    from rbfsolve.results.netcdf import load_result
    from rbfsolve.results.overall import overall
    from rbfsolve.solver import solve
    from rbfsolve.sweeps.run import sweep
    from rbfsolve.validation.run import backtest

__all__ = [
    "CGMY",
    "GTS",
    "VG",
    "AccuracyWarning",
    "Clock",
    "Default",
    "Firm",
    "Fit",
    "HistoryFit",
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
    "ScenarioError",
    "ScenarioWarning",
    "Switching",
    "__version__",
    "backtest",
    "calibrate",
    "example",
    "fit_book",
    "fit_economy",
    "fit_history",
    "load_result",
    "load_scenario",
    "losses",
    "overall",
    "plot",
    "plot_surface",
    "plot_sweep",
    "plot_term_structure",
    "price",
    "provisions",
    "save",
    "solve",
    "summary",
    "survival_curve",
    "sweep",
]

# Names load on first use, because SciPy and xarray take a second to import. The classes that are
# not listed here live in rbfsolve.model. No submodule may share a name with a function: importing
# the submodule would replace it.
_HOMES = {
    "backtest": "rbfsolve.validation.run",
    "Fit": "rbfsolve.calibration.result",
    "calibrate": "rbfsolve.calibration.run",
    "example": "rbfsolve.examples",
    "fit_book": "rbfsolve.books.run",
    "fit_economy": "rbfsolve.portfolio.economy",
    "fit_history": "rbfsolve.history.run",
    "HistoryFit": "rbfsolve.history.result",
    "load_result": "rbfsolve.results.netcdf",
    "load_scenario": "rbfsolve.model.file",
    "losses": "rbfsolve.portfolio.losses",
    "overall": "rbfsolve.results.overall",
    "plot": "rbfsolve.report.base",
    "plot_surface": "rbfsolve.plots.figures",
    "plot_sweep": "rbfsolve.plots.figures",
    "plot_term_structure": "rbfsolve.plots.figures",
    "price": "rbfsolve.market.run",
    "provisions": "rbfsolve.portfolio.provisions",
    "save": "rbfsolve.report.saving",
    "solve": "rbfsolve.solver",
    "summary": "rbfsolve.report.base",
    "survival_curve": "rbfsolve.market.run",
    "sweep": "rbfsolve.sweeps.run",
}

if not TYPE_CHECKING:  # a visible __getattr__ would make type checkers accept misspelt names

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'rbfsolve' has no attribute {name!r}")
        value = getattr(import_module(_HOMES.get(name, "rbfsolve.model")), name)
        globals()[name] = value
        return value


def __dir__() -> list[str]:
    return list(__all__)
