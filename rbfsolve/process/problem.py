"""The question that a numerical method answers: expected payoffs at a barrier."""

import math
from dataclasses import dataclass, field
from functools import cached_property

from rbfsolve.arrays import Each, Integers
from rbfsolve.process.interfaces import Monitoring, Payoff
from rbfsolve.process.levy import Process
from rbfsolve.process.smoothness import Smoothness
from rbfsolve.process.stack import picked
from rbfsolve.process.tails import Tail, tails


@dataclass(frozen=True, eq=False)
class Problem:
    """Payoffs, and the process and monitoring under which they are to be valued."""

    process: Process
    payoffs: tuple[Payoff, ...]
    monitoring: Monitoring
    _tails: dict[float, tuple[Tail, Tail]] = field(default_factory=dict)
    _falls: dict[float, Tail] = field(default_factory=dict)
    _risks: dict[float, float] = field(default_factory=dict, init=False)

    @property
    def absorbing(self) -> bool:
        """Whether the barrier is watched at every moment."""
        return self.monitoring.interval == 0

    @cached_property
    def strike(self) -> Each | None:
        """Where a payoff to survivors has its kink, if there is one."""
        return next((p.strike for p in self.payoffs if p.strike is not None), None)

    @cached_property
    def origins(self) -> tuple[Each, ...]:
        """Where some payoff is not smooth, so that fronts start there."""
        return (0.0,) if self.strike is None else (0.0, self.strike)

    @cached_property
    def smoothness(self) -> Smoothness:
        return Smoothness(self.process, self.absorbing, self.absorbing and self.strike is None)

    def picked(self, rows: Integers) -> "Problem":
        """Some of a batch's scenarios, with what has been worked out for them."""
        process = picked(self.process, rows)
        payoffs = tuple(payoff.picked(rows) for payoff in self.payoffs)
        bounds = {time: (down[rows], up[rows]) for time, (down, up) in self._tails.items()}
        falls = {time: fall[rows] for time, fall in self._falls.items()}
        part = Problem(process, payoffs, self.monitoring, bounds, falls)
        vars(part)["smoothness"] = self.smoothness.picked(process, rows)
        return part

    def risk(self, horizon: float) -> float:
        """A probability that every payoff can neglect."""
        if horizon not in self._risks:
            self._risks[horizon] = min(p.accuracy / max(p.size(horizon), 1.0) for p in self.payoffs)
        return self._risks[horizon]

    def tails(self, horizon: float) -> tuple[Tail, Tail]:
        """Bounds on travel downward and upward."""
        if horizon not in self._tails:
            self._tails[horizon] = tails(self.process, horizon, self.risk(horizon) / 20)
        return self._tails[horizon]

    def between_dates(self, horizon: float) -> tuple[int, Tail]:
        """A path ends on the first date that finds it below 0, so only one step's fall matters."""
        interval = self.monitoring.interval
        dates = math.ceil(horizon / interval)
        if horizon not in self._falls:
            self._falls[horizon] = tails(self.process, interval, self.risk(horizon) / 20 / dates)[0]
        return dates, self._falls[horizon]
