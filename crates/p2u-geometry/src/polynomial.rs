//! Small polynomials in one variable, lowest power first.

const MAX_TERMS: usize = 11;

pub(crate) fn evaluate(terms: &[f64], x: f64) -> f64 {
    terms.iter().rev().fold(0.0, |sum, term| sum * x + term)
}

/// Adds `factor · a · b` to `sum`, which must have room for the product.
pub(crate) fn add_product(sum: &mut [f64], factor: f64, a: &[f64], b: &[f64]) {
    for (i, a) in a.iter().enumerate() {
        for (j, b) in b.iter().enumerate() {
            sum[i + j] += factor * a * b;
        }
    }
}

/// The points where the polynomial changes sign.
pub(crate) fn real_roots<const TERMS: usize>(mut terms: [f64; TERMS]) -> impl Iterator<Item = f64> {
    const { assert!(TERMS <= MAX_TERMS) };
    // Large roots are the reciprocals of the reversed polynomial's small ones, so no bound on them is needed.
    let (small, small_count) = roots_within_one(&terms);
    terms.reverse();
    let (large, large_count) = roots_within_one(&terms);
    let large = large.into_iter().take(large_count).map(f64::recip).filter(|root| root.is_finite());
    small.into_iter().take(small_count).chain(large)
}

/// The roots in -1..1, in order, and their number. Between two roots of its derivative a polynomial has at most one.
fn roots_within_one(terms: &[f64]) -> ([f64; MAX_TERMS], usize) {
    let (mut roots, mut count) = ([0.0; MAX_TERMS], 0);
    if terms.len() < 2 {
        return (roots, count);
    }
    let mut slope = [0.0; MAX_TERMS];
    for (power, term) in terms.iter().enumerate().skip(1) {
        slope[power - 1] = power as f64 * term;
    }
    let slope = &slope[..terms.len() - 1];
    let (turns, turn_count) = roots_within_one(slope);
    let (mut low, mut at_low) = (-1.0, evaluate(terms, -1.0));
    for &high in turns[..turn_count].iter().chain(&[1.0]) {
        let at_high = evaluate(terms, high);
        if (at_low < 0.0) != (at_high < 0.0) {
            roots[count] = if at_low < 0.0 {
                root_between(terms, slope, low, high)
            } else {
                root_between(terms, slope, high, low)
            };
            count += 1;
        }
        (low, at_low) = (high, at_high);
    }
    (roots, count)
}

/// Newton's method, which bisects whenever a step would leave the bracket.
fn root_between(terms: &[f64], slope: &[f64], mut negative: f64, mut positive: f64) -> f64 {
    let mut x = 0.5 * (negative + positive);
    for _ in 0..50 {
        let value = evaluate(terms, x);
        *(if value < 0.0 { &mut negative } else { &mut positive }) = x;
        let next = x - value / evaluate(slope, x);
        if (next - x).abs() < 1e-9 {
            return next;
        }
        x = if (next - negative) * (next - positive) < 0.0 { next } else { 0.5 * (negative + positive) };
    }
    x
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_small_large_and_close_roots() {
        let expected = [-300.0, -1.5, -0.2, 0.001, 0.5, 0.501, 7.0, 40.0];
        let mut terms = [0.0; 11];
        terms[..3].copy_from_slice(&[1.0, 0.0, 1.0]);
        for root in expected {
            let before = std::mem::take(&mut terms);
            add_product(&mut terms, 1.0, &before[..10], &[-root, 1.0]);
        }
        let mut found: Vec<f64> = real_roots(terms).collect();
        found.sort_by(f64::total_cmp);
        assert_eq!(found.len(), expected.len());
        assert!(found.iter().zip(expected).all(|(found, root)| (found / root - 1.0).abs() < 1e-9), "{found:?}");
    }

    #[test]
    fn degenerate_polynomials_have_no_false_roots() {
        assert_eq!(real_roots([0.0; 5]).count() + real_roots([f64::NAN; 5]).count(), 0);
        assert_eq!(real_roots([-1.0, 2.0, 0.0]).filter(|root| root.abs() < 1e6).collect::<Vec<_>>(), [0.5]);
    }
}
