"""Models built through unified-planning's API."""

from fractions import Fraction

from unified_planning.model import Event, Process
from unified_planning.shortcuts import (
    GE,
    GT,
    LE,
    LT,
    BoolType,
    ClosedTimeInterval,
    DurativeAction,
    EndTiming,
    Equals,
    InstantaneousAction,
    IntType,
    MinimizeActionCosts,
    Not,
    Problem,
    RealType,
    StartTiming,
    UserType,
)


def car():
    """Has to stop 30 to 31 metres away, against quadratic drag."""
    problem = Problem("car")
    d, v, a = (problem.add_fluent(name, RealType(), default_initial_value=0) for name in "dva")
    parked = problem.add_fluent("parked", BoolType(), default_initial_value=False)
    faster, slower, park = map(InstantaneousAction, ["Speed Up", "slow down", "park"])
    faster.add_precondition(LT(a, 1))
    faster.add_increase_effect(a, 1)
    slower.add_precondition(GT(a, -1))
    slower.add_decrease_effect(a, 1)
    park.add_precondition(Equals(v, 0))
    park.add_effect(parked, True)
    problem.add_actions([faster, slower, park])
    move, drag = Process("move"), Process("drag")
    move.add_precondition(Not(parked))
    move.add_increase_continuous_effect(d, v)
    move.add_increase_continuous_effect(v, a)
    drag.add_precondition(GT(v, 0))
    drag.add_decrease_continuous_effect(v, v * v / 10)
    problem.add_process(move)
    problem.add_process(drag)
    for goal in (parked, GE(d, 30), LE(d, 31)):
        problem.add_goal(goal)
    return problem


def kettle():
    """Whistles 40 seconds after it is switched on, with no step to mark that."""
    problem = Problem("kettle")
    heat = problem.add_fluent("heat", RealType(), default_initial_value=20)
    on = problem.add_fluent("on", default_initial_value=False)
    whistled = problem.add_fluent("whistled", default_initial_value=False)
    switch, warm, whistle = InstantaneousAction("switch"), Process("warm"), Event("whistle")
    switch.add_precondition(Not(on) & Not(whistled))
    switch.add_effect(on, True)
    warm.add_precondition(on)
    warm.add_increase_continuous_effect(heat, 2)
    whistle.add_precondition(on & GE(heat, 100))
    whistle.add_effect(on, False)
    whistle.add_effect(whistled, True)
    problem.add_action(switch)
    problem.add_process(warm)
    problem.add_event(whistle)
    problem.add_goal(whistled)
    return problem


def tanks():
    """Two tanks to fill, once a timed effect has opened the supply."""
    problem, tank = Problem("tanks"), UserType("Tank")
    level = problem.add_fluent("level", RealType(), default_initial_value=0, t=tank)
    supply = problem.add_fluent("supply", default_initial_value=False)
    fill = DurativeAction("fill", t=tank)
    fill.set_closed_duration_interval(1, 10)
    fill.add_condition(StartTiming(), supply)
    whole = ClosedTimeInterval(StartTiming(), EndTiming())
    fill.add_increase_continuous_effect(whole, level(fill.t), 2)
    problem.add_action(fill)
    problem.add_timed_effect(StartTiming(Fraction(5, 2)), supply, True)
    for name in ("Left Tank", "2nd"):
        problem.add_goal(Equals(level(problem.add_object(name, tank)), 7))
    return problem


def counter(bound=None):
    """Has no time. `leap` is the short way to the goal, and three of `step` the cheap one."""
    problem, dial = Problem("counter"), UserType("dial")
    count = problem.add_fluent("count", IntType(0, bound), default_initial_value=1, d=dial)
    costs = {}
    for name, size, cost in (("leap", 4, 100), ("step", 1, 1)):
        action = InstantaneousAction(name, d=dial)
        action.add_increase_effect(count(action.d), size)
        problem.add_action(action)
        costs[action] = cost
    problem.add_goal(GE(count(problem.add_object("only", dial)), 4))
    problem.add_quality_metric(MinimizeActionCosts(costs))
    return problem
