//! The final trajectory: every frame's pose fitted to the readings, and the frames between that the images lost.

use super::belief::{Belief, Motion};
use super::chain::{Expectation, LONGEST_BRIDGE};
use super::factor::Start;
use super::filter::pose_covariance;
use super::smoother::{Node, smooth};
use crate::gap::seconds;
use crate::{Estimate, FrameResult, Status};
use nalgebra::{SVector, UnitQuaternion, Vector3};
use p2u_imu::{Noise, Preintegration, Series, State};
use p2u_map::MapId;

pub(super) fn node_of(frame: &FrameResult, map: MapId) -> Option<Node> {
    let Estimate { world_from_camera, covariance, .. } = frame.estimate.filter(|estimate| estimate.map == map)?;
    Some(Node { time: seconds(frame.timestamp), camera_from_world: world_from_camera.inverse(), covariance })
}

pub(super) fn smooth_frames(
    frames: &mut [FrameResult],
    map: MapId,
    readings: (&Series, &Noise),
    inflation: f64,
    start: Start,
    expected: &Expectation,
) {
    let is_covered = |node: &Node| readings.0.at(node.time + start.belief.corrections.clock_offset).is_some();
    let node = |(index, frame)| Some((index, node_of(frame, map).filter(is_covered)?));
    let (indices, nodes): (Vec<usize>, Vec<Node>) = frames.iter().enumerate().filter_map(node).unzip();
    let Some(smoothed) = smooth(readings, (&nodes, inflation), start, expected) else { return };
    for (&index, (pose, velocity, bias)) in indices.iter().zip(&smoothed.states) {
        frames[index].estimate.iter_mut().for_each(|estimate| estimate.world_from_camera = pose.inverse());
        frames[index].motion = Some(Motion::new(*velocity, bias));
    }
    for (ends, states) in indices.windows(2).zip(smoothed.states.windows(2)).filter(|(ends, _)| ends[1] > ends[0] + 1) {
        let mut belief = smoothed.found.belief;
        belief.corrections.bias = states[0].2;
        let states = [0, 1].map(|end| belief.state(&states[end].0, 1.0, states[end].1));
        bridge(&mut frames[ends[0]..=ends[1]], states, readings, &belief, &start.gravity);
    }
}

/// Reckons from the first frame on, and spreads what that misses the last by as white noise of the readings would.
fn bridge(
    frames: &mut [FrameResult],
    [first, last]: [State; 2],
    (series, noise): (&Series, &Noise),
    belief: &Belief,
    gravity: &Vector3<f64>,
) -> Option<()> {
    let (before, from) = (frames[0].estimate?, seconds(frames[0].timestamp));
    let span = Some(seconds(frames.last()?.timestamp) - from).filter(|&span| span <= LONGEST_BRIDGE)?;
    let reckon = |elapsed: f64| {
        let sum = Preintegration::new(series, [from, from + elapsed], &belief.corrections, noise)?;
        Some((sum.predict(&first, gravity, &belief.corrections), sum))
    };
    let (end, _) = reckon(span)?;
    let turn = (last.world_from_imu * end.world_from_imu.inverse()).scaled_axis();
    let (shift, slope) = (last.position - end.position, (last.velocity - end.velocity) * span);
    let (square, cube) = (shift * 3.0 - slope, slope - shift * 2.0);
    for frame in frames.iter_mut().filter(|frame| frame.estimate.is_none()) {
        let share = (seconds(frame.timestamp) - from) / span;
        let (mut state, sum) = reckon(share * span)?;
        state.world_from_imu = UnitQuaternion::from_scaled_axis(turn * share) * state.world_from_imu;
        state.position += (square + cube * share) * share * share;
        state.velocity += (square * 2.0 + cube * (3.0 * share)) * (share / span);
        // Knowing the far end takes this share off the spread of the turn, and its cube off that of the position.
        let left = SVector::<f64, 9>::from_fn(|row, _| (1.0 - share).powf(if row < 3 { 0.5 } else { 1.5 }));
        let spread = sum.covariance().component_mul(&(left * left.transpose()));
        let covariance = before.covariance
            + pose_covariance(
                &spread,
                &(belief.camera_from_imu.rotation() * state.world_from_imu.inverse() * first.world_from_imu),
            );
        let world_from_camera = belief.camera_from_world(&state).inverse();
        frame.estimate = Some(Estimate { world_from_camera, covariance, inliers: 0, ..before });
        (frame.status, frame.motion) = (Status::Bridged, Some(Motion::new(state.velocity, &belief.corrections.bias)));
    }
    Some(())
}
