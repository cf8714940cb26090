"""The engine: one-shot planner, anytime planner and plan validator."""

import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from fractions import Fraction
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any

from unified_planning.engines import (
    AnytimeGuarantee,
    Engine,
    FailedValidationReason,
    LogLevel,
    LogMessage,
    OptimalityGuarantee,
    PlanGenerationResult,
    ValidationResult,
    ValidationResultStatus,
)
from unified_planning.engines import PlanGenerationResultStatus as Status
from unified_planning.engines.mixins import (
    AnytimePlannerMixin,
    OneshotPlannerMixin,
    PlanValidatorMixin,
)
from unified_planning.exceptions import UPException, UPUsageError
from unified_planning.model import Problem, ProblemKind
from unified_planning.plans import Plan, PlanKind, SequentialPlan

from .plans import WaitingPlan
from .process import Process, find_executable
from .translation import Translation, Untranslatable, supported_kind

NAME = "hnplan"
BAD_USAGE = 2
# Any other code is an internal error.
STATUSES = {
    0: Status.SOLVED_SATISFICING,
    11: Status.UNSOLVABLE_PROVEN,
    12: Status.UNSOLVABLE_INCOMPLETELY,
    22: Status.MEMOUT,
    23: Status.TIMEOUT,
    31: Status.UNSUPPORTED_PROBLEM,
    34: Status.UNSUPPORTED_PROBLEM,
}
METRICS = ("makespan", "cost", "end", "steps", "epsilon", "refuted")


class HnplanEngine(Engine, OneshotPlannerMixin, AnytimePlannerMixin, PlanValidatorMixin):
    """`flags` are those of `plan`, as in `max_steps=20`. Validation uses only `epsilon`."""

    def __init__(
        self, executable: str | Path | None = None, epsilon: float | None = None, **flags: object
    ) -> None:
        Engine.__init__(self)
        OneshotPlannerMixin.__init__(self)
        AnytimePlannerMixin.__init__(self)
        self._executable, self._epsilon, self._flags = executable, epsilon, flags
        self._running: set[Process] = set()

    @property
    def name(self) -> str:
        return NAME

    @staticmethod
    def supported_kind() -> ProblemKind:
        return supported_kind()

    @staticmethod
    def supports(problem_kind: ProblemKind) -> bool:
        return bool(problem_kind <= supported_kind())

    @staticmethod
    def supports_plan(plan_kind: PlanKind) -> bool:
        return plan_kind in (PlanKind.SEQUENTIAL_PLAN, PlanKind.TIME_TRIGGERED_PLAN)

    @staticmethod
    def satisfies(optimality_guarantee: OptimalityGuarantee) -> bool:
        return bool(optimality_guarantee == OptimalityGuarantee.SATISFICING)

    @staticmethod
    def ensures(anytime_guarantee: AnytimeGuarantee) -> bool:
        return bool(anytime_guarantee == AnytimeGuarantee.INCREASING_QUALITY)

    def destroy(self) -> None:
        for process in list(self._running):
            process.close()

    def _solve(
        self,
        problem: Problem,
        heuristic: object = None,
        timeout: float | None = None,
        output_stream: IO[str] | None = None,
    ) -> PlanGenerationResult:
        if heuristic is not None:
            warnings.warn("hnplan ignores the heuristic", stacklevel=3)
        *_, result = self._search(problem, timeout, output_stream, is_anytime=False)
        return result

    def _get_solutions(
        self, problem: Problem, timeout: float | None = None, output_stream: IO[str] | None = None
    ) -> Iterator[PlanGenerationResult]:
        return self._search(problem, timeout, output_stream, is_anytime=True)

    def _search(
        self, problem: Problem, timeout: float | None, stream: IO[str] | None, is_anytime: bool
    ) -> Iterator[PlanGenerationResult]:
        started = time.monotonic()
        with TemporaryDirectory() as name:
            folder, planfile = Path(name), Path(name, "plan")
            try:
                translation = self._translate(problem, folder)
            except Untranslatable as why:
                refusal = [LogMessage(LogLevel.ERROR, str(why))]
                yield PlanGenerationResult(Status.UNSUPPORTED_PROBLEM, None, NAME, None, refusal)
                return
            flags = {"optimize": is_anytime, "verbose": stream is not None} | self._flags
            if timeout is not None:
                flags["time_limit"] = max(0, timeout - (time.monotonic() - started))
            with self._run(problem, [*translation.files, planfile], flags, folder, stream) as run:
                seen = ""
                while is_anytime and not run.has_ended():
                    if (text := _read(planfile)) != seen:
                        seen, plan = text, translation.read_plan(text)
                        notes = _wait_warnings(plan)
                        yield PlanGenerationResult(Status.INTERMEDIATE, plan, NAME, None, notes)
                code, reply = _finish(run)
            text = _read(planfile)
        plan = translation.read_plan(text) if text else None
        messages = _messages(reply) + _wait_warnings(plan)
        if stream is not None:
            stream.write("".join(f"{message}\n" for message in messages) + text)
        metrics = {key: str(reply[key]) for key in METRICS if reply.get(key) is not None}
        metrics["engine_internal_time"] = str(time.monotonic() - started)
        status = STATUSES.get(code, Status.INTERNAL_ERROR)
        yield PlanGenerationResult(status, plan, NAME, metrics, messages)

    def _validate(self, problem: Problem, plan: Plan) -> ValidationResult:
        with TemporaryDirectory() as name:
            folder, planfile = Path(name), Path(name, "plan")
            try:
                if not self.supports_plan(plan.kind):
                    raise Untranslatable(f"hnplan cannot read a {plan.kind.name}")
                translation = self._translate(problem, folder)
                planfile.write_text(translation.write_plan(plan))
            except (Untranslatable, UPException) as why:
                refusal = [LogMessage(LogLevel.ERROR, str(why))]
                return ValidationResult(ValidationResultStatus.UNKNOWN, NAME, refusal)
            with self._run(problem, ["validate", *translation.files, planfile], {}, folder) as run:
                code, reply = _finish(run)
        result = ValidationResult(ValidationResultStatus.UNKNOWN, NAME, _messages(reply))
        if code == 0:
            result.status = ValidationResultStatus.VALID
            if problem.quality_metrics and reply["cost"] is not None:
                cost = Fraction(str(reply["cost"]))
                result.metric_evaluations = {problem.quality_metrics[0]: cost}
        elif code == 1:
            result.status = ValidationResultStatus.INVALID
            _blame(result, plan, reply)
        return result

    def _translate(self, problem: Problem, folder: Path) -> Translation:
        # For an engine chosen by name the library only warns, and its writer drops what PDDL lacks.
        if not self.skip_checks and not self.supports(problem.kind):
            missing = problem.kind.features - supported_kind().features
            raise Untranslatable(f"hnplan does not support {', '.join(sorted(missing))}")
        return Translation(problem, folder)

    @contextmanager
    def _run(
        self,
        problem: Problem,
        arguments: Sequence[str | Path],
        flags: dict[str, object],
        folder: Path,
        stream: IO[str] | None = None,
    ) -> Iterator[Process]:
        epsilon = problem.epsilon if self._epsilon is None else self._epsilon
        command = [self._executable or find_executable(), *arguments]
        for key, value in (flags | {"epsilon": epsilon}).items():
            if value is not None and value is not False:
                shown = float(value) if isinstance(value, Fraction) else value
                command.append(
                    "--" + key.replace("_", "-") + ("" if value is True else f"={shown}")
                )
        with closing(Process(command, folder, stream)) as process:
            self._running.add(process)
            try:
                yield process
            finally:
                self._running.discard(process)


