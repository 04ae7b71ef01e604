use std::path::Path;

use p2u_bag::{Bag, Content, Topic};
use p2u_files::{IoError, excerpt};
use p2u_geometry::Se3;

use super::parse;
use super::poses::{Trajectory, TrajectoryOptions, pose_from_numbers};
use crate::positions::{self, PositionOptions, Positions};
use crate::{text, tf};

/// Reads a TUM, EuRoC or KITTI file, told apart by content, or a bag's pose topic, or else its `/tf`. A file that
/// has only [positions](crate::read_positions) is read too.
///
/// Poses that are not finite, as motion capture writes when it loses its markers, and poses with a repeated
/// timestamp are left out with a notice. A line that cannot be read is an error.
pub fn read_trajectory(path: &Path, options: &TrajectoryOptions) -> Result<Trajectory, IoError> {
    let Some(bag) = Bag::open_several(path, &options.more)? else {
        let text = positions::is_text(path).then(|| text::read(path)).transpose()?;
        return match text.filter(|text| !positions::holds_only_positions(text)) {
            Some(text) => parse::parse(&text, path, options),
            None => of_positions(path, options),
        };
    };
    let is_named =
        |topic: &Topic| options.topic.as_ref().map(|name| name.trim_matches('/') == topic.name.trim_matches('/'));
    let has_more = bag.topics.iter().any(has_poses);
    if bag.topics_with(Content::Positions).any(|topic| is_named(topic).unwrap_or(!has_more)) {
        return of_positions(path, options);
    }
    let images = bag.stream(Content::Images, options.image_topic.as_deref()).ok();
    let camera = images.and_then(|(topic, _)| bag.first(topic)?.frame());
    let (topic, frame) = match options.topic.as_deref().map(|topic| topic.split_once(':').ok_or(topic)) {
        Some(Ok((topic, frame))) => (Some(topic), Some(frame.trim_start_matches('/'))),
        other => (other.and_then(Result::err), None),
    };
    let has_pose_topic = bag.topics_with(Content::Poses).next().is_some();
    let is_tf = |tf: &Topic| topic.map_or(!has_pose_topic, |name| name.trim_matches('/') == tf.name.trim_matches('/'));
    let mut notices = bag.notices.clone();
    let mut trajectory = match bag.topics_with(Content::Transforms).any(is_tf) {
        true => of_frame(&bag, frame.or(camera.as_deref()), camera.as_deref(), &mut notices),
        false => of_topic(&bag, options.topic.as_deref(), camera.as_deref(), &mut notices),
    }?;
    trajectory.notices.splice(..0, notices);
    Ok(trajectory)
}

/// Whether it is a pose topic, or a `/tf` that may move.
pub(super) fn has_poses(topic: &Topic) -> bool {
    topic.has_poses() || (topic.has(Content::Transforms) && !tf::is_static(topic))
}

fn of_positions(path: &Path, options: &TrajectoryOptions) -> Result<Trajectory, IoError> {
    let mut own = PositionOptions { topic: options.topic.clone(), ..Default::default() };
    (own.reading.topic, own.reading.more) = (options.image_topic.clone(), options.more.clone());
    let Positions { all, notices, .. } = positions::read_positions(path, &own)?;
    let poses = all.iter().map(|at| (at.timestamp, Some(Se3::new(Default::default(), at.metres))));
    Ok(Trajectory { has_rotations: false, notices, ..Trajectory::from_samples(path, poses.collect())? })
}

fn of_topic(
    bag: &Bag,
    topic: Option<&str>,
    camera: Option<&str>,
    notices: &mut Vec<String>,
) -> Result<Trajectory, IoError> {
    let (topic, mut stream) = bag.stream(Content::Poses, topic)?;
    let samples = std::iter::from_fn(|| stream.next(notices)).map(|(stamp, message)| {
        let pose = message.pose().and_then(|numbers| pose_from_numbers(numbers).ok()?);
        (stamp.unwrap_or(0), pose)
    });
    let trajectory = Trajectory::from_samples(bag.path(), samples.collect())?;
    let sensor = bag.first(topic).and_then(|message| message.child_frame()).filter(|frame| !frame.is_empty());
    Ok(Trajectory { sensor_from_camera: sensor.and_then(|sensor| tf::mount(bag, &sensor, camera?)), ..trajectory })
}

fn of_frame(
    bag: &Bag,
    frame: Option<&str>,
    camera: Option<&str>,
    notices: &mut Vec<String>,
) -> Result<Trajectory, IoError> {
    let refusal = |problem| IoError::invalid(bag.path(), format!("{problem}; name a frame as the topic /tf:FRAME"));
    let frame = frame.ok_or_else(|| refusal("its poses are in /tf, and it has no single camera to follow".into()))?;
    let tree = tf::Tree::read(bag, usize::MAX, notices);
    let (root, poses) =
        tree.trajectory(frame).ok_or_else(|| refusal(format!("the frame {} does not move in /tf", excerpt(frame))))?;
    notices.push(format!("the poses from /tf are those of {} in {}", excerpt(frame), excerpt(root)));
    let trajectory =
        Trajectory::from_samples(bag.path(), poses.into_iter().map(|(time, pose)| (time, Some(pose))).collect())?;
    Ok(Trajectory { sensor_from_camera: camera.and_then(|camera| tree.fixed(frame, camera)), ..trajectory })
}
