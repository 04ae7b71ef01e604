//! The state of one adjustment, as a model for the descent.

use nalgebra::Vector3;
use p2u_geometry::Se3;
use rayon::prelude::*;

use super::cameras::{Record, Scene, moved};
use super::covisibility::{self, Further};
use super::follow::{Motion, follow};
use super::schur::Reducer;
use super::screen;
use super::tracks::{Group, arrange};
use crate::descent::{Model, Schedule, Trial, descend};
use crate::system::{NO_COLUMN, System};
use crate::{BaError, Loss, Options, Problem};

/// Smaller problems stay on the calling thread: they take milliseconds, and other work wants the cores.
const PARALLEL_OBSERVATIONS: usize = 50_000;

pub(crate) struct Solver<'a> {
    pub(crate) problem: &'a mut Problem,
    pub(crate) loss: Loss,
    groups: Vec<Group>,
    /// For each pose, and then for each further block.
    pub(crate) columns: Vec<u32>,
    cameras: Vec<Record>,
    /// The poses after the last trial step.
    pub(crate) trial: Vec<Se3>,
    reducer: Reducer,
    pub(crate) system: System<6>,
}

impl<'a> Solver<'a> {
    /// Also returns the cost of the usable observations.
    pub(crate) fn new(problem: &'a mut Problem, loss: Loss, further: &Further) -> Result<(Self, f64), BaError> {
        let cameras: Vec<_> = problem.camera_from_world.iter().map(Record::of_pose).collect();
        let mut groups = arrange(problem);
        let cost = screen_all(&mut groups, Scene { problem, cameras: &cameras, loss }, f64::INFINITY);
        let (columns, pattern) = covisibility::analyse(problem, &groups, further)?;
        map_groups(problem, &mut groups, |group| group.sort_by_column(&problem.observations, &columns));
        let (reducer, system) = (Reducer::new(&pattern, is_large(problem)), System::new(pattern)?);
        let trial = problem.camera_from_world.clone();
        Ok((Self { problem, loss, groups, columns, cameras, trial, reducer, system }, cost))
    }

    /// The observations of each point that has two or more.
    pub(crate) fn tracks(&self) -> impl Iterator<Item = impl Iterator<Item = usize>> {
        self.groups.iter().flat_map(Group::constraining_tracks)
    }

    /// Puts the problem back as it was.
    pub(crate) fn restore(&mut self, before: &Problem) {
        self.problem.camera_from_world.copy_from_slice(&before.camera_from_world);
        self.problem.points.copy_from_slice(&before.points);
        self.problem.observations.copy_from_slice(&before.observations);
        self.trial.copy_from_slice(&before.camera_from_world);
        self.cameras = self.trial.iter().map(Record::of_pose).collect();
    }

    /// Takes one step of the poses and points if that lowers their `cost`, and returns the cost then. The equations and
    /// their step stay as they are.
    pub(crate) fn step_alone(&mut self, cost: f64) -> f64 {
        let System { values, gradient, stiffness, step, .. } = &self.system;
        let saved = (values.clone(), gradient.clone(), stiffness.clone(), step.clone());
        let schedule = Schedule { iterations: 1, tolerance: 0.0, poses: self.system.pattern.size() };
        let cost = descend(self, cost, schedule).cost;
        (self.system.values, self.system.gradient, self.system.stiffness, self.system.step) = saved;
        self.trial.copy_from_slice(&self.problem.camera_from_world);
        cost
    }

    /// Drops the observations above a threshold, and returns the cost of the rest.
    pub(crate) fn screen(&mut self, max_chi_squared: f64) -> f64 {
        let scene = Scene { problem: self.problem, cameras: &self.cameras, loss: self.loss };
        screen_all(&mut self.groups, scene, max_chi_squared)
    }

    pub(crate) fn dropped_count(&self) -> usize {
        self.groups.iter().map(|group| group.dropped.len()).sum()
    }

    /// Which observations fit: those that passed the last screening, and any dropped one that fits now.
    pub(crate) fn into_inliers(self, options: &Options) -> Vec<bool> {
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
        for (pose, &column) in
            self.columns[..steps.len()].iter().enumerate().filter(|(_, column)| **column != NO_COLUMN)
        {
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
