//! Searches in one dimension.

/// The value and slope at `x` of a polynomial given lowest power first.
#[inline(always)]
pub(crate) fn polynomial(coefficients: &[f64], x: f64) -> (f64, f64) {
    let Some((&highest, rest)) = coefficients.split_last() else { return (0.0, 0.0) };
    rest.iter().rev().fold((highest, 0.0), |(value, slope), c| (value * x + c, slope * x + value))
}

/// The end of the stretch from `start` on which `holds` is true, or `end` if it is true throughout.
pub(crate) fn extent(start: f64, end: f64, holds: impl Fn(f64) -> bool) -> f64 {
    const STEPS: u32 = 2048;
    let at = |step: u32| start + (end - start) * f64::from(step) / f64::from(STEPS);
    let Some(failure) = (1..=STEPS).find(|&step| !holds(at(step))) else { return end };
    let (mut good, mut bad) = (at(failure - 1), at(failure));
    for _ in 0..40 {
        let middle = 0.5 * (good + bad);
        if holds(middle) { good = middle } else { bad = middle }
    }
    good
}

/// The root of a function that rises through zero once in `low..=high`, or the nearer end if it has none there.
///
/// `function` gives a value and a slope. A Newton step that leaves the bracket is replaced by a bisection.
#[inline]
pub(crate) fn rising_root(mut low: f64, mut high: f64, guess: f64, function: impl Fn(f64) -> (f64, f64)) -> f64 {
    let mut x = guess.max(low).min(high);
    for _ in 0..80 {
        let (value, slope) = function(x);
        if value > 0.0 {
            high = x
        } else {
            low = x
        }
        let next = x - value / slope;
        // Convergence is quadratic, so the error left after so small a step is below rounding.
        if (next - x).abs() <= 1e-9 * x.abs() {
            return next;
        }
        x = if low < next && next < high { next } else { 0.5 * (low + high) };
        if low == high {
            break;
        }
    }
    x
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn polynomial_gives_value_and_slope() {
        assert_eq!(polynomial(&[1.0, -2.0, 3.0], 2.0), (9.0, 10.0));
    }

    #[test]
    fn extent_stops_at_the_first_failure() {
        assert!((extent(0.0, 10.0, |x| x.cos() > 0.0) - std::f64::consts::FRAC_PI_2).abs() < 1e-12);
        assert_eq!(extent(0.0, 1.0, |x| x.cos() > 0.0), 1.0);
    }

    #[test]
    fn root_is_found_where_plain_newton_diverges() {
        let root = rising_root(0.0, 50.0, 40.0, |x| ((x - 3.0).atan(), 1.0 / (1.0 + (x - 3.0).powi(2))));
        assert!((root - 3.0).abs() < 1e-12);
    }
}
