"""Runs the whole comparison, with mock programs that print as the peers do."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import benchmarks
from conftest import ROOT
from outcomes import score

PROBLEM = ROOT / "problems/generator-linear/p01.pddl"
INPUTS = "[[ -f $1 && -f $2 ]] || exit 9"
COLIN = rf"""{INPUTS}
printf '\033[01;34mNo analytic limits found\033[00m\nb (1.000 | 1000.000);;;; Solution Found\n'
printf '; Cost: 1000.000\n0.000: (generate)  [1000.000]\n900.000: (refuel tank1)  [10.000]\n'"""
SMTPLAN = rf"""{INPUTS}
printf 'Encoded 3:\t0.01 seconds\n1000.0:\t(generate) [1000.0]\n1900.33?:\t(refuel tank1) [10.0]\n'
printf 'Solved 3:\t0.01 seconds\nTotal time:\t0.02 seconds\n'"""
SBATCH = """
job=${!#}
cat "$job" >>"$JOBS"
for task in $(seq "$(sed -n 's/^#SBATCH --array=1-//p' "$job")"); do
  SLURM_ARRAY_TASK_ID=$task bash "$job" >&2
done
echo Submitted batch job 1"""


def compiler(flags, steps):
    """UPMurphi and DiNo compile a planner beside the domain."""
    return f"""{INPUTS}
[[ ${{*:3}} == "--custom 1 5 5 --force" ]] || exit 9
cat >"${{1%.pddl}}_planner" <<'END'
#!/bin/bash
[[ ${{*:1:$#-1}} == "{flags}" ]] || exit 9
printf '; --Plan #00001---\\n{steps}\\n; --Plan duration: 1000.000\\n' >"${{!#}}"
END
chmod +x "${{1%.pddl}}_planner" """


@pytest.fixture
def compare(binary, tmp_path):
    def run(*arguments):
        command = [sys.executable, ROOT / "scripts/comparison/launch.py", *arguments]
        command += [f"--program=hnplan={binary}", "--output", tmp_path / "out {1}"]
        path = os.pathsep.join([str(tmp_path / "bin"), os.defpath])
        environment = os.environ | {"PATH": path, "JOBS": str(tmp_path / "jobs")}
        return subprocess.run(command, env=environment, capture_output=True, text=True, check=False)

    return run


def results(tmp_path):
    runs = json.loads((tmp_path / "out {1}/runs-eval/properties").read_text())
    return {run["algorithm"]: run for run in runs.values()}


def test_every_planner_is_called_and_every_plan_validated(compare, mock_program, tmp_path):
    good = r"0.000: ( refuel tank1) [10.000]\n0.000: ( generate) [1000.000]"
    mock_program("colin-clp", COLIN)
    mock_program("SMTPlan", SMTPLAN)
    mock_program("upmc", compiler("-output", good))
    mock_program("dino", compiler("-th1500 -output", "0.000: ( generate) [1000.000]"))
    mock_program("kairos", r"printf '; cost = 1\n0,5: (generate) [1000]\n'")
    jar = mock_program("java", f'printf "{good}\\n1250: @PlanEND\\n" >"${{!#}}"')
    done = compare(PROBLEM, "--horizon=1500", "--jobs=2", f"--program=enhsp={jar}")
    assert done.returncode == 0, done.stderr
    runs = results(tmp_path)
    solved = dict.fromkeys(["hnplan", "colin", "upmurphi", "smtplan", "enhsp"], "solved")
    outcomes = {name: run["error"] for name, run in runs.items()}
    assert outcomes == solved | {"dino": "invalid", "kairos": "unjudged"}
    assert "at time 990" in runs["dino"]["fault"]
    qualities = [runs[name]["score_quality"] for name in ("colin", "enhsp", "smtplan", "dino")]
    assert qualities == [1, 0.8, 0.5, 0]
    assert (tmp_path / "out {1}/summary.md").read_text() in done.stdout
    assert (tmp_path / "out {1}/cactus.png").read_bytes().startswith(b"\x89PNG")
    assert "upmurphi" in (tmp_path / "out {1}/report.html").read_text()
    assert not list(ROOT.glob("domains/*_planner"))

    again = compare(PROBLEM)
    assert again.returncode == 2 and "is not an empty folder" in again.stderr


def test_failures_are_told_apart_on_slurm(compare, mock_program, tmp_path):
    mock_program("sbatch", SBATCH)
    mock_program("colin-clp", "while :; do :; done")
    mock_program("SMTPlan", "echo 'No plan found'; kill -SEGV $$")
    mock_program("upmc", "echo 'compiles nothing'")
    chosen = [f"--planner={name}" for name in ("colin", "smtplan", "upmurphi", "dino")]
    done = compare(PROBLEM, *chosen, "--time-limit=1", "--slurm=short", "--sbatch=--account=lab")
    assert done.returncode == 0, done.stderr
    outcomes = {name: run["error"] for name, run in results(tmp_path).items()}
    assert outcomes == {"colin": "timeout", "smtplan": "no-plan", "upmurphi": "no-plan"}
    assert "Skipped dino" in (tmp_path / "out {1}/summary.md").read_text()
    assert (tmp_path / "out {1}/report.html").exists()
    jobs = (tmp_path / "jobs").read_text()
    assert all(f"#SBATCH --{x}\n" in jobs for x in ("partition=short", "account=lab", "array=1-3"))


def test_each_problem_gets_its_domain(tmp_path):
    def domain(name):
        return f"; (define (problem decoy)\n(DEFINE (domain {name}))"

    def problem(name):
        return f"(define (problem p) (:domain {name}) (:metric maximize (x)))"

    files = {
        "misnamed/model.pddl": domain("a"),
        "misnamed/p.pddl": problem("typo"),
        "paired/p1-domain.pddl": domain("b"),
        "paired/p10-domain.pddl": domain("b"),
        "paired/p1.pddl": problem("b"),
        "paired/p2.pddl": problem("b"),
        "nested/domain.pddl": domain("c"),
        "nested/instances/p.PDDL": problem("C"),
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    found, orphans = benchmarks.find([tmp_path, tmp_path / "paired"])
    assert [(each.group, Path(each.domain).name, each.maximizes) for each in found] == [
        ("misnamed", "model.pddl", True),
        ("nested/instances", "domain.pddl", True),
        ("paired", "p1-domain.pddl", True),
    ]
    assert orphans == [tmp_path / "paired/p2.pddl"]
    bundled, orphans = benchmarks.find([ROOT / "problems"])
    assert bundled and not orphans and all(Path(b.domain).stem == b.group for b in bundled)


@pytest.mark.parametrize(
    ("maximizes", "costs", "qualities"),
    [
        (False, [2, 8], [1, 0.25]),
        (True, [2, 8], [0.25, 1]),
        (False, [-2, -8], [0.25, 1]),
        (False, [0, 8], [1, 0]),
    ],
)
def test_scores(maximizes, costs, qualities):
    common = {"domain": "d", "problem": "p", "coverage": 1, "maximizes": maximizes}
    runs = [common | {"cost": cost, "cpu_time": time} for cost, time in zip(costs, [0.5, 10])]
    score(runs, time_limit=100)
    assert [run["score_quality"] for run in runs] == qualities
    assert [run["score_agile"] for run in runs] == pytest.approx([1, 0.5])
