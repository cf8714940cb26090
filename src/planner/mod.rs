//! Tries step bounds in parallel, within limits, until there is an outcome.