def _read(planfile: Path) -> str:
    """The binary replaces the file in one step, so this never sees half a plan."""
    return planfile.read_text() if planfile.exists() else ""


def _finish(run: Process) -> tuple[int, dict[str, Any]]:
    code, reply = run.finish()
    if code == BAD_USAGE:
        raise UPUsageError("\n".join(each.message for each in _messages(reply)))
    return code, reply


def _messages(reply: dict[str, Any]) -> list[LogMessage]:
    return [
        LogMessage(
            LogLevel.WARNING if each["severity"] == "warning" else LogLevel.ERROR,
            "; ".join(each[key] for key in ("message", "help") if key in each),
        )
        for each in reply["diagnostics"]
    ]


def _wait_warnings(plan: Plan | None) -> list[LogMessage]:
    if not isinstance(plan, WaitingPlan):
        return []
    message = f"the goal holds only after waiting until {float(plan.end)}: see `plan.end`"
    return [LogMessage(LogLevel.WARNING, message)]


def _blame(result: ValidationResult, plan: Plan, reply: dict[str, Any]) -> None:
    codes = {each["code"] for each in reply["diagnostics"]}
    step = reply.get("failure", {}).get("step")
    if "unmet-goal" in codes:
        result.reason = FailedValidationReason.UNSATISFIED_GOALS
    elif "interference" in codes:
        result.reason = FailedValidationReason.MUTEX_CONFLICT
    elif step is not None:
        result.reason = FailedValidationReason.INAPPLICABLE_ACTION
        is_sequential = isinstance(plan, SequentialPlan)
        blamed = plan.actions[step] if is_sequential else plan.timed_actions[step][1]
        result.inapplicable_action = blamed
