//! The state of one adjustment, as a model for the descent.

use nalgebra::Vector3;
use p2u_geometry::Se3;
use rayon::prelude::*;

use super::cameras::{Record, Scene, moved};
use super::follow::{Motion, follow};
use super::schur::Reducer;
use super::tracks::{Group, arrange};
use super::{Problem, covisibility, screen};
use crate::descent::{Model, Trial};
use crate::system::{NO_COLUMN, System};
use crate::{BaError, Loss, Options};

/// Smaller problems stay on the calling thread: they take milliseconds, and other work wants the cores.
const PARALLEL_OBSERVATIONS: usize = 50_000;

pub(super) struct Solver<'a> {
    problem: &'a mut Problem,
    loss: Loss,
    groups: Vec<Group>,
    columns: Vec<u32>,
    cameras: Vec<Record>,
    /// The poses after the last trial step.
    trial: Vec<Se3>,
    reducer: Reducer,
    system: System<6>,
}

impl<'a> Solver<'a> {
    /// Also returns the cost of the usable observations.
    pub(super) fn new(problem: &'a mut Problem, loss: Loss) -> Result<(Self, f64), BaError> {
        let cameras: Vec<_> = problem.camera_from_world.iter().map(Record::of_pose).collect();
        let mut groups = arrange(problem);
        let cost = screen_all(&mut groups, Scene { problem, cameras: &cameras, loss }, f64::INFINITY);
        let (columns, pattern) = covisibility::analyse(problem, &groups)?;
        map_groups(problem, &mut groups, |group| group.sort_by_column(&problem.observations, &columns));
        let (reducer, system) = (Reducer::new(&pattern, is_large(problem)), System::new(pattern)?);
        let trial = problem.camera_from_world.clone();
        Ok((Self { problem, loss, groups, columns, cameras, trial, reducer, system }, cost))
    }

    pub(super) fn free_poses(&self) -> usize {
        self.system.pattern.size()
    }

    /// Drops the observations above a threshold, and returns the cost of the rest.
    pub(super) fn screen(&mut self, max_chi_squared: f64) -> f64 {
        let scene = Scene { problem: self.problem, cameras: &self.cameras, loss: self.loss };
        screen_all(&mut self.groups, scene, max_chi_squared)
    }

    pub(super) fn dropped_count(&self) -> usize {
        self.groups.iter().map(|group| group.dropped.len()).sum()
    }

    /// Which observations fit: those that passed the last screening, and any dropped one that fits now.
    pub(super) fn into_inliers(self, options: &Options) -> Vec<bool> {
        drop((self.system, self.reducer));
        let mut inliers = vec![true; self.problem.observations.len()];
        for &observation in self.groups.iter().flat_map(|group| &group.dropped) {
            inliers[observation as usize] = options.accepts(self.problem.chi_squared(observation as usize));
        }
        inliers
    }
}

impl Model for Solver<'_> {
    fn linearize(&mut self) {
        let scene = Scene { problem: self.problem, cameras: &self.cameras, loss: self.loss };
        self.reducer.reduce(&self.groups, scene, &self.columns, &mut self.system);
    }

    fn solve(&mut self, damping: f64) -> bool {
        self.system.solve(damping)
    }

    fn try_step(&mut self, fraction: f64) -> Trial {
        let (mut steps, mut cameras) = (vec![Record::default(); self.cameras.len()], self.cameras.clone());
        for (pose, &column) in self.columns.iter().enumerate().filter(|(_, column)| **column != NO_COLUMN) {
            let (step, before) = (self.system.step[column as usize], self.problem.camera_from_world[pose]);
            let step = step.map(|value| value * fraction);
            self.trial[pose] = if step == [0.0; 6] { before } else { moved(&before, &step) };
            steps[pose].0[..6].copy_from_slice(&step);
            cameras[pose] = Record::of_pose(&self.trial[pose]);
        }
        let scene = Scene { problem: self.problem, cameras: &self.cameras, loss: self.loss };
        let motion = Motion { steps: &steps, cameras: &cameras };
        let trials = map_groups(self.problem, &mut self.groups, |group| follow(group, scene, motion));
        Trial {
            cost: trials.iter().map(|trial| trial.cost).sum(),
            predicted: trials.iter().map(|trial| trial.predicted).sum(),
        }
    }

    fn accept(&mut self) {
        self.problem.camera_from_world.copy_from_slice(&self.trial);
        self.cameras = self.trial.iter().map(Record::of_pose).collect();
        for tile in self.groups.iter().flat_map(|group| &group.tiles) {
            for (lane, &point) in tile.points.iter().enumerate().filter(|&(lane, _)| tile.lengths[lane] > 0) {
                self.problem.points[point as usize] = Vector3::from_fn(|axis, _| tile.trial[axis][lane]);
            }
        }
    }
}

fn is_large(problem: &Problem) -> bool {
    problem.observations.len() >= PARALLEL_OBSERVATIONS
}

/// The results are in the order of the groups, so sums over them do not depend on the threads.
fn map_groups<T: Send>(
    problem: &Problem,
    groups: &mut [Group],
    work: impl Fn(&mut Group) -> T + Send + Sync,
) -> Vec<T> {
    if is_large(problem) { groups.par_iter_mut().map(work).collect() } else { groups.iter_mut().map(work).collect() }
}

fn screen_all(groups: &mut [Group], scene: Scene, max_chi_squared: f64) -> f64 {
    map_groups(scene.problem, groups, |group| screen::screen(group, scene, max_chi_squared)).iter().sum()
}
