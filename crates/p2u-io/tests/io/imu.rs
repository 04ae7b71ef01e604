//! IMU samples in tables and bags, and what can be wrong with them.

use p2u_io::nalgebra::{UnitQuaternion, Vector3};
use p2u_io::{BagWriter, ImuOptions, ImuRecording, ImuSample, ImuSource, IoError};

use crate::damage::try_damaged;
use crate::*;

const STEP: i64 = 5_000_000;
const G: f64 = 9.80665;

/// Five seconds of a body that nods on the spot.
fn nodding() -> Vec<ImuSample> {
    let sample = |at: i64| {
        let phase = 3.0 * (at * STEP) as f64 / 1e9;
        let attitude = UnitQuaternion::from_scaled_axis(Vector3::x() * 0.5 * phase.sin());
        ImuSample::new(EPOCH + at * STEP, Vector3::x() * 1.5 * phase.cos(), attitude.inverse() * Vector3::z() * G)
    };
    (0..1000).map(sample).collect()
}

fn table(header: &str, row: impl Fn(i64, [f64; 3], [f64; 3]) -> String) -> String {
    let row = |it: &ImuSample| row(it.timestamp, it.angular_velocity.into(), it.specific_force.into()) + "\n";
    header.to_owned() + &nodding().iter().map(row).collect::<String>()
}

fn euroc() -> String {
    let header = "#timestamp [ns],w_RS_S_x,w_RS_S_y,w_RS_S_z,a_RS_S_x,a_RS_S_y,a_RS_S_z\n";
    table(header, |time, [a, b, c], [x, y, z]| format!("{time},{a},{b},{c},{x},{y},{z}"))
}

pub(crate) fn read(path: &Path) -> Result<ImuRecording, IoError> {
    ImuSource::open(path)?.read(&ImuOptions::default())
}

fn assert_nodding(samples: &[ImuSample], start: i64) {
    assert_eq!(samples.len(), 1000);
    for (found, true_one) in samples.iter().zip(nodding()) {
        let errors =
            [found.angular_velocity - true_one.angular_velocity, found.specific_force - true_one.specific_force];
        assert!(errors.iter().all(|error| error.norm() < 1e-9), "{found:?}");
        assert_eq!(found.timestamp - start, true_one.timestamp - EPOCH);
    }
}

/// The samples after the check, and all that it said.
fn checked(spoil: impl FnOnce(&mut Vec<ImuSample>)) -> Result<(Vec<ImuSample>, String), String> {
    let mut imu = ImuRecording::default();
    imu.samples = nodding();
    spoil(&mut imu.samples);
    imu.check(EPOCH, Some(5.0)).map(|()| (imu.samples, imu.notices.join("\n")))
}

#[test]
fn tables_of_several_tools_give_the_same_samples() {
    let folder = tempfile::tempdir().unwrap();
    let logger = table("Time (s);AccX (g);AccY (g);AccZ (g);GyroX (deg/s);GyroY;GyroZ\n", |time, rate, force| {
        let ([a, b, c], [x, y, z]) = (rate.map(f64::to_degrees), force.map(|value| value / G));
        format!("{};{x};{y};{z};{a};{b};{c}", p2u_io::format_seconds(time))
    });
    let header = "GYROFLOW IMU LOG\nversion,1.3\ntscale,0.001\ngscale,0.5\nascale,0.25\nt,gx,gy,gz,ax,ay,az\n";
    let gyroflow = table(header, |time, rate, force| {
        let ([a, b, c], [x, y, z]) = (rate.map(|value| 2.0 * value), force.map(|value| 4.0 * value / G));
        format!("{},{a},{b},{c},{x},{y},{z}", (time - EPOCH) / 1_000_000)
    });
    for (name, text, start) in
        [("mav0/imu0/data.csv", euroc(), EPOCH), ("log.csv", logger, EPOCH), ("a.gcsv", gyroflow, 0)]
    {
        write(&folder.path().join(name), text);
        assert_nodding(&read(&folder.path().join(name)).unwrap().samples, start);
    }
    write(&folder.path().join("a.mp4"), "video");
    let found = |name: &str| ImuSource::of_recording(&folder.path().join(name), &[]).map(|it| it.path().to_owned());
    assert_eq!(found("a.mp4"), Some(folder.path().join("a.gcsv")));
    assert_eq!(found(""), Some(folder.path().join("mav0/imu0/data.csv")));
}

