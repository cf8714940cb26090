"""Judges each run, and scores it against the other runs on its problem."""

import json
import re
import signal
from collections import defaultdict
from pathlib import Path
from typing import Any

from lab.tools import add_unexplained_error, compute_log_score

from attempt import RECORD

Run = dict[str, Any]
OUTCOMES = ("solved", "invalid", "unjudged", "timeout", "no-plan", "lost")
# The kernel counts CPU time in ticks, so it may end a run this much short of the limit.
TICK = 0.02
# Below this, starting a process decides the time.
TIME_FLOOR = 0.01


def judge(verdict: str, run: Run, time_limit: int) -> None:
    """A Lab parser, called in the run's folder with what `plan validate` printed."""
    run["coverage"] = 0
    if not Path(RECORD).exists():
        log = Path("driver.log").read_text() if Path("driver.log").exists() else ""
        run["error"] = "timeout" if re.search(r"planner exceeded .* time limit", log) else "lost"
        if run["error"] == "lost":
            add_unexplained_error(run, "the run left no record")
        return
    record = json.loads(Path(RECORD).read_text())
    run["exit_code"] = record["exit_code"]
    if record["seconds"] > time_limit - TICK or record["exit_code"] == -signal.SIGXCPU:
        run["error"] = "timeout"
    elif not record["claims"]:
        run["error"] = "no-plan"
    else:
        try:
            reply = json.loads(verdict)
        except ValueError:
            reply = {"status": "error", "diagnostics": []}
        run["error"] = {"valid": "solved", "invalid": "invalid"}.get(reply["status"], "unjudged")
        if run["error"] == "solved":
            run |= {"coverage": 1, "cpu_time": max(record["seconds"], TIME_FLOOR)}
            if reply["cost"] is not None:
                run["cost"] = reply["cost"]
        else:
            errors = [each for each in reply["diagnostics"] if each["severity"] != "warning"]
            run["fault"] = errors[0]["message"] if errors else "the validator gave no answer"


def score(runs: list[Run], time_limit: int) -> None:
    """Adds the scores of the competition's agile and satisficing tracks."""
    costs = defaultdict(list)
    for run in runs:
        if "cost" in run:
            costs[run["domain"], run["problem"]].append(run["cost"])
    for run in runs:
        run["score_agile"] = compute_log_score(run["coverage"], run.get("cpu_time"), 1, time_limit)
        run["score_quality"] = 0.0
        if "cost" in run:
            best = (max if run["maximizes"] else min)(costs[run["domain"], run["problem"]])
            run["score_quality"] = quality(run["cost"], best)


def quality(cost: float, best: float) -> float:
    if cost == best:
        return 1.0
    return min(cost / best, best / cost) if cost * best > 0 else 0.0
