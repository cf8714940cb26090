"""How each planner is found and called, and how to tell that it claims a plan."""

import importlib.util
import json
import shlex
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
LOG = "planner.log"
UPMURPHI = "{program} domain.pddl problem.pddl --custom 1 5 5 --force"


@dataclass(frozen=True)
class Planner:
    program: str
    # Run in turn while they succeed, beside copies of the inputs. Their standard output is LOG.
    calls: tuple[str, ...]
    # There is a plan if this expression matches in the file `output`.
    claim: str
    output: str = LOG

    @property
    def is_java(self) -> bool:
        return self.program.endswith(".jar")

    def commands(self, **values: object) -> list[list[str]]:
        return [[word.format(**values) for word in shlex.split(call)] for call in self.calls]


PLANNERS = {
    "hnplan": Planner("plan", ("{program} domain.pddl problem.pddl --threads 1",), r"^; Makespan"),
    "colin": Planner("colin-clp", ("{program} domain.pddl problem.pddl",), r"Solution Found"),
    "upmurphi": Planner(
        "upmc", (UPMURPHI, "./domain_planner -output out.plan"), r"^; --Plan #", "out.plan"
    ),
    "smtplan": Planner("SMTPlan", ("{program} domain.pddl problem.pddl",), r"^[\d.]+\??:\s*\("),
    "dino": Planner(
        "dino",
        (UPMURPHI, "./domain_planner -th{horizon} -output out.plan"),
        r"^; --Plan #",
        "out.plan",
    ),
    "enhsp": Planner(
        "enhsp.jar",
        (
            (
                "java -XX:+UseSerialGC -Xmx{megabytes}m -jar {program}"
                " -o domain.pddl -f problem.pddl -planner sat-aibr -sp out.plan"
            ),
        ),
        r"\A",
        "out.plan",
    ),
    "kairos": Planner(
        "kairos",
        ("{program} solve domain.pddl problem.pddl --no-anytime --threads 1 --timeout {patience}",),
        r"^; (cost|makespan)",
    ),
}


class Missing(Exception):
    """Why a planner cannot be run here."""


def locate(name: str, given: Path | None) -> Path:
    """The planner's program. `given` is the user's choice of it."""
    planner = PLANNERS[name]
    if planner.is_java and not shutil.which("java"):
        raise Missing("`java` is not on the path")
    if given:
        return given.absolute()
    if name == "hnplan":
        return _build_hnplan()
    if name == "enhsp":
        package = importlib.util.find_spec("up_enhsp")
        if not package or not package.origin:
            raise Missing("the package up-enhsp is not installed")
        return Path(package.origin).parent / "ENHSP" / planner.program
    if found := shutil.which(planner.program):
        return Path(found).absolute()
    raise Missing(f"`{planner.program}` is not on the path")


def _build_hnplan() -> Path:
    if not shutil.which("cargo"):
        raise Missing("`cargo` is not on the path")
    command = ["cargo", "build", "--release", "--message-format=json-render-diagnostics"]
    done = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, check=False)
    for message in map(json.loads, done.stdout.splitlines()):
        if message.get("executable"):
            return Path(message["executable"])
    raise Missing("it does not build")
