"""What a comparison runs. It is saved, because each Slurm step starts the experiment anew."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

from benchmarks import Benchmark

FILE = "settings.json"


@dataclass(frozen=True)
class Settings:
    benchmarks: list[Benchmark]
    # By planner: its program, or why it is skipped.
    programs: dict[str, str]
    skipped: dict[str, str]
    validator: str
    time_limit: int
    memory_limit: int
    horizon: int
    jobs: int
    partition: str | None
    qos: str
    sbatch: list[str]

    @property
    def patience(self) -> int:
        """The wall-clock seconds after which a run that uses too little CPU is ended."""
        return 2 * self.time_limit + 30

    def save(self, folder: Path) -> None:
        (folder / FILE).write_text(json.dumps(asdict(self), indent=1))

    @staticmethod
    def load(folder: Path) -> "Settings":
        saved = json.loads((folder / FILE).read_text())
        return Settings(**saved | {"benchmarks": [Benchmark(**b) for b in saved["benchmarks"]]})
