//! The velocities, biases and factors that an IMU adds to any graph of poses.

use super::belief::{Belief, halves};
use super::factor::{AXES, CLOCK, GAUGE, ImuFactor, Link, MOUNT, Start};
use crate::robust::root_of_inverse;
use nalgebra::{Matrix6, Vector3, Vector6};
use p2u_ba::{Graph, Prior};
use p2u_geometry::Se3;
use p2u_imu::{Noise, Preintegration, Series};
use std::sync::Arc;

/// After so many seconds alone, a consumer IMU's position is off by about a metre.
pub(crate) const LONGEST_BRIDGE: f64 = 5.0;
/// A bias is one unknown for this many seconds.
const BIAS_SECONDS: f64 = 1.0;
/// No camera is faster, in metres a second. This only holds a velocity that no link does.
const FASTEST: f64 = 1e3;

/// What is believed before a chain's readings are weighed.
#[derive(Clone, Copy)]
pub(crate) struct Expectation {
    pub(crate) belief: Belief,
    /// How far the start's scale may be off, as a share, and its gravity, in radians.
    pub(crate) scale_sigma: f64,
    pub(crate) tilt_sigma: f64,
}

/// A weighted sum of blocks.
type Terms = Vec<(usize, f64)>;

pub(crate) struct Chain {
    start: Arc<Start>,
    links: Vec<Arc<Link>>,
    priors: Vec<(Terms, Vector6<f64>, Matrix6<f64>)>,
    /// The shared blocks, a velocity for each pose, and the biases.
    pub(super) blocks: Vec<Vector6<f64>>,
    /// The block of each pose's bias.
    pub(super) bias_of: Vec<usize>,
}

impl Chain {
    /// Links `poses`, each a time with its row in the graph and its `camera_from_world`, in order of time.
    /// `None` if the series joins no two of them.
    pub(crate) fn new(
        (series, noise): (&Series, &Noise),
        poses: &[(f64, u32, Se3)],
        start: Start,
        expected: &Expectation,
    ) -> Option<Self> {
        let blocks = vec![Vector6::zeros(); AXES.end + poses.len()];
        let mut chain =
            Self { start: Arc::new(start), links: Vec::new(), priors: Vec::new(), blocks, bias_of: Vec::new() };
        chain.add_biases(poses, noise);
        for (index, pair) in poses.windows(2).enumerate().filter(|(_, pair)| pair[1].0 - pair[0].0 <= LONGEST_BRIDGE) {
            let (mut noise, offset) = (*noise, start.belief.corrections.clock_offset);
            let scatter = series.force_scatter(pair[0].0 + offset, pair[1].0 + offset);
            noise.accelerometer_density = noise.accelerometer_density.max(scatter);
            let Some(sum) = Preintegration::new(series, [pair[0].0, pair[1].0], &start.belief.corrections, &noise)
            else {
                continue;
            };
            let Some(whitening) = root_of_inverse(sum.covariance()) else { continue };
            // The velocity that makes the readings end where the second pose is.
            let [from, to] = [0, 1].map(|end| start.belief.state(&pair[end].2, start.scale, Vector3::zeros()));
            let from_rest = sum.predict(&from, &start.gravity, &start.belief.corrections);
            let (velocity, velocities) = (
                (to.position - from_rest.position) / sum.seconds(),
                [0, 1].map(|end| Self::velocity_block(index + end)),
            );
            chain.blocks[velocities[0]].fixed_rows_mut::<3>(0).copy_from(&velocity);
            chain.blocks[velocities[1]].fixed_rows_mut::<3>(0).copy_from(&(velocity + from_rest.velocity));
            let (poses, bias) = ([pair[0].1, pair[1].1], chain.bias_of[index]);
            chain.links.push(Arc::new(Link { poses, velocities, bias, sum, whitening }));
        }
        chain.links.first()?;
        for index in 0..poses.len() {
            chain.expect(Self::velocity_block(index), Vector6::zeros(), Vector6::repeat(FASTEST));
        }
        chain.add_expectation(expected)?;
        Some(chain)
    }

