//! Ranks the variables by their part in recent conflicts (VSIDS).
//!
//! A heap that can raise a key in place, which the standard one cannot.

const DECAY: f64 = 0.95;
const ABSENT: u32 = u32::MAX;

pub struct Order {
    activity: Vec<f64>,
    increment: f64,
    heap: Vec<u32>,
    places: Vec<u32>,
}

impl Default for Order {
    fn default() -> Self {
        Self { activity: Vec::new(), increment: 1.0, heap: Vec::new(), places: Vec::new() }
    }
}

impl Order {
    /// Adds the next variable.
    pub fn grow(&mut self, activity: f64) {
        self.activity.push(activity);
        self.places.push(ABSENT);
        self.insert(self.places.len() - 1);
    }

    pub fn insert(&mut self, variable: usize) {
        if self.places[variable] == ABSENT {
            self.heap.push(variable as u32);
            self.raise(self.heap.len() - 1);
        }
    }

    pub fn bump(&mut self, variable: usize) {
        self.activity[variable] += self.increment;
        if self.places[variable] != ABSENT {
            self.raise(self.places[variable] as usize);
        }
    }

    pub fn decay(&mut self) {
        self.increment /= DECAY;
        if self.increment > 1e100 {
            self.activity.iter_mut().for_each(|activity| *activity *= 1e-100);
            self.increment *= 1e-100;
        }
    }

    pub fn first(&self) -> Option<usize> {
        self.heap.first().map(|&variable| variable as usize)
    }

    pub fn remove_first(&mut self) {
        self.places[self.heap.swap_remove(0) as usize] = ABSENT;
        let Some(&moved) = self.heap.first() else { return };
        let mut place = 0;
        while let Some(&left) = self.heap.get(2 * place + 1) {
            let right = self.heap.get(2 * place + 2).filter(|&&right| self.beats(right, left));
            let child = 2 * place + 1 + usize::from(right.is_some());
            if !self.beats(self.heap[child], moved) {
                break;
            }
            self.put(self.heap[child], place);
            place = child;
        }
        self.put(moved, place);
    }

    fn raise(&mut self, mut place: usize) {
        let moved = self.heap[place];
        while place > 0 && self.beats(moved, self.heap[(place - 1) / 2]) {
            self.put(self.heap[(place - 1) / 2], place);
            place = (place - 1) / 2;
        }
        self.put(moved, place);
    }

    fn beats(&self, one: u32, other: u32) -> bool {
        self.activity[one as usize] > self.activity[other as usize]
    }

    fn put(&mut self, variable: u32, place: usize) {
        self.heap[place] = variable;
        self.places[variable as usize] = place as u32;
    }
}
