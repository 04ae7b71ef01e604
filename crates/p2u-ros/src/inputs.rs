//! The subscriptions to the sensors.

use crate::Result;
use crate::inbox::{Inbox, Picture};
use crate::messages::CameraInfo;
use crate::node::{Node, best_effort, reliable};
use crate::parameters::Parameters;
use ros2_client::QosProfile;
use std::sync::Arc;

const COMPRESSED: &str = "/compressed";
const IMAGE_DEPTH: usize = 5;
/// Some seconds, since every lost sample is a gap in the motion.
const IMU_DEPTH: usize = 1000;

/// Where the sensors are published.
pub(crate) struct Topics {
    pub cameras: Vec<CameraTopics>,
    pub imu: Option<String>,
}

pub(crate) struct CameraTopics {
    pub image: String,
    pub info: String,
}

pub(crate) fn subscribe(node: &mut Node, parameters: &Parameters, inbox: &Arc<Inbox>) -> Result<Topics> {
    if parameters.is("use_sim_time") {
        node.follow_simulated_time()?;
    }
    let qos = if parameters.is("reliable") { reliable } else { best_effort };
    let imu = parameters.has_imu().then(|| node.arguments.resolve("imu"));
    if let Some(topic) = &imu {
        let inbox = inbox.clone();
        node.subscribe(topic, qos(IMU_DEPTH), move |message| inbox.put_sample(message))?;
    }
    let cameras = (0..parameters.cameras()).map(|camera| to_camera(node, parameters, inbox, camera, qos(IMAGE_DEPTH)));
    Ok(Topics { cameras: cameras.collect::<Result<_>>()?, imu })
}

fn to_camera(
    node: &mut Node,
    parameters: &Parameters,
    inbox: &Arc<Inbox>,
    camera: usize,
    qos: QosProfile,
) -> Result<CameraTopics> {
    let prefix = ["", "rig/"][camera];
    let named = node.arguments.resolve(&format!("{prefix}image"));
    let base = named.strip_suffix(COMPRESSED).unwrap_or(&named);
    let is_compressed = match parameters.text("image_transport").as_str() {
        "raw" => base != named,
        "compressed" => true,
        _ => return Err("the parameter image_transport must be raw or compressed".into()),
    };
    // As with image_transport, a camera's calibration is beside its images.
    let beside = || format!("{}/camera_info", base.rsplit_once('/').map_or("", |(namespace, _)| namespace));
    let info = node.arguments.remapped(&format!("{prefix}camera_info")).unwrap_or_else(beside);
    let image = format!("{base}{}", if is_compressed { COMPRESSED } else { "" });

    if parameters.calibration(camera).is_none() {
        let inbox = inbox.clone();
        node.subscribe(&info, qos.clone(), move |info: CameraInfo| inbox.put_info(camera, info.into()))?;
    }
    let inbox = inbox.clone();
    match is_compressed {
        true => node.subscribe(&image, qos, move |image| inbox.put(camera, Picture::Compressed(image)))?,
        false => node.subscribe(&image, qos, move |image| inbox.put(camera, Picture::Raw(image)))?,
    }
    Ok(CameraTopics { image, info })
}
