"""The tables and the cactus plot."""

from collections import Counter
from pathlib import Path
from statistics import geometric_mean

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from outcomes import OUTCOMES, TIME_FLOOR, Run
from settings import Settings


def tables(runs: list[Run], settings: Settings) -> str:
    """Markdown, with a column for each planner."""
    own = {name: [run for run in runs if run["algorithm"] == name] for name in settings.programs}
    rows = [["", *own]]
    for group, size in Counter(each.group for each in settings.benchmarks).items():
        solved = [sum(r["coverage"] for r in mine if r["domain"] == group) for mine in own.values()]
        rows.append([f"{group} ({size})", *map(str, solved)])
    for outcome in OUTCOMES:
        counts = [sum(run["error"] == outcome for run in mine) for mine in own.values()]
        if any(counts) or outcome == "solved":
            rows.append([f"All: {outcome}", *map(str, counts)])
    for label, key in (("IPC agile score", "score_agile"), ("IPC quality score", "score_quality")):
        rows.append([label, *(f"{sum(run[key] for run in mine):.2f}" for mine in own.values())])

    times = [
        {(run["domain"], run["problem"]): run["cpu_time"] for run in mine if run["coverage"]}
        for mine in own.values()
    ]
    # Times compare only on the same problems. Each planner shares a different set with the first.
    ratios = [[mine[key] / times[0][key] for key in mine if key in times[0]] for mine in times]
    cells = [f"{geometric_mean(each):.2f} ({len(each)})" if each else "-" for each in ratios]
    rows.append([f"Time over {rows[0][1]}'s (problems both solve)", *cells])

    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])])
    lines = [f"Limits: {settings.time_limit} s of CPU time and {settings.memory_limit} MB.", ""]
    for label, *cells in rows:
        padded = map(str.rjust, cells, widths[1:])
        lines.append(f"| {' | '.join([label.ljust(widths[0]), *padded])} |")
    skipped = [f"- Skipped {name}: {why}." for name, why in settings.skipped.items()]
    return "\n".join([*lines, "", *skipped]).rstrip() + "\n"


def cactus(runs: list[Run], settings: Settings, path: Path) -> None:
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    for name, marker in zip(settings.programs, "os^Dv<>", strict=False):
        times = sorted(r["cpu_time"] for r in runs if r["algorithm"] == name and r["coverage"])
        label = f"{name} ({len(times)})"
        axes.plot(range(1, len(times) + 1), times, marker=marker, markersize=4, label=label)
    count = len(settings.benchmarks)
    axes.set_yscale("log")
    axes.set(xlim=(0, count + 0.5), xlabel=f"Problems solved with a valid plan, of {count}")
    axes.set(ylim=(0.8 * TIME_FLOOR, settings.time_limit), ylabel="CPU seconds for each")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper")
    figure.savefig(path, dpi=120)
