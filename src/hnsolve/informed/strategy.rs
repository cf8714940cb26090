//! The ways in which informed searches differ. No one way suits every model, so several run at once.

#[derive(Clone, Copy, Debug)]
pub struct Strategy {
    pub name: &'static str,
    pub method: Method,
    /// Whether a wait may end exactly where an invariant runs out, and not just short of it.
    pub touches_walls: bool,
}

#[derive(Clone, Copy, Debug)]
pub enum Method {
    BestFirst(Weights),
    Climb,
}

#[derive(Clone, Copy, Debug)]
pub struct Weights {
    /// Whether a prefix's successors are all ranked when it is taken up, or each when its turn comes.
    pub is_eager: bool,
    /// What counts against a prefix beside the steps of its relaxed plan: how far its flows have to
    /// go, its choices so far, and how often its modes were seen before without progress.
    pub distance: f32,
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
        touches_walls: false,
        method: Method::BestFirst(Weights {
            is_eager: false,
            distance: 0.01,
            choices: 0.0,
            repeats: 1.0,
            samples: 0,
            sample_handicap: 4.0,
            exploration: 0.05,
            retiming: 0.05,
            retiming_rank: 3.0,
        }),
    };

    /// For steering a flow into a small target with few jumps.
    pub const STEER: Self = Self {
        name: "steer",
        touches_walls: false,
        method: Method::BestFirst(Weights {
            is_eager: true,
            distance: 1.0,
            choices: 0.5,
            repeats: 0.5,
            samples: 2,
            sample_handicap: 0.5,
            exploration: 0.2,
            retiming: 0.6,
            retiming_rank: 0.3,
        }),
    };

    /// For flows whose response to a choice shows only much later.
    pub const CLIMB: Self = Self { name: "climb", touches_walls: false, method: Method::Climb };

    /// The same, for resources that must be used to the last drop.
    pub const CLIMB_TIGHT: Self = Self { name: "tight climb", touches_walls: true, ..Self::CLIMB };
}
