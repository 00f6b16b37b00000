"""The trials of one rule, in a few lines."""

from collections import Counter
from statistics import median

_SEEDS_SHOWN = 8


def report(rule, trials):
    silent = [trial.seed for trial in trials if trial.silent_miss]
    disputed = [trial.seed for trial in trials if trial.disputed]
    alone = [trial for trial in trials if trial.route == "solve"] or trials
    slowest = max(alone, key=lambda trial: trial.seconds)
    routes = Counter(trial.route for trial in trials)
    lines = [
        f"{rule}: {len(trials):,} models",
        f"  through        {', '.join(f'{name} {count}' for name, count in routes.items())}",
        f"  silent misses  {len(silent)}{_seeds(silent)}",
        f"  judged again   {len(disputed)}, by a finer reference{_seeds(disputed)}",
        f"  flagged        {sum(trial.flagged for trial in trials) / len(trials):.1%} of models",
        f"  median solve   {median(trial.seconds for trial in alone):.3f} s",
        f"  slowest solve  {slowest.seconds:.1f} s{_seeds([slowest.seed])}",
        f"  {'true error over':<28}{'worst':>7}{'unsure':>8}  models above 1",
        _row("the promise", {trial.seed: trial.promise for trial in trials}),
    ]
    for name in dict.fromkeys(name for trial in trials for name in trial.stated):
        findings = {trial.seed: trial.stated[name] for trial in trials if name in trial.stated}
        lines.append(_row(f"{name}_error", findings))
    return "\n".join(lines)


def _row(title, findings):
    worst_first = sorted(findings, key=lambda seed: -findings[seed].ratio)
    above = [seed for seed in worst_first if findings[seed].ratio > 1]
    ratios, points, unsure = zip(*findings.values(), strict=True)
    share = sum(unsure) / sum(points)
    return f"    {title:<26}{max(ratios):>7.2f}{share:>8.1%}  {len(above)}{_seeds(above)}"


def _seeds(seeds):
    shown = ", ".join(map(str, seeds[:_SEEDS_SHOWN])) + ", ..." * (len(seeds) > _SEEDS_SHOWN)
    return f"  (seed{'s' * (len(seeds) > 1)} {shown})" if seeds else ""
