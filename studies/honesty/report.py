"""The trials of one rule, in a few lines."""

from statistics import median

_SEEDS_SHOWN = 12


def report(rule, trials):
    silent = [trial.seed for trial in trials if trial.silent_miss]
    slowest = max(trials, key=lambda trial: trial.seconds)
    points = sum(trial.points for trial in trials)
    lines = [
        f"{rule}: {len(trials):,} models",
        f"  silent misses  {len(silent)}{_seeds(silent)}",
        f"  flagged        {sum(trial.flagged for trial in trials) / len(trials):.1%} of models",
        f"  median solve   {median(trial.seconds for trial in trials):.3f} s",
        f"  slowest solve  {slowest.seconds:.1f} s{_seeds([slowest.seed])}",
        f"  left out       {sum(trial.left_out for trial in trials):,} of {points:,} points, "
        "where the reference is not good enough",
        "  largest true error over the stated one, and the models in which that is above 1:",
    ]
    for name in dict.fromkeys(name for trial in trials for name in trial.ratios):
        ratios = sorted(((trial.ratios.get(name, 0), trial.seed) for trial in trials), reverse=True)
        above = [seed for ratio, seed in ratios if ratio > 1]
        lines.append(f"    {name:<20} {ratios[0][0]:>8.2f} {len(above):>4}{_seeds(above)}")
    return "\n".join(lines)


def _seeds(seeds):
    shown = ", ".join(map(str, seeds[:_SEEDS_SHOWN])) + ", ..." * (len(seeds) > _SEEDS_SHOWN)
    return f"  (seed{'s' * (len(seeds) > 1)} {shown})" if seeds else ""
