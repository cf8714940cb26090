#!/usr/bin/env python3
"""Repeats the experiments of Bryce, Bogomolov, Heinz and Schilling, and prints Markdown tables.

NETWORKS is a folder with the authors' .drh files anywhere below it, such as a clone of
https://github.com/danbryce/benchmarks. A row whose files are missing is left out. The published
seconds come from paper_tables.csv, which holds the paper's Tables I and II.
"""

import argparse
import csv
import json
import math
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
GUIDES = {"": "none", "+H": "runs", "+H+L": "learn"}
COLUMNS = [encoding + guide for encoding in "FCN" for guide in GUIDES]
LOCKS = ("one-step", "two-step")
BUNDLED = {"generator": (1, 2, 4, 8), "car": (1, 2, 5, 10), "dribble": (2, 3, 5, 10)}
# With this invariant, dribble-net.drh has no run in which the ball rises after a bounce.
DRIBBLE_SLIP = "(v <= 0);"
TIMEOUT, TOO_LARGE = "-", "too large"


@dataclass(frozen=True)
class Result:
    seconds: float = 0.0
    failure: str | None = None
    steps: int | None = None
    counts: dict[str, int] = field(default_factory=dict)

    def __str__(self) -> str:
        return self.failure or f"{self.seconds:.3f}"


@dataclass(frozen=True)
class Row:
    """One row of the paper's tables."""

    dynamics: str
    domain: str
    size: int
    steps: int
    published: dict[str, str]

    def instance(self, encoding: str) -> tuple[str, int] | None:
        """The authors' file for F, C or N, and its step bound."""
        size, dynamics = self.size, self.dynamics
        if encoding == "F":
            return {
                "Gen": (f"gen-{size}-flat-{dynamics}.drh", 2 * size + 3),
                "Car1": (f"car-{size}-flat-{dynamics}.drh", self.steps),
                "Dribble": ("dribble-flat.drh", 2 * size),
            }.get(self.domain)
        name = {
            "Gen": f"gen-{size}-multi-{dynamics}.drh",
            "Car1": f"car-{size}-single-{dynamics}-no-acc-no-lock.drh",
            "Car2": f"car-{size}-single-{dynamics}.drh",
            "Dribble": "dribble-net.drh",
        }[self.domain]
        return name, self.steps


Measured = list[tuple[Row, dict[str, Result]]]


def cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


@dataclass
class Runner:
    binary: Path
    limit: int
    given_up: dict[tuple[str, ...], Result] = field(default_factory=dict)

    def run(self, series: tuple[str, ...], arguments: list[str]) -> Result:
        """Sizes come in rising order, and a series ends at the first that is out of reach."""
        if series in self.given_up:
            return self.given_up[series]
        before = cpu_seconds()
        # The planner takes SIGXCPU as its time limit, and so still answers.
        limited = ["sh", "-c", f'ulimit -S -t {self.limit} && exec "$@"', "sh", str(self.binary)]
        command = [*limited, *arguments, "--threads=1", "--format=json", "--stats"]
        process = subprocess.run(command, capture_output=True, text=True, check=False)
        seconds = cpu_seconds() - before
        if not process.stdout:
            sys.exit(f"{' '.join(arguments)}: no answer\n{process.stderr}")
        answer = json.loads(process.stdout)
        failure = {"solved": None, "timeout": TIMEOUT}.get(answer["status"], answer["status"])
        if any(each["code"] == "composition-too-large" for each in answer["diagnostics"]):
            failure = TOO_LARGE
        elif failure == "incomplete" and answer["refuted"]:
            failure = "unsat"
        if failure in (TIMEOUT, TOO_LARGE):
            self.given_up[series] = Result(failure=failure)
        counts = answer.get("stats", {}).get("counts", {})
        return Result(seconds, failure, answer.get("steps"), counts)


def published_rows() -> list[Row]:
    with Path(__file__).with_suffix(".csv").open(encoding="utf-8") as file:
        return [
            Row(line["dynamics"], line["domain"], int(line["size"]), int(line["steps"]), line)
            for line in csv.DictReader(file)
        ]


def find_networks(folder: Path, scratch: Path) -> dict[str, Path]:
    files = {path.name: path for path in sorted(folder.rglob("*.drh"))}
    if dribble := files.get("dribble-net.drh"):
        files[dribble.name] = scratch / dribble.name
        text = dribble.read_text(encoding="utf-8").replace(DRIBBLE_SLIP, "")
        files[dribble.name].write_text(text, encoding="utf-8")
    return files


