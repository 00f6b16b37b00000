"""The options, and the run over all seeds."""

import argparse
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from studies.honesty.models import RULES
from studies.honesty.report import report
from studies.honesty.routes import ROUTES
from studies.honesty.trial import trial

_COUNT, _WITH_A_BARRIER = 1000, 50
_CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "rbfsolve-honesty"


def main(arguments=None):
    """Returns the exit status, which is 1 after a silent miss or an understated error."""
    options, status = _parser().parse_args(arguments), 0
    for rule in options.rule or RULES:
        count = options.count or (_WITH_A_BARRIER if "barrier" in rule else _COUNT)
        seeds = range(options.first_seed, options.first_seed + count)
        run = partial(_trial, rule, options.cache, ROUTES.get(options.route))
        if options.processes == 1:
            trials = list(map(run, seeds))
        else:
            context = multiprocessing.get_context("spawn")
            with ProcessPoolExecutor(options.processes, context) as pool:
                trials = list(pool.map(run, seeds))
        print(report(rule, trials), flush=True)
        status |= any(each.silent_miss or each.understated for each in trials)
    return status


def _trial(rule, cache, route, seed):
    with threadpool_limits(1):
        try:
            return trial(rule, seed, cache, route)
        except Exception as error:
            error.add_note(f"To repeat it: --rule {rule} --first-seed {seed} --count 1")
            raise


def _parser():
    def at_least(least):
        def whole_number(text):
            if int(text) < least:
                raise argparse.ArgumentTypeError(f"must be at least {least}")
            return int(text)

        return whole_number

    parser = argparse.ArgumentParser(
        prog="python -m studies.honesty",
        description="Solve seeded random models, and compare them with independent answers.",
    )
    add = parser.add_argument
    add(
        "--count",
        type=at_least(1),
        help=f"models under each rule ({_COUNT}, or {_WITH_A_BARRIER} with a barrier)",
    )
    add("--rule", choices=RULES, action="append", help="only this rule; may be repeated")
    add(
        "--first-seed",
        type=at_least(0),
        default=21_000,
        help="the first model's seed (%(default)s)",
    )
    add("--processes", type=at_least(1), default=os.cpu_count() or 1, help="(%(default)s)")
    add("--route", choices=ROUTES, help="how all reach the solver; by default their seeds choose")
    add("--cache", type=Path, default=_CACHE, help="keeps the references (%(default)s)")
    return parser
