"""The Lab experiment for the settings in the current folder. Without arguments it lists its steps."""

import json
import math
import sys
from functools import partial
from pathlib import Path

from downward.reports.absolute import AbsoluteReport
from lab.environments import Environment, LocalEnvironment, SlurmEnvironment
from lab.experiment import Experiment
from lab.parser import Parser
from lab.reports import Attribute, geometric_mean
from lab.tools import Properties

import attempt
import outcomes
import summary
from benchmarks import Benchmark
from planners import PLANNERS
from settings import Settings

# What Slurm allows beyond a run's own limits, for validation and for Java's own needs.
SPARE_SECONDS, SPARE_MEGABYTES = 600, 1024


class Cluster(SlurmEnvironment):
    # The most that Slurm allows in an array by default.
    MAX_TASKS = 1000


class Report(AbsoluteReport):
    INFO_ATTRIBUTES = ("program",)
    ERROR_ATTRIBUTES = ("algorithm", "domain", "problem", "unexplained_errors", "error")


def environment(settings: Settings) -> Environment:
    if not settings.partition:
        return LocalEnvironment(processes=settings.jobs)
    runs_in_task = math.ceil(len(settings.benchmarks) * len(settings.programs) / Cluster.MAX_TASKS)
    return Cluster(
        partition=settings.partition,
        qos=settings.qos,
        time_limit_per_task=str(math.ceil((runs_in_task * settings.patience + SPARE_SECONDS) / 60)),
        memory_per_cpu=f"{settings.memory_limit + SPARE_MEGABYTES}M",
        extra_options="\n".join(f"#SBATCH {option}" for option in settings.sbatch),
    )


def literal(word: str) -> str:
    """Lab reads braces in a command as the names of resources."""
    return word.replace("{", "{{").replace("}", "}}")


def add_run(experiment: Experiment, settings: Settings, name: str, benchmark: Benchmark) -> None:
    planner, run = PLANNERS[name], experiment.add_run()
    commands = planner.commands(
        program=settings.programs[name],
        megabytes=settings.memory_limit,
        horizon=settings.horizon,
        patience=settings.patience,
    )
    order = {"planner": name, "commands": commands} | vars(benchmark)
    run.add_new_file("", attempt.ORDER, json.dumps(order, indent=1))
    run.add_command(
        "planner",
        [literal(sys.executable), literal(attempt.__file__)],
        time_limit=settings.time_limit,
        wall_time_limit=settings.patience,
        # Java reserves far more address space than it uses, so its heap is limited instead.
        memory_limit=None if planner.is_java else settings.memory_limit,
    )
    # ENHSP puts steps that interfere at one instant, so nobody is held to a separation.
    files = [settings.validator, "validate", benchmark.domain, benchmark.problem, attempt.PLAN]
    run.add_command("validate", [*map(literal, files), "--epsilon=0", "--format=json"])
    problem = Path(benchmark.problem).name
    run.properties.update(
        id=[name, benchmark.group, problem],
        algorithm=name,
        domain=benchmark.group,
        problem=problem,
        program=settings.programs[name],
        maximizes=benchmark.maximizes,
    )


def summarise(experiment: Experiment, settings: Settings) -> None:
    properties = Properties(Path(experiment.eval_dir, "properties"))
    runs = list(properties.values())
    outcomes.score(runs, settings.time_limit)
    properties.write()
    summary.cactus(runs, settings, Path("cactus.png"))
    text = summary.tables(runs, settings)
    Path("summary.md").write_text(text)
    print(f"\n{text}")


def main() -> None:
    settings = Settings.load(Path.cwd())
    experiment = Experiment("runs", environment(settings))
    for benchmark in settings.benchmarks:
        for name in settings.programs:
            add_run(experiment, settings, name, benchmark)
    parser = Parser()
    parser.add_pattern("node", r"node: (.+)", file="driver.log", type=str)
    parser.add_function(partial(outcomes.judge, time_limit=settings.time_limit))
    experiment.add_parser(parser)

    experiment.add_step("build", experiment.build)
    experiment.add_step("start", experiment.start_runs)
    experiment.add_step("parse", experiment.parse)
    experiment.add_fetcher(name="fetch", merge=False)
    experiment.add_step("summarise", partial(summarise, experiment, settings))
    time = Attribute("cpu_time", function=geometric_mean, digits=3)
    cost = Attribute("cost", min_wins=None)
    report = Report(
        attributes=["coverage", "error", "fault", "score_*", time, cost],
        filter_algorithm=list(settings.programs),
    )
    experiment.add_report(report, name="report", outfile=str(Path("report.html").absolute()))
    experiment.run_steps()


if __name__ == "__main__":
    main()
