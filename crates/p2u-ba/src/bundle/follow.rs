//! Moves the points after a step of the poses, and measures the result.
//!
//! To first order this is back-substitution. But a point is carried along by the first camera that sees it (its anchor)
//! and steps in inverse depth from there, so the step stays good when a long chain swings far. Each point is also
//! checked alone: one that does much worse than predicted is repaired, so that it cannot spoil the step for all.

use fearless_simd::prelude::*;

use super::cameras::{Cameras, Record, Scene, Sightlines, gather, present};
use super::point_system::PointSystem;
use super::screen::MIN_SQUARED_DISTANCE_RATIO;
use super::tracks::Group;
use crate::Loss;
use crate::descent::Trial;
use crate::lanes::{Lanes, Mask, Vectors, masked, splat, vectorized};

/// The most that one step multiplies or divides a point's distance by.
const MAX_DEPTH_FACTOR: f64 = 4.0;
/// A point with no parallax to speak of comes nearer only for this gain in chi-squared: three sigma.
const SIGNIFICANT_GAIN: f64 = 9.0;
/// A point is repaired if its cost exceeds the prediction by this share, of the prediction plus one.
const REPAIR_SLACK: f64 = 0.1;
const REPAIR_STEPS: usize = 3;

/// A step of the poses.
#[derive(Clone, Copy)]
pub(super) struct Motion<'a> {
    /// `[ω, δc]` for each pose.
    pub(super) steps: &'a [Record],
    /// The cameras after the step.
    pub(super) cameras: &'a [Record],
}

/// Sets the trial positions of a group's points.
pub(super) fn follow(group: &mut Group, scene: Scene, motion: Motion) -> Trial {
    vectorized!(simd => follow_with(simd, group, scene, motion))
}

#[inline(always)]
fn follow_with<S: Simd>(simd: S, group: &mut Group, scene: Scene, motion: Motion) -> Trial {
    let zero = splat(simd, 0.0);
    let (mut total_cost, mut total_predicted, mut moved) = (zero, zero, Vec::new());
    for tile in &mut group.tiles {
        let slots = &group.slots[tile.slots.clone()];
        let Some(first_slot) = slots.first() else { continue };
        let points = scene.points(simd, tile);
        let (mut system, mut predicted) = (PointSystem::new(simd), zero);
        let mut anchor_shift = Vectors([zero; 3]);
        moved.clear();
        for (index, slot) in slots.iter().enumerate() {
            let ((poses, rays), present) = (scene.observations(simd, slot), present(simd, tile, index));
            let seen = Cameras::gather(simd, scene.cameras, &poses).sightlines(rays, present);
            let offset = points - seen.centre;
            let linear = seen.rays.linearize(offset, present, scene.loss);
            let [a, b, c, x, y, z, ..] = gather(simd, motion.steps, &poses);
            let shift = Vectors([a, b, c]).cross(offset) - Vectors([x, y, z]);
            if index == 0 {
                anchor_shift = shift;
            }
            let mut residual = linear.residual;
            predicted += linear.cost;
            for (residual, jacobian) in residual.iter_mut().zip(linear.jacobian) {
                let change = jacobian.dot(shift - anchor_shift);
                predicted = change.mul_add(*residual + *residual + change, predicted);
                *residual += change;
            }
            system.add(linear.jacobian, residual);
            moved.push(Cameras::gather(simd, motion.cameras, &poses).sightlines(rays, present));
        }

        let (anchors, _) = scene.observations(simd, first_slot);
        let before = Cameras::gather(simd, scene.cameras, &anchors);
        let after = Cameras::gather(simd, motion.cameras, &anchors);
        let (stepped, gain) = step(&system, points - before.centre, splat(simd, 1.0));
        predicted -= gain;
        let track = Track { sightlines: &moved, anchor: after.centre, loss: scene.loss };
        let mut best = track.assess(after.rotate_to_world(before.rotate_to_camera(stepped)));

        let alive = present(simd, tile, 0);
        let as_predicted = best.cost.simd_le((predicted + 1.0).mul_add(REPAIR_SLACK, predicted));
        let spoilt = alive & !(best.sound & as_predicted);
        if spoilt.any_true() {
            let carried = after.rotate_to_world(before.rotate_to_camera(points - before.centre));
            best = simd.vectorize(
                #[inline(always)]
                || track.repair(best, carried, spoilt),
            );
        }
        tile.trial = (after.centre + best.offset).to_arrays();
        total_cost += masked(alive, best.cost);
        total_predicted += masked(alive, predicted);
    }
    Trial { cost: total_cost.reduce_sum(), predicted: total_predicted.reduce_sum() }
}

