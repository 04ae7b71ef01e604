//! The one RANSAC loop: seeded, adaptive, scored by truncated squared error, with a local refit.

use crate::Random;

/// The chance that the search draws at least one sample free of outliers.
const CONFIDENCE: f64 = 0.999;
/// Samples free of outliers still carry noise, so the first of them is not enough.
const MIN_SAMPLES: usize = 16;
const MAX_REFITS: usize = 4;

/// A model and the data that agree with it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Consensus<M> {
    /// The model, refitted to its inliers.
    pub model: M,
    /// Whether each datum agrees with the model.
    pub inliers: Vec<bool>,
    /// How many do.
    pub inlier_count: usize,
}

/// A fitting problem whose minimal sample has `SAMPLE` data.
pub(crate) trait Estimator<const SAMPLE: usize> {
    type Datum: Copy;
    type Model: Copy;
    /// The largest error of an inlier.
    const GATE: f64;

    /// Adds every model that fits the sample.
    fn solve(sample: &[Self::Datum; SAMPLE], models: &mut Vec<Self::Model>);
    /// A squared, whitened error. NaN marks an outlier.
    fn error(model: &Self::Model, datum: &Self::Datum) -> f64;
    /// A better model near `model`.
    fn refit(model: &Self::Model, inliers: &[Self::Datum]) -> Option<Self::Model>;

    fn inliers(model: &Self::Model, data: &[Self::Datum]) -> Vec<Self::Datum> {
        data.iter().filter(|datum| Self::error(model, datum) < Self::GATE).copied().collect()
    }

    /// The best model with at least `min_inliers`. A higher bar makes the search give up sooner.
    fn search(
        data: &[Self::Datum],
        min_inliers: usize,
        max_samples: usize,
        seed: u64,
    ) -> Option<Consensus<Self::Model>> {
        let min_inliers = min_inliers.max(SAMPLE);
        if data.len() < min_inliers {
            return None;
        }
        let mut random = Random::new(seed);
        // In random order, the first few data tell whether a model is worth scoring to the end.
        let mut shuffled = data.to_vec();
        for last in (1..shuffled.len()).rev() {
            shuffled.swap(last, random.below(last + 1));
        }

        let mut best_sampled = Score { cost: f64::INFINITY, inliers: 0 };
        let mut best: Option<(Self::Model, Score)> = None;
        let mut models = Vec::new();
        let (mut drawn, mut needed) = (0, samples_needed::<SAMPLE>(min_inliers, data.len()));
        while drawn < needed.min(max_samples) {
            drawn += 1;
            Self::solve(&draw(&mut random, data), &mut models);
            for model in models.drain(..) {
                let Some(score) = Self::score_if_better(&model, &shuffled, &best_sampled) else { continue };
                best_sampled = score;
                // A refit seldom triples the support, and costs more than many samples.
                let (model, score) =
                    if 3 * score.inliers >= min_inliers { Self::polish(&model, data) } else { (model, score) };
                if best.is_none_or(|(_, best)| score.cost < best.cost) {
                    needed = samples_needed::<SAMPLE>(score.inliers.max(min_inliers), data.len());
                    best = Some((model, score));
                }
            }
        }
        let (model, score) = best.filter(|(_, score)| score.inliers >= min_inliers)?;
        let inliers = data.iter().map(|datum| Self::error(&model, datum) < Self::GATE).collect();
        Some(Consensus { model, inliers, inlier_count: score.inliers })
    }

    /// Refits to the inliers for as long as that lowers the cost.
    fn polish(model: &Self::Model, data: &[Self::Datum]) -> (Self::Model, Score) {
        let mut best = (*model, Self::score(model, data));
        for _ in 0..MAX_REFITS {
            let Some(model) = Self::refit(&best.0, &Self::inliers(&best.0, data)) else { break };
            let score = Self::score(&model, data);
            if score.cost >= best.1.cost {
                break;
            }
            let same_support = score.inliers == best.1.inliers;
            best = (model, score);
            if same_support {
                break;
            }
        }
        best
    }

    fn score(model: &Self::Model, data: &[Self::Datum]) -> Score {
        let mut score = Score { cost: 0.0, inliers: 0 };
        for datum in data {
            let error = Self::error(model, datum);
            score.cost += error.min(Self::GATE);
            score.inliers += usize::from(error < Self::GATE);
        }
        score
    }

    /// Stops as soon as the model is three standard deviations short of the rival's inliers.
    fn score_if_better(model: &Self::Model, shuffled: &[Self::Datum], rival: &Score) -> Option<Score> {
        let share = rival.inliers as f64 / shuffled.len() as f64;
        let (mut total, mut seen) = (Score { cost: 0.0, inliers: 0 }, 0);
        for chunk in shuffled.chunks(16) {
            let score = Self::score(model, chunk);
            total = Score { cost: total.cost + score.cost, inliers: total.inliers + score.inliers };
            seen += chunk.len();
            let expected = share * seen as f64;
            let hopeless = total.inliers as f64 + 1.0 < expected - 3.0 * (expected * (1.0 - share)).sqrt();
            if hopeless || total.cost >= rival.cost {
                return None;
            }
        }
        Some(total)
    }
}

/// The sum of errors, each cut off at the gate, and how many are under it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Score {
    pub(crate) cost: f64,
    pub(crate) inliers: usize,
}

fn samples_needed<const SAMPLE: usize>(inliers: usize, total: usize) -> usize {
    let clean: f64 = (0..SAMPLE).map(|taken| (inliers - taken) as f64 / (total - taken) as f64).product();
    (((1.0 - CONFIDENCE).ln() / (-clean).ln_1p()).ceil() as usize).max(MIN_SAMPLES)
}

/// `SAMPLE` different data, of which there must be as many.
fn draw<T: Copy, const SAMPLE: usize>(random: &mut Random, data: &[T]) -> [T; SAMPLE] {
    let (mut chosen, mut count) = ([0; SAMPLE], 0);
    while count < SAMPLE {
        chosen[count] = random.below(data.len());
        count += usize::from(!chosen[..count].contains(&chosen[count]));
    }
    chosen.map(|index| data[index])
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Level;

    impl Estimator<1> for Level {
        type Datum = f64;
        type Model = f64;
        const GATE: f64 = 1.0;

        fn solve(sample: &[f64; 1], models: &mut Vec<f64>) {
            models.push(sample[0]);
        }

        fn error(level: &f64, value: &f64) -> f64 {
            (level - value).powi(2)
        }

        fn refit(_: &f64, inliers: &[f64]) -> Option<f64> {
            Some(inliers.iter().sum::<f64>() / inliers.len() as f64)
        }
    }

    #[test]
    fn refits_the_largest_group_and_ignores_nan() {
        let data = [4.75, 20.0, f64::NAN, 5.25, 20.5, 4.5, 5.5, f64::INFINITY];
        let found = Level::search(&data, 2, 100, 0).unwrap();
        assert_eq!((found.model, found.inlier_count), (5.0, 4));
        assert_eq!(found.inliers, [true, false, false, true, false, true, true, false]);
        assert_eq!(Level::search(&data, 5, 100, 0), None);
        assert_eq!(Level::search(&[], 0, 100, 0), None);
    }

    #[test]
    fn the_number_of_samples_follows_the_inlier_share() {
        assert_eq!(samples_needed::<5>(500_000, 1_000_000), 218);
        assert_eq!(samples_needed::<5>(100, 100), MIN_SAMPLES);
    }
}
