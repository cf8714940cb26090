"""The one thing about a PDDL+ plan that unified-planning's classes cannot say."""

from collections.abc import Callable
from fractions import Fraction

from unified_planning.environment import Environment
from unified_planning.plans import ActionInstance, TimeTriggeredPlan

TimedAction = tuple[Fraction, ActionInstance, Fraction | None]


class WaitingPlan(TimeTriggeredPlan):
    """A plan whose goal holds only at the time `end`, after its last step."""

    def __init__(
        self, actions: list[TimedAction], end: Fraction, environment: Environment | None = None
    ) -> None:
        super().__init__(actions, environment)
        self.end = end

    def __repr__(self) -> str:
        return f"WaitingPlan({self.timed_actions}, end={self.end!r})"

    def __str__(self) -> str:
        return f"{super().__str__()}\n    {float(self.end)}: @PlanEND"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, WaitingPlan) and self.end == other.end and super().__eq__(other)

    def __hash__(self) -> int:
        return hash((super().__hash__(), self.end))

    def replace_action_instances(
        self, replace_function: Callable[[ActionInstance], ActionInstance | None]
    ) -> "WaitingPlan":
        """Keeps the wait when a compiler or a parallel engine maps the plan back."""
        replaced = super().replace_action_instances(replace_function)
        return WaitingPlan(replaced.timed_actions, self.end, replaced.environment)
