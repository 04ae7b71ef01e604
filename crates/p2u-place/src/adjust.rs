//! A bundle adjustment in which the fixes pull at the keyframes.

use nalgebra::{Vector3, Vector6};
use p2u_ba::{BaError, Graph, Loss, Options, Problem};
use p2u_geometry::Sim3;

use crate::change::Change;
use crate::factors::Hold;
use crate::fix::{Known, Receiver, Tie};
use crate::noise::{LOSS_WIDTH, Noise, are_stated};
use crate::scene::Scene;
use crate::statistics::median;

const ROUNDS: usize = 6;
const ITERATIONS: usize = 8;
/// As in the adjustment that made the map.
const IMAGE_LOSS_WIDTH: f64 = 2.0;
/// Another round is worth its time if the last has cut the misses to this share.
const PROGRESS: f64 = 0.9;
/// The fixes may raise the images' cost by this share. More is no drift, but a fault of the fixes.
const MOST_STRAIN: f64 = 0.05;
/// Or by this much for each point, if the images have next to no noise.
const LEAST_STRAIN: f64 = 0.01;
/// In radians, and in steps between keyframes: how far a rig may flex.
const RIG_SIGMA: f64 = 1e-4;

pub(crate) struct Adjustment<'a> {
    pub(crate) scene: &'a Scene,
    pub(crate) ties: &'a [Tie],
    pub(crate) receiver: &'a Receiver,
    pub(crate) known: Known,
    /// The best that one similarity can do.
    pub(crate) start: Sim3,
}

impl Adjustment<'_> {
    pub(crate) fn misses(&self, change: &Change) -> Vec<Vector3<f64>> {
        self.ties.iter().map(|tie| tie.miss(&tie.antenna(change, self.receiver))).collect()
    }

    /// Also says whether the fixes had to be believed less than they seem to deserve.
    pub(crate) fn solve(&self) -> Result<(Change, bool), BaError> {
        let mut change = Change::uniform(self.scene, self.start);
        let limit = (1.0 + MOST_STRAIN) * image_cost(&self.scene.problem)
            + self.scene.problem.points.len() as f64 * LEAST_STRAIN;
        let mut options = Options::new(ITERATIONS, 1);
        (options.loss, options.tolerance) = (Loss::Huber(IMAGE_LOSS_WIDTH), 1e-6);
        let mut slack = 1.0;
        for _ in 0..ROUNDS {
            let misses = self.misses(&change);
            let scatter = Noise::of(self.ties, &misses);
            let own = self.own_noise(&scatter, &misses);
            let own = Noise((own.0 * slack).inf(&(scatter.0 * slack.sqrt())));
            let mut problem = change.apply(self.scene);
            let holds: Vec<Hold> = self.of_fixes(&change, &problem, &own, &scatter).chain(self.of_map()).collect();
            let mut graph = Graph::new(&mut problem);
            holds.into_iter().for_each(|hold| graph.add_factor(hold));
            graph.solve(&options)?;
            drop(graph);
            if image_cost(&problem) > limit {
                slack *= 4.0;
                continue;
            }
            change = Change::between(self.scene, &problem, self.start);
            if Noise::of(self.ties, &self.misses(&change)).0.norm() > PROGRESS * scatter.0.norm() {
                break;
            }
        }
        Ok((change, slack > 1.0))
    }

    /// The fixes' own error. Unless they state it, it lies between their jitter and all of the misses: what changes
    /// slowly may be the map's drift or the receiver's.
    fn own_noise(&self, scatter: &Noise, misses: &[Vector3<f64>]) -> Noise {
        let jitter = Noise::of_jitter(self.ties, misses).0.inf(&scatter.0);
        Noise(if are_stated(self.ties) { jitter } else { jitter.component_mul(&scatter.0).map(f64::sqrt) })
    }

    fn of_fixes(&self, change: &Change, now: &Problem, own: &Noise, scatter: &Noise) -> impl Iterator<Item = Hold> {
        self.ties.iter().filter_map(move |tie| {
            let pose = self.scene.keyframe_at(tie.fix.timestamp)?;
            let point = now.camera_from_world[pose] * tie.antenna(change, self.receiver);
            // A fix is an outlier by what the others miss, however exact it claims to be.
            let width = LOSS_WIDTH * scatter.0.component_div(&own.0).max() / tie.crowd.sqrt();
            Some(Hold::Position { pose, point, position: tie.fix.position, whitening: own.whitening(tie), width })
        })
    }

    /// Keeps what other sensors have measured. Each keyframe has its share of the whole map's certainty.
    fn of_map(&self) -> Vec<Hold> {
        let (poses, timed) = (&self.scene.problem.camera_from_world, &self.scene.timed);
        let (share, scale) = ((timed.len() as f64).sqrt(), self.start.scale());
        let mut holds = Vec::new();
        if let Some(vertical) = self.known.vertical {
            let upright = |pose: usize| (pose, poses[pose].rotation() * vertical.up);
            let all = timed.iter().map(|&(_, pose)| upright(pose));
            holds.extend(all.map(|(pose, up)| Hold::Upright { pose, up, sigma: share * vertical.sigma }));
        }
        let motion = |pair: &[(i64, usize)]| poses[pair[0].1] * poses[pair[1].1].inverse();
        let lengths = timed.windows(2).map(|pair| scale * motion(pair).translation().norm());
        let step = median(lengths.filter(|&length| length > 0.0)).unwrap_or(1.0);
        for pair in timed.windows(2) {
            let (poses, motion) = ([pair[0].1, pair[1].1], motion(pair));
            if pair[0].0 == pair[1].0 {
                let first_from_second = p2u_geometry::Se3::new(motion.rotation(), motion.translation() * scale);
                let whitening = Vector6::from_fn(|row, _| if row < 3 { 1.0 } else { step.recip() }) / RIG_SIGMA;
                holds.push(Hold::Rigid { poses, first_from_second, whitening });
            } else if let Some((metres, sigma)) = self.known.scale {
                let length = metres * motion.translation().norm();
                holds.push(Hold::Distance { poses, length, sigma: share * sigma * length.max(step) });
            }
        }
        holds
    }
}

fn image_cost(problem: &Problem) -> f64 {
    let cost = |seen: &p2u_ba::Observation| {
        let point = problem.camera_from_world[seen.pose as usize] * problem.points[seen.point as usize];
        seen.ray.chi_squared(&point).min((2.0 * IMAGE_LOSS_WIDTH).powi(2))
    };
    problem.observations.iter().map(cost).sum()
}
