//! Searches a network for a run that reaches its goal.
