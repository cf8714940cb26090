//! Text to a checked domain and problem with source spans.
