//! Which folders, topics, tracks or files are a rig's cameras.

use crate::error::{Error, Result};
use crate::input::options::RigInput;
use p2u_calib::Placement;
use p2u_io::ReadOptions;
use std::path::{Path, PathBuf};

/// Each camera's stream, and its number in the calibration. There is one stream if a picture holds all cameras.
///
/// The calibration has `count` cameras, or is unknown if that is 1. `placements` are theirs, if they share a file.
pub(crate) fn choose(
    path: &Path,
    reading: &ReadOptions,
    rig: &RigInput,
    placements: &[Placement],
    count: usize,
) -> Result<Vec<(PathBuf, ReadOptions, usize)>> {
    let calibrated = |stream: &ReadOptions| {
        let topic = stream.topic.as_deref()?.trim_end_matches("/compressed").trim_matches('/');
        placements.iter().position(|camera| camera.topic.as_deref().is_some_and(|own| own.trim_matches('/') == topic))
    };
    let named = rig.inputs.len().max(rig.topics.len());
    if named > 0 {
        let stream = |number: usize| {
            let (mut own, other) = (reading.clone(), number.checked_sub(1));
            own.topic = other.map_or(own.topic, |at| rig.topics.get(at).cloned());
            let input = other.and_then(|at| rig.inputs.get(at));
            own.more.retain(|_| input.is_none());
            let index = calibrated(&own).unwrap_or(number);
            (input.map_or(path, PathBuf::as_path).to_owned(), own, index)
        };
        return Ok((0..=named).map(stream).collect());
    }

    let mut streams = p2u_io::cameras_of(path, reading)?;
    let numbered: Vec<(usize, ReadOptions)> = if streams.len() < 2 {
        return Ok(vec![(path.to_owned(), reading.clone(), 0)]);
    } else if streams[0].topic.is_none() {
        streams.retain(|stream| count == 1 || stream.camera_index < count);
        let is_one_file = !placements.is_empty();
        streams.into_iter().enumerate().map(|(at, it)| (if is_one_file { it.camera_index } else { at }, it)).collect()
    } else {
        streams.sort_by(|a, b| a.topic.cmp(&b.topic));
        let mut matched: Vec<_> = streams.iter().filter_map(|it| Some((calibrated(it)?, it.clone()))).collect();
        matched.sort_by_key(|&(index, _)| index);
        matched.dedup_by_key(|&mut (index, _)| index);
        if matched.len() > 1 {
            matched
        } else if reading.topic.as_ref().is_some_and(|_| streams.len() != count.max(2)) {
            return Ok(vec![(path.to_owned(), reading.clone(), 0)]);
        } else {
            in_order(path, streams, count)?
        }
    };
    if numbered.len() < 2 {
        return Err(Error::in_file(path, format!("it has no two of the calibration's {count} cameras")));
    }
    Ok(numbered.into_iter().map(|(index, stream)| (path.to_owned(), stream, index)).collect())
}

/// A bag's topics by their names, where no calibration names them.
fn in_order(bag: &Path, mut streams: Vec<ReadOptions>, count: usize) -> Result<Vec<(usize, ReadOptions)>> {
    let name = |stream: &ReadOptions| stream.topic.clone().unwrap_or_default();
    let list: String = streams.iter().map(|stream| format!("\n  {}", name(stream).escape_debug())).collect();
    streams.retain(|stream| !name(stream).to_lowercase().contains("depth"));
    // One camera's images may be there both raw and rectified, or compressed too.
    let namespace = |stream: &ReadOptions| name(stream).split("/image").next().map(String::from);
    let has_repeats = streams.windows(2).any(|pair| namespace(&pair[0]) == namespace(&pair[1]));
    if (count > 1 && streams.len() != count) || (count == 1 && has_repeats) {
        let advice = "name camera 0's with --topic and each other's with --rig-topic";
        return Err(Error::in_file(bag, format!("it is not clear which topics are the rig's; {advice}:{list}")));
    }
    Ok(streams.into_iter().enumerate().collect())
}
