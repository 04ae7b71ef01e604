//! `sensor_msgs/NavSatFix`.

use p2u_bag::{Bag, Content, Message};
use p2u_files::IoError;

use super::log::{PositionOptions, Positions, Sample};
use crate::tf;

pub(super) fn read(bag: &Bag, options: &PositionOptions) -> Result<Positions, IoError> {
    let (topic, mut stream) = bag.stream(Content::Positions, options.topic.as_deref())?;
    let mut notices = bag.notices.clone();
    let sample = |(stamp, message): (Option<i64>, Message)| {
        let ([latitude, longitude, altitude], [east, north, up]) = message.satellite_fix()?;
        let sigma = Some([(0.5 * (east + north)).sqrt(), up.sqrt()]);
        Some(Sample { timestamp: stamp?, across: [latitude, longitude], height: Some(altitude), sigma })
    };
    let samples: Vec<_> = std::iter::from_fn(|| stream.next(&mut notices)).map(sample).collect();
    let mut positions = Positions::on_earth(bag.path(), &samples, options.origin)?;
    positions.notices.splice(..0, notices);
    let images = bag.stream(Content::Images, options.reading.topic.as_deref()).ok();
    let frames = images.and_then(|(images, _)| bag.first(images)?.frame().zip(bag.first(topic)?.frame()));
    let mount = frames.and_then(|(camera, antenna)| tf::mount(bag, &camera, &antenna));
    Ok(Positions { antenna: mount.map(|camera_from_antenna| camera_from_antenna.translation()), ..positions })
}
