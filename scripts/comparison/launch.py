"""Compares planners on PDDL+ problems, on this machine or on a Slurm cluster."""

import argparse
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import benchmarks
from planners import PLANNERS, ROOT, Missing, locate
from settings import Settings


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError("expected a whole number above 0")
    return int(text)


def existing(text: str) -> Path:
    if not Path(text).exists():
        raise argparse.ArgumentTypeError(f"{text} does not exist")
    return Path(text)


def program(text: str) -> tuple[str, Path]:
    name, _, path = text.partition("=")
    if name not in PLANNERS:
        raise argparse.ArgumentTypeError(f"expected NAME=PATH, NAME one of {', '.join(PLANNERS)}")
    if not (Path(path).is_file() and (PLANNERS[name].is_java or os.access(path, os.X_OK))):
        raise argparse.ArgumentTypeError(f"{path!r} is not a program")
    return name, Path(path)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="compare", description=__doc__)
    add = parser.add_argument
    add("paths", nargs="+", type=existing, metavar="PATH", help="a problem, or a folder of them")
    add("--output", type=Path, metavar="DIR", help="a new folder (default: one in target)")
    add("--time-limit", type=positive, default=60, metavar="S", help="CPU seconds (default: 60)")
    add("--memory-limit", type=positive, default=4096, metavar="MB", help="(default: 4096)")
    add("--horizon", type=positive, default=2000, metavar="T", help="for DiNo (default: 2000)")
    add("--planner", action="append", choices=PLANNERS, help="run only these (default: all)")
    add("--program", action="append", default=[], type=program, metavar="NAME=PATH")
    add("--jobs", type=positive, default=1, metavar="N", help="local runs at once (default: 1)")
    add("--slurm", dest="partition", metavar="PARTITION", help="submit the runs to Slurm")
    add("--qos", default="normal", help="Slurm's quality of service (default: normal)")
    add("--sbatch", action="append", default=[], metavar="OPTION", help="--sbatch=--account=NAME")
    arguments = parser.parse_args()
    stamped = ROOT / "target" / time.strftime("comparison-%Y%m%d-%H%M%S")
    output = arguments.output = (arguments.output or stamped).resolve()
    if output.exists() and (output.is_file() or any(output.iterdir())):
        parser.error(f"{output} exists and is not an empty folder")
    if set(":,") & set(str(output)):
        parser.error(f"Lab cannot work in {output}, which has a colon or a comma")
    if arguments.partition and not shutil.which("sbatch"):
        parser.error("--slurm needs `sbatch` on the path")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    found, orphans = benchmarks.find(arguments.paths)
    for problem in orphans:
        print(f"skipped {problem}: cannot tell which file is its domain", file=sys.stderr)
    if not found:
        sys.exit("error: there are no problems to run")

    given = dict(arguments.program)
    try:
        validator = given["hnplan"] = locate("hnplan", given.get("hnplan"))
    except Missing as why:
        sys.exit(f"error: hnplan validates every plan, but {why}; give --program hnplan=PATH")
    programs, skipped = {}, {}
    for name in arguments.planner or PLANNERS:
        try:
            programs[name] = str(locate(name, given.get(name)))
        except Missing as why:
            skipped[name] = str(why)
            print(f"skipped {name}: {why}", file=sys.stderr)
    if not programs:
        sys.exit("error: there are no planners to run")

    arguments.output.mkdir(parents=True, exist_ok=True)
    # With a copy, building hnplan again does not change an experiment that is under way.
    copy = str(shutil.copy(validator, arguments.output / "plan"))
    if "hnplan" in programs:
        programs["hnplan"] = copy
    Settings(
        benchmarks=found,
        programs=programs,
        skipped=skipped,
        validator=copy,
        time_limit=arguments.time_limit,
        memory_limit=arguments.memory_limit,
        horizon=arguments.horizon,
        jobs=min(arguments.jobs, os.cpu_count() or 1),
        partition=arguments.partition,
        qos=arguments.qos,
        sbatch=arguments.sbatch,
    ).save(arguments.output)
    experiment = [sys.executable, str(Path(__file__).with_name("experiment.py")), "--all"]
    code = subprocess.run(experiment, cwd=arguments.output, check=False).returncode
    if code == 0:
        print(f"The results {'will be' if arguments.partition else 'are'} in {arguments.output}")
    sys.exit(code)


if __name__ == "__main__":
    main()
