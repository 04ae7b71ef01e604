//! Calibrations that come with a recording: in a file beside it, in a bag's `CameraInfo`, or in a video's trailer.

use std::path::Path;

use p2u_bag::{Bag, Content, Topic};
use p2u_calib::{CalibError, Calibration, CameraInfo, LoadOptions, Problem};

use crate::insta360::Trailer;
use crate::tf;

/// The calibration of a recording: a file that [`p2u_calib::load_for_recording`] finds, or else the one inside it.
pub fn find_calibration(recording: &Path, options: &LoadOptions) -> Result<Calibration, CalibError> {
    match p2u_calib::load_for_recording(recording, options) {
        Err(error) if matches!(error.problem, Problem::NotFound) => {
            recorded_calibration(recording, options).unwrap_or(Err(error))
        }
        outcome => outcome,
    }
}

/// As [`p2u_calib::load`], but the file may also be a recording with a calibration inside.
pub fn load_calibration(path: &Path, options: &LoadOptions) -> Result<Calibration, CalibError> {
    recorded_calibration(path, options).unwrap_or_else(|| p2u_calib::load(path, options))
}

/// The calibration inside a bag or an Insta360 video. `None` if it has none, or cannot be opened.
///
/// A bag with several image topics needs [`LoadOptions::topic`].
pub fn recorded_calibration(recording: &Path, options: &LoadOptions) -> Option<Result<Calibration, CalibError>> {
    if let Some(bag) = Bag::open(recording).ok()? {
        return in_bag(&bag, options);
    }
    let trailer = Trailer::of_raw_video(recording).ok()?.filter(|trailer| trailer.lenses.count() > 0)?;
    Some(trailer.lenses.calibration(recording, options).map(|mut calibration| {
        calibration.notices.insert(0, "using the lens in the video's trailer".into());
        calibration
    }))
}

fn in_bag(bag: &Bag, options: &LoadOptions) -> Option<Result<Calibration, CalibError>> {
    let (images, _) = bag.stream(Content::Images, options.topic.as_deref()).ok()?;
    let frame = bag.first(images).and_then(|message| message.frame()).filter(|frame| !frame.is_empty());
    let topic = info_topic(bag, images, frame.as_deref())?;
    let found = bag.first(topic)?.camera_info()?;
    let (mut info, mut options) = (CameraInfo::default(), options.clone());
    (info.size, info.distortion_model, info.distortion) = (found.size, found.distortion_model, found.distortion);
    (info.camera_matrix, info.projection) = (found.camera_matrix, found.projection);
    info.rectification = found.rectification;
    (info.binning, info.region) = (found.binning, found.region);
    // The topic has chosen the camera.
    (options.topic, options.camera_index, options.recorded_camera) = (Some(images.name.clone()), None, None);
    Some(info.calibration(bag.path(), &options).map(|mut calibration| {
        calibration.notices.insert(0, format!("using the calibration in {}", topic.name.escape_debug()));
        let imu = bag.topics_with(Content::Imu).find_map(|topic| bag.first(topic)?.frame());
        let mut bodies = imu.clone().into_iter().chain(["base_link".into()]);
        if let Some((pose, body)) = bodies.find_map(|body| Some((tf::mount(bag, &body, frame.as_deref()?)?, body))) {
            calibration.body_from_camera = Some(pose);
            calibration.placement.body_is_no_imu = imu.as_ref() != Some(&body);
            calibration.notices.push(format!("the body is the frame {} of /tf", p2u_files::excerpt(&body)));
        }
        calibration
    }))
}

/// The one in the nearest namespace of the images, or else the only one with their frame.
fn info_topic<'a>(bag: &'a Bag, images: &Topic, frame: Option<&str>) -> Option<&'a Topic> {
    let infos = || bag.topics_with(Content::CameraInfo);
    let frame_of = |topic: &Topic| bag.first(topic)?.frame().filter(|frame| !frame.is_empty());
    let name = images.name.trim_matches('/');
    let transports = ["/compressed", "/ffmpeg", "/foxglove", "/h264", "/h265"];
    let base = transports.iter().find_map(|transport| name.strip_suffix(transport)).unwrap_or(name);
    let namespaces = [name, base, base.rsplit_once('/').map_or("", |(namespace, _)| namespace)];
    let named = |namespace: &str| {
        infos().find(|topic| topic.name.trim_matches('/') == format!("{namespace}/camera_info").trim_matches('/'))
    };
    namespaces.into_iter().find_map(named).or_else(|| {
        // The two cameras of a stereo pair may share a frame, and only one of them have its calibration recorded.
        let shares_frame = |topic: &&Topic| frame_of(topic).as_deref() == frame;
        let is_alone = bag.topics_with(Content::Images).filter(shares_frame).count() == 1;
        match infos().filter(shares_frame).collect::<Vec<_>>()[..] {
            [only] if is_alone => Some(only),
            _ => None,
        }
    })
}
