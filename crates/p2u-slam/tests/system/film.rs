use image::GrayImage;
use p2u_geometry::align_points;
use p2u_sim::Sequence;
use p2u_slam::{Camera, Frame, Options, Outcome, Se3, Sim3, Slam, Status};
use rayon::prelude::*;
use std::ops::Range;
use std::sync::LazyLock;

pub(crate) const PERIOD: i64 = 50_000_000;

/// Rendered frames with their true poses. They are stamped by their place, so films can be cut and joined.
#[derive(Clone)]
pub(crate) struct Film {
    pub(crate) camera: Camera,
    pub(crate) frames: Vec<(GrayImage, Se3)>,
}

/// One lap.
pub(crate) static ROOM: LazyLock<Film> = LazyLock::new(|| Film::of(&Sequence::fisheye_room(1), 2));
/// One lap and a little more.
pub(crate) static RING: LazyLock<Film> = LazyLock::new(|| Film::of(&Sequence::corridor_loop(1), 2));

impl Film {
    pub(crate) fn of(sequence: &Sequence, stride: usize) -> Self {
        let frame = |index| (sequence.frame(index), sequence.world_from_camera(index));
        let frames = (0..sequence.len()).into_par_iter().step_by(stride).map(frame).collect();
        Self { camera: sequence.camera().clone(), frames }
    }

    pub(crate) fn cut(&self, indices: impl IntoIterator<Item = usize>) -> Self {
        Self {
            camera: self.camera.clone(),
            frames: indices.into_iter().map(|index| self.frames[index].clone()).collect(),
        }
    }

    pub(crate) fn frame(&self, index: usize) -> Frame {
        Frame::new(index as i64 * PERIOD, self.frames[index].0.clone())
    }

    pub(crate) fn run_in(&self, mut slam: Slam) -> Outcome {
        for index in 0..self.frames.len() {
            slam.push(self.frame(index)).unwrap();
        }
        let outcome = slam.finish();
        outcome.atlas.check().unwrap();
        let mut estimates = outcome.frames.iter().filter_map(|frame| frame.estimate);
        assert!(
            estimates.all(|estimate| estimate.world_from_camera.is_finite() && estimate.covariance.sum().is_finite())
        );
        outcome
    }

    pub(crate) fn run_with(&self, options: Options) -> Outcome {
        self.run_in(Slam::new(self.camera.clone(), options).unwrap())
    }

    pub(crate) fn run(&self) -> Outcome {
        self.run_with(Options::default())
    }

    pub(crate) fn truth(&self, timestamp: i64) -> Se3 {
        self.frames[(timestamp / PERIOD) as usize].1
    }

    pub(crate) fn truth_from_map(&self, outcome: &Outcome) -> Sim3 {
        let pair = |(time, pose): (i64, Se3)| (pose.translation(), self.truth(time).translation());
        let (found, truth): (Vec<_>, Vec<_>) = outcome.trajectory(outcome.maps[0]).map(pair).unzip();
        align_points(&found, &truth, true).unwrap()
    }

    /// The worst position error in metres.
    pub(crate) fn error_under(&self, outcome: &Outcome, truth_from_map: &Sim3) -> f64 {
        let error =
            |(time, pose): (i64, Se3)| (*truth_from_map * pose.translation() - self.truth(time).translation()).norm();
        outcome.trajectory(outcome.maps[0]).map(error).fold(0.0, f64::max)
    }

    /// The same with no change of scale.
    pub(crate) fn metric_error(&self, outcome: &Outcome) -> f64 {
        let pair = |(time, pose): (i64, Se3)| (pose.translation(), self.truth(time).translation());
        let (found, truth): (Vec<_>, Vec<_>) = outcome.trajectory(outcome.maps[0]).map(pair).unzip();
        self.error_under(outcome, &align_points(&found, &truth, false).unwrap())
    }

    /// With the lens covered in these frames.
    pub(crate) fn covered(mut self, frames: Range<usize>) -> Self {
        self.frames[frames].iter_mut().for_each(|(image, _)| image.fill(2));
        self
    }

    #[track_caller]
    pub(crate) fn assert_tracked(&self, outcome: &Outcome, all_but: usize, within: f64) {
        assert_eq!(outcome.maps.len(), 1);
        let missing = self.frames.len() - outcome.trajectory(outcome.maps[0]).count();
        let error = self.error_under(outcome, &self.truth_from_map(outcome));
        assert!(missing <= all_but && error < within, "{missing} frames have no pose, and the worst is {error} m off");
    }
}

pub(crate) fn count(outcome: &Outcome, status: Status) -> usize {
    outcome.frames.iter().filter(|frame| frame.status == status).count()
}

pub(crate) fn bits(outcome: &Outcome) -> Vec<[u64; 7]> {
    outcome.trajectory(outcome.maps[0]).map(|(_, pose)| pose.to_array().map(f64::to_bits)).collect()
}
