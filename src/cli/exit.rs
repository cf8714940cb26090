//! Exit codes, after Fast Downward's.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    Success = 0,
    InvalidPlan = 1,
    Usage = 2,
    Unsolvable = 11,
    Incomplete = 12,
    Memory = 22,
    Timeout = 23,
    BadInput = 31,
    /// Also for output that cannot be written.
    Internal = 32,
    Unsupported = 34,
}

impl Exit {
    /// The `status` of a search that ends so, in JSON.
    pub fn status(self) -> &'static str {
        match self {
            Self::Success => "solved",
            Self::InvalidPlan => "invalid",
            Self::Unsolvable => "unsolvable",
            Self::Incomplete => "incomplete",
            Self::Memory => "memory",
            Self::Timeout => "timeout",
            Self::Usage | Self::BadInput | Self::Internal | Self::Unsupported => "error",
        }
    }
}
