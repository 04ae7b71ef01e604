//! All that an adjustment knows of its poses apart from what they see: a rig's mounts, and an IMU's readings.

use super::mounts::Mounts;
use crate::inertial::Chain;
use crate::statistics::flagged;
use nalgebra::{DMatrix, DVector, Matrix6, Vector3};
use p2u_ba::{BaError, Factor, Graph, Linearized, Options, Problem, Summary, Values, Variable};
use p2u_geometry::Se3;

/// By this share the ties may change a map's size in one adjustment, which keeps it where they cannot show it.
const SIZE_SPREAD: f64 = 0.5;

/// How far a pose is from the only fixed one.
#[derive(Clone, Copy)]
struct Span {
    row: u32,
    origin: Vector3<f64>,
    /// From there to the pose, before the adjustment.
    reach: Vector3<f64>,
}

impl Span {
    fn of(problem: &Problem, keyframes: usize) -> Option<Self> {
        let [fixed] = flagged(0..keyframes, &problem.fixed).collect::<Vec<_>>()[..] else { return None };
        let centre = |row: usize| problem.camera_from_world[row].inverse().translation();
        let origin = centre(fixed);
        let spans = (0..keyframes).map(|row| Self { row: row as u32, origin, reach: centre(row) - origin });
        spans.max_by(|a, b| a.reach.norm().total_cmp(&b.reach.norm())).filter(|span| span.reach.norm() > 0.0)
    }

    /// The derivative of the map's size, as a share, by the pose.
    fn d_size(&self, camera_from_world: &Se3) -> nalgebra::RowVector6<f64> {
        let along = camera_from_world.rotation() * self.reach / -self.reach.norm_squared();
        nalgebra::RowVector6::new(0.0, 0.0, 0.0, along.x, along.y, along.z)
    }
}

impl Factor for Span {
    fn variables(&self) -> Vec<Variable> {
        vec![Variable::Pose(self.row)]
    }

    fn linearize(&self, values: Values) -> Linearized {
        let pose = values.camera_from_world[self.row as usize];
        let size = (pose.inverse().translation() - self.origin).dot(&self.reach) / self.reach.norm_squared();
        let derivative = self.d_size(&pose) / SIZE_SPREAD;
        (DVector::from_element(1, (size - 1.0) / SIZE_SPREAD), DMatrix::from_row_slice(1, 6, derivative.as_slice()))
    }
}

#[derive(Default)]
pub(crate) struct Ties {
    pub(super) mounts: Mounts,
    chain: Option<Chain>,
    span: Option<Span>,
}

/// How sure an adjustment leaves a rig.
pub(super) struct Survey {
    /// In the order of [`Mounts::solved`].
    pub(super) mounts: Vec<Matrix6<f64>>,
    /// The standard deviation of the map's size, as a share.
    pub(super) scale_sigma: f64,
}

impl Ties {
    /// The problem's first rows are so many `keyframes`.
    pub(super) fn new(mounts: Mounts, chain: Option<Chain>, problem: &Problem, keyframes: usize) -> Self {
        let span = Span::of(problem, keyframes).filter(|_| !mounts.is_empty() || chain.is_some());
        Self { mounts, chain, span }
    }

    /// Whether the map's size is theirs to change, as nothing else holds it.
    pub(super) fn set_the_scale(&self) -> bool {
        self.span.is_some()
    }

    pub(super) fn solve(&mut self, graph: &mut Graph, options: &Options) -> Result<Summary, BaError> {
        let (mounts, chain) = self.add_to(graph);
        let summary = graph.solve(options)?;
        self.mounts.read(&graph.blocks()[mounts..]);
        self.chain.iter_mut().for_each(|own| own.read(&graph.blocks()[chain..]));
        Ok(summary)
    }

    /// By the images and the baselines alone.
    pub(super) fn survey(&self, problem: &mut Problem, options: &Options) -> Option<Survey> {
        let span = self.span.filter(|_| !self.mounts.is_empty())?;
        let d_size = span.d_size(&problem.camera_from_world[span.row as usize]);
        let mut graph = Graph::new(problem);
        self.mounts.add_to(&mut graph);
        graph.add_factor(span);
        let blocks = graph.blocks().len();
        let asked: Vec<_> = (0..blocks as u32).map(Variable::Block).chain([Variable::Pose(span.row)]).collect();
        let covariance = graph.covariance(&asked, options).ok()?;
        let own = |index: usize| covariance.fixed_view::<6, 6>(6 * index, 6 * index).symmetric_part();
        Some(Survey { mounts: (0..blocks).map(own).collect(), scale_sigma: (d_size * own(blocks)).dot(&d_size).sqrt() })
    }

    /// Returns the first block of the mounts, and that of the chain.
    pub(super) fn add_to(&self, graph: &mut Graph) -> (usize, usize) {
        self.span.into_iter().for_each(|span| graph.add_factor(span));
        (self.mounts.add_to(graph), self.chain.as_ref().map_or(0, |chain| chain.add_to(graph)))
    }
}