    pub(super) fn velocity_block(pose: usize) -> usize {
        AXES.end + pose
    }

    pub(super) fn link_count(&self) -> usize {
        self.links.len()
    }

    /// Returns the number that the graph gave its first block.
    pub(crate) fn add_to(&self, graph: &mut Graph) -> usize {
        let (first, axes_are_fixed) = (graph.blocks().len(), self.start.belief.axes_sigma == 0.0);
        for (index, value) in self.blocks.iter().enumerate() {
            graph.add_block(*value, axes_are_fixed && AXES.contains(&index));
        }
        for (terms, mean, whitening) in &self.priors {
            let terms: Vec<_> = terms.iter().map(|&(block, weight)| ((first + block) as u32, weight)).collect();
            graph.add_factor(Prior::new(&terms, *mean, *whitening));
        }
        for link in &self.links {
            graph.add_factor(ImuFactor { link: link.clone(), start: self.start.clone(), first });
        }
        first
    }

    /// Takes its blocks from a graph's, which start with its first.
    pub(crate) fn read(&mut self, blocks: &[Vector6<f64>]) {
        self.blocks.iter_mut().zip(blocks).for_each(|(own, solved)| *own = *solved);
    }

    /// As its blocks stand now.
    pub(super) fn solution(&self) -> Start {
        let mut solution = self.start.moved(&self.blocks);
        solution.belief.corrections.bias = self.blocks[self.blocks.len() - 1];
        solution
    }

    fn add_biases(&mut self, poses: &[(f64, u32, Se3)], noise: &Noise) {
        let mut since: Option<f64> = None;
        for &(time, ..) in poses {
            if since.is_none_or(|since| time - since >= BIAS_SECONDS) {
                let block = self.blocks.len();
                self.blocks.push(self.start.belief.corrections.bias);
                if let Some(since) = since.replace(time) {
                    let walk = halves((noise.gyroscope_walk, noise.accelerometer_walk)) * (time - since).sqrt();
                    let whitening = Matrix6::from_diagonal(&walk.map(f64::recip));
                    self.priors.push((vec![(block, 1.0), (block - 1, -1.0)], Vector6::zeros(), whitening));
                }
            }
            self.bias_of.push(self.blocks.len() - 1);
        }
    }

    fn add_expectation(&mut self, Expectation { belief, scale_sigma, tilt_sigma }: &Expectation) -> Option<()> {
        let start = self.start.belief;
        let change = belief.corrections.to_vector() - start.corrections.to_vector();
        let clock = Vector6::ith(CLOCK, belief.corrections.clock_offset - start.corrections.clock_offset);
        self.expect(
            GAUGE,
            clock,
            Vector6::new(*tilt_sigma, *tilt_sigma, *tilt_sigma, *scale_sigma, belief.clock_sigma, 1.0),
        );
        self.expect(self.blocks.len() - 1, belief.corrections.bias, belief.bias_sigma);
        for (block, row) in AXES.zip([6, 12, 18]).filter(|_| start.axes_sigma > 0.0) {
            self.expect(block, change.fixed_rows::<6>(row).into(), Vector6::repeat(start.axes_sigma));
        }
        let turn = (belief.camera_from_imu.rotation() * start.camera_from_imu.rotation().inverse()).scaled_axis();
        let shift = belief.camera_from_imu.translation() - start.camera_from_imu.translation();
        let mean = Vector6::from_iterator(turn.iter().chain(&shift).copied());
        self.priors.push((vec![(MOUNT, 1.0)], mean, root_of_inverse(&belief.mount_covariance)?));
        Some(())
    }

    fn expect(&mut self, block: usize, mean: Vector6<f64>, sigmas: Vector6<f64>) {
        let whitening = Matrix6::from_diagonal(&sigmas.map(|sigma| sigma.max(1e-9).recip()));
        self.priors.push((vec![(block, 1.0)], mean, whitening));
    }
}
