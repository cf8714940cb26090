//! Task to network, and run to timed plan.
