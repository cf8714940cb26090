"""Problems and plans, between unified-planning's objects and the text that `plan` uses."""

import re
from fractions import Fraction
from pathlib import Path

from unified_planning.exceptions import UPException
from unified_planning.io import PDDLWriter
from unified_planning.model import DurativeAction, Fluent, Problem, ProblemKind, Timing, Variable
from unified_planning.model.fluent import get_all_fluent_exp
from unified_planning.model.problem_kind_versioning import LATEST_PROBLEM_KIND_VERSION
from unified_planning.plans import ActionInstance, Plan, SequentialPlan, TimeTriggeredPlan

from .plans import TimedAction, WaitingPlan

FEATURES = """
    ACTION_BASED SIMPLE_NUMERIC_PLANNING GENERAL_NUMERIC_PLANNING
    CONTINUOUS_TIME TIMED_EFFECTS DURATION_INEQUALITIES PROCESSES EVENTS
    STATIC_FLUENTS_IN_DURATIONS FLUENTS_IN_DURATIONS INT_TYPE_DURATIONS REAL_TYPE_DURATIONS
    NEGATIVE_CONDITIONS DISJUNCTIVE_CONDITIONS EQUALITIES
    EXISTENTIAL_CONDITIONS UNIVERSAL_CONDITIONS STATE_INVARIANTS
    CONDITIONAL_EFFECTS FORALL_EFFECTS INCREASE_EFFECTS DECREASE_EFFECTS
    INCREASE_CONTINUOUS_EFFECTS DECREASE_CONTINUOUS_EFFECTS NON_LINEAR_CONTINUOUS_EFFECTS
    STATIC_FLUENTS_IN_NUMERIC_ASSIGNMENTS FLUENTS_IN_NUMERIC_ASSIGNMENTS
    FLAT_TYPING HIERARCHICAL_TYPING INT_FLUENTS REAL_FLUENTS BOUNDED_TYPES UNDEFINED_INITIAL_NUMERIC
    ACTIONS_COST FINAL_VALUE MAKESPAN PLAN_LENGTH
    STATIC_FLUENTS_IN_ACTIONS_COST FLUENTS_IN_ACTIONS_COST
    INT_NUMBERS_IN_ACTIONS_COST REAL_NUMBERS_IN_ACTIONS_COST
"""
STEP = re.compile(r"^(\S+): \((.*)\)(?: \[(\S+)\])?$", re.MULTILINE)
END = re.compile(r"^(\S+): @PlanEND$", re.MULTILINE)


class Untranslatable(Exception):
    """PDDL cannot say what the problem or the plan says."""


def supported_kind() -> ProblemKind:
    return ProblemKind(FEATURES.split(), version=LATEST_PROBLEM_KIND_VERSION)


class Translation:
    """A problem, written to `files` in a folder, with the names that it has there."""

    def __init__(self, problem: Problem, folder: Path) -> None:
        self._problem = problem
        kind = problem.kind
        self._is_hybrid = kind.has_processes() or kind.has_events()
        self._is_timed = self._is_hybrid or kind.has_continuous_time()
        if kind.has_undefined_initial_numeric():
            _refuse_undefined_sums(problem)
        written = problem.clone()
        _add_bounds_as_invariants(written)
        # unified-planning reads the goal after all timed effects, and PDDL+ when the plan ends.
        self._horizon = None if self._is_hybrid else _last_effect_on_goal(written)
        if self._horizon is not None:
            _add_wait_until(written, self._horizon)
        self.files = [folder / "domain.pddl", folder / "problem.pddl"]
        try:
            self._writer = PDDLWriter(written)
            self._writer.write_domain(self.files[0])
            self._writer.write_problem(self.files[1])
        except UPException as error:
            raise Untranslatable(str(error)) from error

    def read_plan(self, text: str) -> Plan:
        """Reads the `ipc` format."""
        environment = self._problem.environment
        steps: list[TimedAction] = [
            (Fraction(time), self._instance(call), Fraction(duration) if duration else None)
            for time, call, duration in STEP.findall(text)
        ]
        if not self._is_timed:
            return SequentialPlan([action for _, action, _ in steps], environment)
        if self._is_hybrid and (end := END.search(text)):
            return WaitingPlan(steps, Fraction(end[1]), environment)
        return TimeTriggeredPlan(steps, environment)

    def write_plan(self, plan: Plan) -> str:
        if self._is_timed and not isinstance(plan, TimeTriggeredPlan):
            raise Untranslatable("the problem has time, but the plan does not")
        text: str = self._writer.get_plan(plan)
        ends = [plan.end] if isinstance(plan, WaitingPlan) else []
        if self._horizon is not None:
            ends.append(self._horizon.delay)
        return f"{text}{float(max(ends))}: @PlanEND\n" if ends else text

    def _instance(self, call: str) -> ActionInstance:
        action, *arguments = map(self._writer.get_item_named, call.split())
        # The writer holds a clone of the user's action.
        return ActionInstance(self._problem.action(action.name), tuple(arguments))


def _add_bounds_as_invariants(problem: Problem) -> None:
    """The PDDL writer drops the bounds of a type such as `RealType(0, 10)`."""
    environment = problem.environment
    make = environment.expression_manager
    for fluent in problem.fluents:
        if not (fluent.type.is_int_type() or fluent.type.is_real_type()):
            continue
        variables = [Variable(each.name, each.type, environment) for each in fluent.signature]
        value, lower, upper = fluent(*variables), fluent.type.lower_bound, fluent.type.upper_bound
        for small, large in ((lower, value), (value, upper)):
            if small is not None and large is not None:
                # The negation also holds of a fluent that has no value.
                holds = make.Not(make.LT(large, small))
                problem.add_state_invariant(make.Forall(holds, *variables) if variables else holds)


def _last_effect_on_goal(problem: Problem) -> Timing | None:
    """The time of the last timed effect that could undo the goal or break an invariant."""
    conditions = [*problem.goals, *problem.trajectory_constraints]
    extractor = problem.environment.free_vars_extractor
    read = {each.fluent() for condition in conditions for each in extractor.get(condition)}
    times = [
        time
        for time, effects in problem.timed_effects.items()
        if any(effect.fluent.fluent() in read for effect in effects)
    ]
    return max(times, key=lambda time: time.delay, default=None)


def _add_wait_until(problem: Problem, time: Timing) -> None:
    name = "waited"
    while problem.has_name(name):
        name += "_"
    waited = Fluent(name, environment=problem.environment)
    problem.add_fluent(waited, default_initial_value=False)
    problem.add_timed_effect(time, waited, True)
    problem.add_goal(waited)


def _refuse_undefined_sums(problem: Problem) -> None:
    """hnplan would start such a fluent at 0, where unified-planning forbids the effect."""
    groups = list(problem.timed_effects.values())
    for each in (*problem.actions, *problem.events, *problem.processes):
        if isinstance(each, DurativeAction):
            groups += [*each.effects.values(), *each.continuous_effects.values()]
        else:
            groups.append(each.effects)
    summed = {e.fluent.fluent() for effects in groups for e in effects if not e.is_assignment()}
    defined = problem.initial_values
    for fluent in summed:
        for ground in get_all_fluent_exp(problem, fluent):
            if ground not in defined:
                raise Untranslatable(
                    f"{ground} is increased or decreased: give it an initial value"
                )
