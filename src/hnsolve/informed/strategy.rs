//! The ways in which informed searches differ. No one way suits every model, so several run at once.

use super::relaxation::Estimate;

#[derive(Clone, Copy, Debug)]
pub struct Strategy {
    pub name: &'static str,
    /// Whether a prefix's successors are all ranked when it is taken up, or each when its turn comes.
    pub is_eager: bool,
    /// What counts against a prefix: the parts of its estimate, its choices so far, and how often
    /// its modes were seen before without progress.
    pub steps: f32,
    pub distance: f32,
    pub delay: f32,
    pub choices: f32,
    pub repeats: f32,
    /// How many points between two moments are tried at once, and the handicap of each later one.
    pub samples: u32,
    pub sample_handicap: f32,
    /// The share of turns given to a prefix picked at random.
    pub exploration: f32,
    /// The share of the work given to re-timing, and how much a prefix's rank counts there.
    pub retiming: f32,
    pub retiming_rank: f32,
}

impl Strategy {
    /// For long plans in which timing mostly follows from the order of jumps.
    pub const JUMPS: Self = Self {
        name: "jumps",
        is_eager: false,
        steps: 1.0,
        distance: 0.01,
        delay: 0.0,
        choices: 0.0,
        repeats: 1.0,
        samples: 0,
        sample_handicap: 4.0,
        exploration: 0.05,
        retiming: 0.05,
        retiming_rank: 3.0,
    };

    /// For steering a flow into a small target with few jumps.
    pub const STEER: Self = Self {
        name: "steer",
        is_eager: true,
        steps: 1.0,
        distance: 1.0,
        delay: 0.0,
        choices: 0.5,
        repeats: 0.5,
        samples: 2,
        sample_handicap: 0.5,
        exploration: 0.2,
        retiming: 0.6,
        retiming_rank: 0.3,
    };

    /// For keeping a flow going for as long as possible.
    pub const FLOW: Self = Self {
        name: "flow",
        is_eager: true,
        steps: 0.0,
        distance: 0.5,
        delay: 0.5,
        choices: 0.0,
        repeats: 0.1,
        samples: 1,
        sample_handicap: 0.05,
        exploration: 0.1,
        retiming: 0.2,
        retiming_rank: 10.0,
    };

    pub(super) fn rank(&self, estimate: &Estimate, choices: u32, repeats: u32) -> f32 {
        self.steps * estimate.steps
            + self.distance * estimate.distance
            + self.delay * estimate.delay
            + self.choices * choices as f32
            + self.repeats * (repeats as f32).sqrt()
    }
}
