//! A fluent's recorded values as a line with few corners.

use crate::plans::round;

/// How far the line may stray from a recorded value, as a share of the fluent's range.
const FIDELITY: f64 = 1e-6;

/// The corners, as `[time, value]`, of a fluent that keeps its value between `changes`.
pub fn points(times: &[f64], changes: &[(usize, f64)]) -> Vec<[f64; 2]> {
    let mut all = Vec::new();
    for (index, &(moment, value)) in changes.iter().enumerate() {
        let last = changes.get(index + 1).map_or(times.len(), |next| next.0) - 1;
        all.push([times[moment], value]);
        all.extend((last > moment).then_some([times[last], value]));
    }
    let extreme = |pick: fn(f64, f64) -> f64| all.iter().map(|point| point[1]).fold(f64::NAN, pick);
    let tolerance = FIDELITY * (extreme(f64::max) - extreme(f64::min));

    // `slopes` bounds the lines from the last corner that pass close to every point skipped since.
    let mut corners: Vec<[f64; 2]> = Vec::new();
    let mut slopes = (f64::NEG_INFINITY, f64::INFINITY);
    for (index, &[time, value]) in all.iter().enumerate() {
        if let (Some(&[from, base]), Some(&[next, then])) = (corners.last(), all.get(index + 1))
            && from < time
            && time < next
            && value.is_finite()
        {
            let slope = |value: f64| (value - base) / (time - from);
            slopes =
                (slopes.0.max(slope(value - tolerance)), slopes.1.min(slope(value + tolerance)));
            if (slopes.0..=slopes.1).contains(&((then - base) / (next - from))) {
                continue;
            }
        }
        corners.push([time, value]);
        slopes = (f64::NEG_INFINITY, f64::INFINITY);
    }
    corners.into_iter().map(|point| point.map(|number| round(number, 10))).collect()
}

#[cfg(test)]
mod tests {
    use super::points;

    #[test]
    fn a_ramp_a_jump_and_a_rest_keep_only_their_corners() {
        let times = [0.0, 1.0, 2.0, 3.0, 3.0, 4.0, 5.0];
        let changes = [(0, 0.0), (1, 2.0), (2, 4.0), (3, 6.0), (4, 1.0)];
        assert_eq!(points(&times, &changes), [[0.0, 0.0], [3.0, 6.0], [3.0, 1.0], [5.0, 1.0]]);
    }

    #[test]
    fn a_curve_keeps_its_samples() {
        let changes = [(0, 0.0), (1, 1.0), (2, 4.0), (3, 9.0)];
        assert_eq!(points(&[0.0, 1.0, 2.0, 3.0], &changes).len(), 4);
    }
}