def measure(row: Row, files: dict[str, Path], runner: Runner) -> dict[str, Result]:
    results = {}
    for column in COLUMNS:
        name, steps = row.instance(column[0]) or ("", 0)
        if name in files:
            flags = [f"--steps={steps}", "--delta=0.1", f"--guide={GUIDES[column[1:]]}"]
            flags += ["--encoding=composed"] if column[0] == "C" else []
            series = (row.dynamics, row.domain, column)
            results[column] = runner.run(series, ["reach", str(files[name]), *flags])
    return results


def print_table(title: str, header: list[str], rows: Iterable[Iterable[object]]) -> None:
    print(f"### {title}\n")
    for cells in [header, ["---", *["--:"] * (len(header) - 1)], *rows]:
        print("| " + " | ".join(map(str, cells)) + " |")
    print(flush=True)


def print_times(measured: Measured, dynamics: str) -> None:
    def cell(row: Row, results: dict[str, Result], column: str) -> str:
        return f"{results[column]} ({row.published[column] or '?'})" if column in results else ""

    rows = [
        [f"{row.domain} {row.size}", row.steps, *(cell(row, results, c) for c in COLUMNS)]
        for row, results in measured
        if row.dynamics == dynamics
    ]
    print_table(f"{dynamics.capitalize()} instances", ["Instance", "k", *COLUMNS], rows)


def print_summary(measured: Measured) -> None:
    rows = []
    for column in COLUMNS:
        pairs = [(own[column], row.published[column]) for row, own in measured if column in own]
        ours = [pair for pair in pairs if not pair[0].failure]
        theirs = [pair for pair in pairs if pair[1] not in (TIMEOUT, "")]
        logs = [math.log(float(old) / new.seconds) for new, old in theirs if not new.failure]
        ratio = f"{math.exp(sum(logs) / len(logs)):.0f}" if logs else ""
        rows.append([column, len(pairs), len(ours), len(theirs), ratio])
    header = ["Column", "Instances", "Solved here", "Solved in the paper", "Paper's time / ours"]
    print_table("Summary", header, rows)


def print_sizes(measured: Measured) -> None:
    def cell(result: Result | None, name: str) -> object:
        return result.counts.get(name, result.failure or "") if result else ""

    columns = [(encoding, name) for encoding in "FCN" for name in ("modes", "jumps", "clauses")]
    rows = [
        [f"Gen {row.size}", *(cell(results.get(f"{own}+H+L"), name) for own, name in columns)]
        for row, results in measured
        if (row.dynamics, row.domain) == ("linear", "Gen")
    ]
    print_table("Size of the encoding", ["Instance", *map(" ".join, columns)], rows)


def print_locks(runner: Runner) -> None:
    """Plans for the bundled PDDL+ problems, with no step bound given."""
    columns = [(lock, guide) for lock in LOCKS for guide in GUIDES.values()]
    rows = []
    for domain in sorted((ROOT / "domains").glob("*.pddl")):
        for size in BUNDLED[domain.stem.split("-")[0]]:
            files = [str(domain), str(ROOT / "problems" / domain.stem / f"p{size:02}.pddl")]
            cells = [f"{domain.stem} {size}"]
            for lock, guide in columns:
                flags = [f"--lock={lock}", f"--guide={guide}"]
                result = runner.run((domain.stem, lock, guide), files + flags)
                cells.append(result.failure or f"{result} [{result.steps}]")
            rows.append(cells)
    print_table("From PDDL+, with both locks", ["Problem", *map(", ".join, columns)], rows)


def main(words: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", type=Path, metavar="NETWORKS")
    parser.add_argument("--plan", type=Path, default=ROOT / "target/release/plan", help="binary")
    parser.add_argument("--limit", type=int, default=5, help="CPU seconds for one run (5)")
    parser.add_argument("--no-pddl", action="store_true", help="leave out the bundled problems")
    arguments = parser.parse_args(words)
    if not arguments.plan.is_file():
        parser.error(f"{arguments.plan} is missing: run `cargo build --release`")
    if arguments.limit < 1:
        parser.error("--limit is at least 1")
    runner, start = Runner(arguments.plan.resolve(), arguments.limit), cpu_seconds()
    with tempfile.TemporaryDirectory() as scratch:
        files = find_networks(arguments.networks.resolve(), Path(scratch))
        every = [(row, measure(row, files, runner)) for row in published_rows()]
    measured = [(row, results) for row, results in every if results]
    if not measured:
        parser.error(f"{arguments.networks} holds none of the authors' networks")
    print_summary(measured)
    print_times(measured, "linear")
    print_times(measured, "nonlinear")
    print_sizes(measured)
    if not arguments.no_pddl:
        print_locks(runner)
    print(f"All runs together took {cpu_seconds() - start:.0f} s of CPU time.")


if __name__ == "__main__":
    main()
