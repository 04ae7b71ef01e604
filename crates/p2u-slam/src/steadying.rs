//! Taking the jitter out of a path that the images hardly show.
//!
//! Before a distant scene, a small step looks like a small turn, and a rolling shutter's wobble passes for both.

use crate::gap::usual_interval;
use crate::{Estimate, FrameResult};
use nalgebra::{Vector3, Vector6};
use p2u_geometry::Se3;
use p2u_map::MapId;

/// Frames within so many nanoseconds have a say in each other's position: about one pace of a walker.
const REACH: u64 = 400_000_000;
/// In usual intervals. Beside a longer step, a mean would lean away from it.
const LONGEST_STEP: f64 = 2.5;

/// Moves each frame of `map` to the mean of its neighbours, and turns it as its covariance says such a step needs.
pub(crate) fn steady(frames: &mut [FrameResult], map: MapId) {
    let place = |frame: &FrameResult| {
        Some((frame.timestamp, frame.estimate.filter(|estimate| estimate.map == map)?.world_from_camera.translation()))
    };
    let interval = usual_interval(frames.iter().map(|frame| frame.timestamp)).unwrap_or(0.0);
    let is_unbroken = |a: &FrameResult, b: &FrameResult| {
        place(a).and(place(b)).is_some() && (a.timestamp.abs_diff(b.timestamp) as f64) < LONGEST_STEP * interval
    };
    for run in frames.chunk_by_mut(is_unbroken).filter(|run| run.len() > 2) {
        let places: Vec<_> = run.iter().filter_map(place).collect();
        for FrameResult { timestamp, estimate, .. } in run {
            estimate.iter_mut().for_each(|estimate| move_to(estimate, &mean_around(&places, *timestamp)));
        }
    }
}

/// `places` are in order of time, and have one at `time`.
fn mean_around(places: &[(i64, Vector3<f64>)], time: i64) -> Vector3<f64> {
    // A lopsided window would pull the path's ends inwards.
    let reach =
        [places[0].0, places[places.len() - 1].0].iter().fold(REACH, |reach, end| reach.min(end.abs_diff(time))) + 1;
    let from = places.partition_point(|(other, _)| *other < time && other.abs_diff(time) >= reach);
    let near = places[from..].iter().take_while(|(other, _)| other.abs_diff(time) < reach);
    let weighted = near.map(|(other, place)| place.push(1.0) * (reach - other.abs_diff(time)) as f64);
    let sum: nalgebra::Vector4<f64> = weighted.sum();
    sum.xyz() / sum.w
}

fn move_to(Estimate { world_from_camera, covariance, .. }: &mut Estimate, place: &Vector3<f64>) {
    let Some(factor) = covariance.fixed_view::<3, 3>(3, 3).into_owned().cholesky() else { return };
    let mut turn: Vector6<f64> =
        covariance.fixed_columns::<3>(3) * factor.solve(&(world_from_camera.inverse() * *place));
    turn.fixed_rows_mut::<3>(3).fill(0.0);
    *world_from_camera = Se3::new((*world_from_camera * Se3::exp(&turn)).rotation(), *place);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_zigzag_goes_and_a_steady_walk_or_a_slow_camera_stays() {
        let path = |interval: i64, zigzag: f64| -> Vec<_> {
            (0..60).map(|at| (at * interval, Vector3::new(at as f64, zigzag * (at % 2) as f64, 0.0))).collect()
        };
        let video = path(33_000_000, 0.0);
        assert!(video.iter().all(|(time, place)| (mean_around(&video, *time) - place).norm() < 1e-9));
        assert!((mean_around(&path(33_000_000, 2.0), 990_000_000).y - 1.0).abs() < 0.02);
        assert_eq!(mean_around(&path(500_000_000, 2.0), 1_500_000_000), Vector3::new(3.0, 2.0, 0.0));
    }
}
