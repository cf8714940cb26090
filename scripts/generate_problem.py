#!/usr/bin/env python3
"""Prints a problem of any size for one of the bundled domains.

The size counts a generator's tanks, a car's levels of acceleration, or the dribbles of a ball.
"""

import argparse
from collections.abc import Callable

INDENT = "\n" + " " * 9


def problem(name: str, domain: str, objects: list[str], kind: str, init: str, goal: str) -> str:
    declared = f"  (:objects {' '.join(objects)} - {kind})\n" if objects else ""
    head = f"(define (problem {name})\n  (:domain {domain})\n"
    return f"{head}{declared}  (:init {init})\n  (:goal {goal}))\n"


def generator(domain: str, size: int) -> str:
    """Every tank is needed. Once the first fuel is down to 10, more tanks mean a longer run."""
    is_linear = domain == "generator-linear"
    # A nonlinear tank holds 33⅓. The thirds must not add up to a tank to spare.
    supply = 20 * size if is_linear else max(33 * size, 100 * size // 3 - 10)
    fuel = max(1010 - supply, 10)
    tanks = [f"tank{index}" for index in range(1, size + 1)]
    lines = [f"(= (fuel) {fuel}) (= (capacity) 1600) (= (runtime) {fuel + supply - 10})"]
    lines += [f"(full {tank})" + ("" if is_linear else f" (= (ptime {tank}) 0)") for tank in tanks]
    return problem(f"tanks-{size}", domain, tanks, "tank", INDENT.join(lines), "(ran)")


def car(domain: str, size: int) -> str:
    levels = range(1, size + 1)
    start = f"(= (d) 0) (= (v) 0) (= (a) 0) (= (clock) 0) (= (limit) {size})"
    sizes = " ".join(f"(= (size by{level}) {level})" for level in levels)
    goal = "(and (parked) (>= (d) 30) (<= (d) 31) (<= (clock) 50))"
    objects = [f"by{level}" for level in levels]
    return problem(f"levels-{size}", domain, objects, "level", start + INDENT + sizes, goal)


def dribble(domain: str, size: int) -> str:
    forces = (0, 1, 2, 4)
    start = "(= (x) 1) (= (v) 0) (= (bounces) 0) (= (dribbles) 0)"
    pushes = " ".join(f"(= (force f{force}) {force})" for force in forces)
    goal = f"(and (>= (x) 1.5) (<= (x) 3.0) (= (dribbles) {size}) (= (bounces) {size}))"
    objects = [f"f{force}" for force in forces]
    return problem(f"dribbles-{size}", domain, objects, "push", start + INDENT + pushes, goal)


# Each with the least size that has a plan.
DOMAINS: dict[str, tuple[Callable[[str, int], str], int]] = {
    "generator-linear": (generator, 0),
    "generator-nonlinear": (generator, 0),
    "car-linear": (car, 1),
    "car-nonlinear": (car, 1),
    "dribble": (dribble, 2),
}


def main(words: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("domain", choices=DOMAINS)
    parser.add_argument("size", type=int)
    arguments = parser.parse_args(words)
    write, least = DOMAINS[arguments.domain]
    if arguments.size < least:
        parser.error(f"the size of {arguments.domain} is at least {least}")
    print(write(arguments.domain, arguments.size), end="")


if __name__ == "__main__":
    main()
