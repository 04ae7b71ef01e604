//! `sensor_msgs/Imu`. Some drivers send the rates and the forces as messages of their own, on one topic or two.

use p2u_bag::{Bag, Content, Topic};
use p2u_files::{IoError, count};

use super::recording::ImuRecording;
use crate::imu_sample::{ImuSample, Readings, paired};
use crate::tf;

pub(super) fn read(
    bag: &Bag,
    wanted: Option<&str>,
    image_topic: Option<&str>,
    imu: &mut ImuRecording,
) -> Result<(), IoError> {
    let topics = choose(bag, wanted)?;
    let names: Vec<String> = topics.iter().map(|topic| topic.name.escape_debug().to_string()).collect();
    imu.name = format!("{} ({})", imu.name, names.join(" and "));
    let (mut rates, mut forces, mut malformed) = (Readings::new(), Readings::new(), 0);
    for mut stream in topics.iter().filter_map(|topic| bag.messages(topic)) {
        while let Some((stamp, message)) = stream.next(&mut imu.notices) {
            match stamp.zip(message.imu()) {
                Some((time, [Some(rate), Some(force)])) => {
                    imu.samples.push(ImuSample::new(time, rate.into(), force.into()))
                }
                Some((time, [rate, force])) => {
                    rates.extend(rate.map(|rate| (time, rate.into())));
                    forces.extend(force.map(|force| (time, force.into())));
                }
                None => malformed += 1,
            }
        }
    }
    if topics.len() > 1 {
        // Each topic leaves the other's fields at zero.
        for sample in imu.samples.drain(..) {
            match sample.specific_force.norm() == 0.0 {
                true => rates.push((sample.timestamp, sample.angular_velocity)),
                false => forces.push((sample.timestamp, sample.specific_force)),
            }
        }
    }
    if imu.samples.is_empty() {
        forces.sort_by_key(|&(time, _)| time);
        imu.samples = paired(&rates, &forces);
    }
    if malformed > 0 {
        imu.note(format!("left out {}", count(malformed, "malformed message")));
    }
    imu.imu_from_camera = image_topic.and_then(|images| tf::between_topics(bag, &topics[0].name, images));
    Ok(())
}

/// One topic, or that of a gyroscope and that of its accelerometer.
fn choose<'a>(bag: &'a Bag, wanted: Option<&str>) -> Result<Vec<&'a Topic>, IoError> {
    let all: Vec<&Topic> = bag.topics_with(Content::Imu).collect();
    let named = |name: &str| all.iter().copied().find(|topic| topic.name.trim_matches('/') == name.trim_matches('/'));
    let with_twin = |topic: &'a Topic| {
        let twins = [("gyro", "accel"), ("accel", "gyro")].map(|(own, other)| topic.name.replace(own, other));
        let twin = twins.iter().filter(|name| **name != topic.name).find_map(|name| named(name));
        Vec::from_iter([topic].into_iter().chain(twin))
    };
    let chosen = match wanted {
        Some(name) => named(name).map(with_twin),
        None => all.first().copied().map(with_twin).filter(|chosen| chosen.len() == all.len()),
    };
    chosen.ok_or_else(|| {
        let problem = match wanted {
            Some(name) => format!("{} is not one of the bag's IMU topics, which are", name.escape_debug()),
            None => "the bag has several IMU topics; choose one with --imu-topic".into(),
        };
        let lines = all.iter().map(|topic| format!("\n  {}  {} messages", topic.name.escape_debug(), topic.messages));
        IoError::invalid(bag.path(), problem + &lines.collect::<String>())
    })
}
