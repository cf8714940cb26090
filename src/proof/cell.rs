//! Convex parts of space, in each of which time passes in one way.

use super::region::{Region, may_hold};
use crate::math::{Comparison, Interval, Var};

/// Cuts the range of a variable that rates depend on: evenly up to 1, and then at each doubling.
#[derive(Clone, Copy)]
pub struct Grid {
    /// The number of slices up to 1, and in each doubling. A power of two.
    pub slices: i32,
    /// After so many doublings, one slice takes the rest.
    pub doublings: i32,
}

impl Grid {
    /// Where the slice with this index begins.
    fn edge(self, index: i32) -> f64 {
        let (doubling, rest) = (index.abs() / self.slices, index.abs() % self.slices);
        let share = f64::from(rest) / f64::from(self.slices);
        f64::from(index.signum())
            * match doubling {
                0 => share,
                _ if index.abs() > self.slices * (self.doublings + 1) => f64::INFINITY,
                _ => (1.0 + share) * 2f64.powi(doubling - 1),
            }
    }

    pub fn slice(self, index: i32) -> Interval {
        Interval::new(self.edge(index), self.edge(index + 1))
    }

    pub fn touching(self, range: Interval) -> impl Iterator<Item = i32> {
        let last = self.slices * (self.doublings + 1);
        let (mut first, mut beyond) = (-last - 1, last);
        while first < beyond {
            let middle = (first + beyond).div_euclid(2);
            if self.edge(middle + 1) < range.low() { first = middle + 1 } else { beyond = middle }
        }
        (first..=last).take_while(move |&index| self.edge(index) <= range.high())
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Cell {
    /// Each with the index of the invariant that asks for it, if one does.
    pub walls: Vec<(Comparison, Option<usize>)>,
    /// Strict comparisons that hold while time passes, as an event would fire on their boundary.
    pub barriers: Vec<Comparison>,
    /// The truth of comparisons that switch sources. None on the boundary, where they may slide.
    pub sides: Vec<(Comparison, Option<bool>)>,
    pub slices: Vec<(Var, i32)>,
}

impl Cell {
    pub fn is_sliced(&self) -> bool {
        !self.slices.is_empty()
    }

    /// The sign of the comparison's `left - right`, if a barrier tells it.
    pub fn sign(&self, comparison: &Comparison) -> Option<i8> {
        self.barriers.iter().find_map(|Comparison { left, relation, right, .. }| {
            let sign = if relation.accepts(1) { 1 } else { -1 };
            let sides = (&comparison.left, &comparison.right);
            (sides == (left, right)).then_some(sign).or((sides == (right, left)).then_some(-sign))
        })
    }

    /// The part of the region that is in the cell. Calls `hit` on each invariant that cuts it.
    pub fn confine(
        &self,
        mut region: Region,
        grid: Grid,
        hit: &mut impl FnMut(usize),
    ) -> Option<Region> {
        let is_in = |region: &mut Region, &(var, index): &(Var, i32)| {
            region.restrict(&var.into(), grid.slice(index))
        };
        let is_left = self.slices.iter().all(|slice| is_in(&mut region, slice))
            && self.walls.iter().all(|(wall, _)| region.assume(wall));
        let region = is_left.then_some(region)?.tighten()?;
        let beyond = |wall: &Comparison| may_hold(&wall.negated(), region.values());
        self.walls.iter().filter(|(wall, _)| beyond(wall)).filter_map(|wall| wall.1).for_each(hit);
        Some(region)
    }
}
