"""Finds the problems under some paths, and the domain of each."""

import os
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path


@dataclass(frozen=True)
class Benchmark:
    # What the tables call the problem's folder.
    group: str
    domain: str
    problem: str
    maximizes: bool


def find(paths: list[Path]) -> tuple[list[Benchmark], list[Path]]:
    """The benchmarks, and the problems whose domain is missing or ambiguous."""
    files = {file for path in paths for file in _files(Path(os.path.abspath(path)), "**/*")}
    problems = sorted(file for file in files if _defined("problem", file))
    found, orphans = [], []
    top = Path(os.path.commonpath([file.parent.parent for file in problems] or [Path("/")]))
    for problem in problems:
        if domain := _domain_of(problem):
            group = str(problem.parent.relative_to(top))
            maximizes = bool(re.search(r"\(\s*:metric\s+maximize", _text(problem)))
            found.append(Benchmark(group, str(domain), str(problem), maximizes))
        else:
            orphans.append(problem)
    return found, orphans


def _domain_of(problem: Path) -> Path | None:
    wanted = re.search(r"\(\s*:domain\s+([^\s()]+)", _text(problem))
    folders = [folder / below for folder in problem.parents[:3] for below in ("", "domains")]
    nearby = [[file for file in _files(each, "*") if _defined("domain", file)] for each in folders]
    named = [
        [file for file in files if wanted and _defined("domain", file) == wanted[1]]
        for files in nearby
    ]
    # Published problems often misname the domain that lies beside them.
    candidates = next(filter(None, named), nearby[0])
    if len(candidates) == 1:
        return candidates[0]
    by_stem = {file.stem: file for file in candidates}
    stems = [f"{problem.stem}{mark}domain" for mark in "-_"]
    stems += [f"domain{mark}{problem.stem}" for mark in "-_"] + ["domain"]
    return next((by_stem[stem] for stem in stems if stem in by_stem), None)


@cache
def _files(path: Path, pattern: str) -> list[Path]:
    if path.is_file():
        return [path]
    return [
        file for file in path.glob(pattern) if file.suffix.lower() == ".pddl" and file.is_file()
    ]


@cache
def _defined(what: str, file: Path) -> str | None:
    """The name of the domain or problem that the file defines."""
    found = re.search(rf"\(\s*define\s*\(\s*{what}\s+([^\s()]+)", _text(file))
    return found[1] if found else None


def _text(file: Path) -> str:
    return re.sub(r";.*", "", file.read_text(errors="replace")).lower()
