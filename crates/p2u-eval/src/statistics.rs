//! Summary statistics of a set of errors.

use serde::Serialize;

/// Summary statistics of a set of values, in their unit.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Statistics {
    /// Root mean square.
    pub rmse: f64,
    /// Arithmetic mean.
    pub mean: f64,
    /// The middle value, or the mean of the two middle ones.
    pub median: f64,
    /// Smallest value.
    pub min: f64,
    /// Largest value.
    pub max: f64,
}

impl Statistics {
    /// Summarises `values`; `None` if there are none.
    pub fn of(values: impl IntoIterator<Item = f64>) -> Option<Self> {
        let mut sorted: Vec<f64> = values.into_iter().collect();
        sorted.sort_unstable_by(f64::total_cmp);
        let (&min, &max, count) = (sorted.first()?, sorted.last()?, sorted.len());
        Some(Self {
            rmse: (sorted.iter().map(|value| value * value).sum::<f64>() / count as f64).sqrt(),
            mean: sorted.iter().sum::<f64>() / count as f64,
            median: sorted[(count - 1) / 2].midpoint(sorted[count / 2]),
            min,
            max,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn summarises_even_odd_and_empty_sets() {
        let expected = Statistics { rmse: 5.0, mean: 4.5, median: 5.0, min: 1.0, max: 7.0 };
        assert_eq!(Statistics::of([7.0, 5.0, 1.0, 5.0]), Some(expected));
        assert_eq!(Statistics::of([4.0, 1.0, 2.0, 9.0]).unwrap().median, 3.0);
        assert_eq!(Statistics::of([9.0, 1.0, 2.0]).unwrap().median, 2.0);
        assert_eq!(Statistics::of([]), None);
    }
}