/// Takes a share of each point's Gauss-Newton step, with its change of depth restrained.
/// Returns the new offsets from the anchors, and the fall in cost that the whole step predicts.
#[inline(always)]
fn step<S: Simd>(system: &PointSystem<S>, offset: Vectors<S>, share: Lanes<S>) -> (Vectors<S>, Lanes<S>) {
    let (factor, one) = (system.factor(), splat(share.simd, 1.0));
    // After `forward` the cost is a plain sum of squares. `radial` measures a step's relative change of distance.
    let free_step = factor.forward(system.gradient) * -one;
    let radial = factor.forward(offset * (one / offset.dot(offset)));
    let (wanted, variance) = (radial.dot(free_step), radial.dot(radial));

    let has_parallax = variance.simd_lt(1.0);
    let clearly_nearer = wanted.simd_lt(0.0) & (wanted * wanted).simd_gt(variance * SIGNIFICANT_GAIN);
    let bounded = wanted.max(1.0 - MAX_DEPTH_FACTOR).min(1.0 - 1.0 / MAX_DEPTH_FACTOR);
    let allowed = masked(has_parallax | clearly_nearer, bounded);
    let correction = (allowed - wanted) / variance;
    let gain = free_step.dot(free_step) - correction * (allowed - wanted);

    let change = factor.backward(radial.mul_add(correction, free_step));
    let across = offset.mul_add(-change.dot(offset) / offset.dot(offset), change);
    (across.mul_add(share, offset) * (one / (one - allowed * share)), gain)
}

/// Places for eight points, as offsets from their anchors.
#[derive(Clone, Copy)]
struct Candidate<S: Simd> {
    offset: Vectors<S>,
    cost: Lanes<S>,
    /// Ahead of every ray, and on top of no camera.
    sound: Mask<S>,
}

/// The observations of eight points, from the cameras after the step.
struct Track<'a, S: Simd> {
    sightlines: &'a [Sightlines<S>],
    anchor: Vectors<S>,
    loss: Loss,
}

impl<S: Simd> Track<'_, S> {
    #[inline(always)]
    fn assess(&self, offset: Vectors<S>) -> Candidate<S> {
        let (points, distance) = (self.anchor + offset, offset.dot(offset));
        let (mut cost, mut sound) = (splat(distance.simd, 0.0), distance.simd_gt(0.0));
        let (mut nearest, mut farthest) = (distance, distance);
        for seen in self.sightlines {
            let offset = points - seen.centre;
            let (chi_squared, ahead) = seen.rays.chi_squared(offset);
            cost += masked(seen.present, self.loss.costs(chi_squared));
            sound &= ahead;
            (nearest, farthest) = (nearest.min(offset.dot(offset)), farthest.max(offset.dot(offset)));
        }
        Candidate { offset, cost, sound: sound & nearest.simd_ge(farthest * MIN_SQUARED_DISTANCE_RATIO) }
    }

    /// Finds better places for the `spoilt` points. `carried` is where they would be had they only followed their anchors.
    #[inline(always)]
    fn repair(&self, mut best: Candidate<S>, carried: Vectors<S>, spoilt: Mask<S>) -> Candidate<S> {
        let simd = best.cost.simd;
        let mut share = splat(simd, 1.0);
        for attempt in 0..2 + REPAIR_STEPS {
            let (offset, lanes) = match attempt {
                0 => (carried, spoilt),
                // A camera may have moved past the point.
                1 => (carried * splat(simd, MAX_DEPTH_FACTOR), spoilt & !best.sound),
                _ => (step(&self.linearize(best.offset), best.offset, share).0, spoilt),
            };
            if lanes.all_false() {
                continue;
            }
            let candidate = self.assess(offset);
            let cheaper = candidate.cost.simd_lt(best.cost) | best.cost.is_nan();
            // The carried place is the last resort, so it replaces any that is not sound.
            let acceptable = candidate.sound | Mask::splat(simd, attempt == 0);
            let better = lanes & best.sound.select(candidate.sound & cheaper, acceptable);
            let gained = masked(better, best.cost - candidate.cost);
            best = Candidate {
                offset: candidate.offset.or_else(better, best.offset),
                cost: better.select(candidate.cost, best.cost),
                sound: better.select(candidate.sound, best.sound),
            };
            if attempt >= 2 {
                if (!spoilt | (better & gained.simd_lt((best.cost + 1.0) * REPAIR_SLACK))).all_true() {
                    break;
                }
                share = better.select(share, share * 0.25);
            }
        }
        best
    }

    #[inline(always)]
    fn linearize(&self, offset: Vectors<S>) -> PointSystem<S> {
        let mut system = PointSystem::new(offset.0[0].simd);
        for seen in self.sightlines {
            let linear = seen.rays.linearize(self.anchor + offset - seen.centre, seen.present, self.loss);
            system.add(linear.jacobian, linear.residual);
        }
        system
    }
}