#[test]
fn a_trajectory_is_no_table_of_samples_and_damage_never_panics() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("imu.csv");
    write(&path, "1 0 0 0 0 0 0 1\n2 0 0 0 0 0 0 1\n");
    assert!(read(&path).unwrap_err().to_string().contains("have 8 values"));
    let short: String = euroc().split_inclusive('\n').take(12).collect();
    let gyroflow = "GYROFLOW IMU LOG\ntscale,1e-9\ngscale,1\nascale,0.102\nt,gx,gy,gz,ax,ay,az\n".to_owned()
        + short.split_once('\n').unwrap().1;
    let mut bag = BagWriter::default();
    nodding()[..11].iter().for_each(|it| bag.add_imu("/imu", it));
    for (name, bytes) in
        [("imu.csv", short.into_bytes()), ("a.gcsv", gyroflow.into_bytes()), ("a.bag", bag.finish("none"))]
    {
        let path = folder.path().join(name);
        try_damaged(&path, &bytes, || {
            let Ok(mut imu) = read(&path) else { return false };
            let is_sound = imu.check(EPOCH, None).is_ok();
            assert!(!is_sound || imu.samples.is_sorted_by(|a, b| a.timestamp < b.timestamp));
            is_sound
        });
    }
}

#[test]
fn a_wide_row_that_lacks_a_value_is_left_out_and_one_with_an_empty_end_is_kept() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("imu.csv");
    write(
        &path,
        "t,gx,gy,gz,ax,ay,az,temp\n0.01,1,2,3,4,5,6,20\n0.02,1,3,4,5,6,20\n0.03,1,2,3,4,5,6,\n0.04,1,2,3,4,5,6,20\n0.05,1,2,3,4,5,6,20",
    );
    let imu = read(&path).unwrap();
    assert!(
        imu.samples.iter().map(|it| it.timestamp / 10_000_000).eq([1, 3, 4, 5]) && imu.notices[0].contains("line 3")
    );
}

#[test]
fn a_bag_has_one_imu_or_a_sensor_on_each_topic_or_needs_a_choice() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.bag");
    let record = |topics: &[(&str, f64, f64)]| {
        let mut bag = BagWriter::default();
        for (it, &(topic, rate, force)) in nodding().iter().flat_map(|it| topics.iter().map(move |topic| (it, topic))) {
            bag.add_imu(topic, &ImuSample::new(it.timestamp, it.angular_velocity * rate, it.specific_force * force));
        }
        write(&path, bag.finish("none"));
        read(&path)
    };
    assert_nodding(&record(&[("/imu0", 1.0, 1.0)]).unwrap().samples, EPOCH);
    assert_nodding(&record(&[("/gyro/sample", 1.0, 0.0), ("/accel/sample", 0.0, 1.0)]).unwrap().samples, EPOCH);
    assert!(record(&[("/imu0", 2.0, 2.0), ("/imu1", 1.0, 1.0)]).unwrap_err().to_string().contains("--imu-topic"));
    let mut options = ImuOptions::default();
    options.topic = Some("imu1".into());
    assert_nodding(&ImuSource::open(&path).unwrap().read(&options).unwrap().samples, EPOCH);
}

type Spoil = fn(&mut Vec<ImuSample>);

#[test]
fn a_fault_with_one_reading_is_named_and_mended() {
    let faults: [(Spoil, &str); 6] = [
        (|all| all.iter_mut().for_each(|it| it.angular_velocity *= 1f64.to_degrees()), "in degrees"),
        (|all| all.iter_mut().for_each(|it| it.specific_force /= G), "in g"),
        (
            |all| all.iter_mut().for_each(|it| std::mem::swap(&mut it.specific_force, &mut it.angular_velocity)),
            "before",
        ),
        (|all| all.reverse(), "out of order"),
        (|all| all.insert(7, all[7]), "repeated"),
        (|all| all.insert(7, ImuSample::new(0, Vector3::repeat(f64::NAN), Vector3::zeros())), "not finite"),
    ];
    for (spoil, words) in faults {
        let (samples, said) = checked(spoil).unwrap();
        assert!(said.contains(words) && said.lines().count() == 1, "{words}: {said}");
        assert_nodding(&samples, EPOCH);
    }
    assert_eq!(checked(|_| {}).unwrap().1, "");
}

#[test]
fn other_faults_are_named() {
    let clip: Spoil =
        |all| all.iter_mut().for_each(|it| it.angular_velocity.x = it.angular_velocity.x.clamp(-1.4, 1.4));
    assert!(checked(clip).unwrap().1.contains("gyroscope is saturated at 1.40"));
    assert!(checked(|all| drop(all.drain(201..300))).unwrap().1.contains("1 gap, the longest of 0.50 s, 1.00 s after"));
    let fatal: [(Spoil, &str); 5] = [
        (|all| all.iter_mut().for_each(|it| it.timestamp += 3_600_000_000_000), "another clock"),
        (|all| all.iter_mut().for_each(|it| it.timestamp -= it.timestamp % 1_000_000_000), "repeated"),
        (|all| all.iter_mut().for_each(|it| it.specific_force *= 0.01), "gravity seems to have been taken out"),
        (|all| all.iter_mut().for_each(|it| it.angular_velocity *= 0.0), "reads zero"),
        (|all| *all = all.iter().step_by(20).copied().collect(), "10.0 samples a second"),
    ];
    for (spoil, words) in fatal {
        assert!(checked(spoil).unwrap_err().contains(words), "{words}");
    }
}
