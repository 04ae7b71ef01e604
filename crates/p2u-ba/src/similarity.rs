//! The similarity between two cameras that see each other's points.

use nalgebra::{SMatrix, SVector, Vector3};
use p2u_geometry::{Sim3, skew};

use crate::dense::{Normal, minimize};
use crate::{Loss, Options, Ray};

/// Fewer sightings do not determine a similarity.
const MIN_INLIERS: usize = 4;
/// Bearings show scale only through the distance between the cameras. Where they leave it more uncertain than this
/// share, the given scale, which comes from the depths of the points, is the better estimate.
const MAX_SCALE_SIGMA: f64 = 0.02;

/// A refined similarity.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SimilarityFit {
    /// The similarity.
    pub a_from_b: Sim3,
    /// For each sighting from camera a, whether it fits.
    pub inliers_from_a: Vec<bool>,
    /// For each sighting from camera b, whether it fits.
    pub inliers_from_b: Vec<bool>,
    /// The inliers of both cameras together.
    pub inlier_count: usize,
    /// False if the sightings do not show the scale, so that the given one was kept.
    pub scale_refined: bool,
}

/// Refines a similarity from camera a's rays to points in b's frame, and camera b's rays to points in a's frame.
///
/// Outliers can come back in each round. `None` if the options are invalid or fewer than four inliers remain.
pub fn refine_similarity(
    a_from_b: &Sim3,
    seen_from_a: &[(Vector3<f64>, Ray)],
    seen_from_b: &[(Vector3<f64>, Ray)],
    options: &Options,
) -> Option<SimilarityFit> {
    options.validate().ok()?;
    let sightings = Sightings([seen_from_a, seen_from_b]);
    let mut active = sightings.classify(a_from_b, &f64::is_finite);
    let (mut estimate, mut scale_refined) = (*a_from_b, false);
    for _ in 0..options.rounds {
        let free = |at: &Sim3| sightings.evaluate(at, &active, options.loss);
        let start = Sim3::new(estimate.rotation(), estimate.translation(), a_from_b.scale());
        estimate = minimize(start, &|at| hold_scale(free(at)), update, options).state;
        // Judged without the loss, which would mistake a wrong scale for a weak one.
        scale_refined = sightings.evaluate(&estimate, &active, Loss::Squared).last_variance() < MAX_SCALE_SIGMA.powi(2);
        if scale_refined {
            estimate = minimize(estimate, &free, update, options).state;
        }
        active = sightings.classify(&estimate, &|chi_squared| options.accepts(chi_squared));
    }
    let inlier_count = active.iter().flatten().filter(|&&inlier| inlier).count();
    let [inliers_from_a, inliers_from_b] = active;
    let fit = SimilarityFit { a_from_b: estimate, inliers_from_a, inliers_from_b, inlier_count, scale_refined };
    (inlier_count >= MIN_INLIERS).then_some(fit)
}

fn update(a_from_b: &Sim3, step: &SVector<f64, 7>) -> Sim3 {
    Sim3::exp(step) * a_from_b
}

fn hold_scale(mut normal: Normal<7>) -> Normal<7> {
    normal.hessian.row_mut(6).fill(0.0);
    normal.hessian.column_mut(6).fill(0.0);
    normal.gradient[6] = 0.0;
    normal
}

/// How a point moves under a small similarity.
fn motion(point: &Vector3<f64>) -> SMatrix<f64, 3, 7> {
    let mut motion = SMatrix::<f64, 3, 7>::zeros();
    motion.fixed_columns_mut::<3>(0).copy_from(&-skew(point));
    motion.fixed_columns_mut::<3>(3).fill_with_identity();
    motion.set_column(6, point);
    motion
}

/// From camera a, then from camera b.
struct Sightings<'a>([&'a [(Vector3<f64>, Ray)]; 2]);

impl Sightings<'_> {
    fn classify(&self, a_from_b: &Sim3, fits: &dyn Fn(f64) -> bool) -> [Vec<bool>; 2] {
        [(self.0[0], *a_from_b), (self.0[1], a_from_b.inverse())]
            .map(|(seen, map)| seen.iter().map(|(point, ray)| fits(ray.chi_squared(&(map * point)))).collect())
    }

    fn evaluate(&self, a_from_b: &Sim3, active: &[Vec<bool>; 2], loss: Loss) -> Normal<7> {
        let in_use = |side: usize| self.0[side].iter().zip(&active[side]).filter_map(|(seen, on)| on.then_some(seen));
        let mut normal = Normal::zero();
        for (point_in_b, ray) in in_use(0) {
            let point_in_a = a_from_b * point_in_b;
            normal.add(ray, &point_in_a, &motion(&point_in_a), loss);
        }
        let b_from_a = a_from_b.inverse();
        let backwards = b_from_a.rotation_matrix() * -b_from_a.scale();
        for (point_in_a, ray) in in_use(1) {
            normal.add(ray, &(b_from_a * point_in_a), &(backwards * motion(point_in_a)), loss);
        }
        normal
    }
}
