//! Timed positions in every format.

use nalgebra::Vector3;
use p2u_bag::Ros1Writer;
use p2u_io::{Geodetic, PositionOptions, Positions, read_positions, read_trajectory};

use crate::damage::try_damaged;
use crate::*;

/// 2024-05-31T12:00:00Z.
const NOON: i64 = 1_717_156_800_000_000_000;
/// Two places south and west of zero, a second apart.
const PLACES: [[f64; 3]; 2] = [[-33.5, -70.25, 30.48], [-33.499, -70.25, 60.96]];
const TABLE: &str =
    "time,latitude,longitude,altitude\n1717156800,-33.5,-70.25,30.48\n1717156801,-33.499,-70.25,60.96\n";
const GPX: &str = r#"<?xml version="1.0"?><gpx xmlns="http://www.topografix.com/GPX/1/1"><wpt lat="1" lon="1"/>
<trk><trkseg><trkpt lat="-33.5" lon="-70.25"><ele>30.48</ele><time>2024-05-31T12:00:00Z</time></trkpt></trkseg>
<trkseg><trkpt lon="-70.25" lat="-33.499"><time>2024-05-31T08:00:01-04:00</time><ele>60.96</ele><hdop>2</hdop></trkpt>
<trkpt lat="5" lon="5"/></trkseg></trk></gpx>"#;

fn read(bytes: impl AsRef<[u8]>) -> Result<Positions, String> {
    let folder = tempfile::tempdir().unwrap();
    write(&folder.path().join("log"), bytes);
    read_positions(&folder.path().join("log"), &PositionOptions::default()).map_err(|error| error.to_string())
}

fn assert_places(positions: &Positions, times: [i64; 2]) {
    assert!(positions.all.iter().map(|position| position.timestamp).eq(times), "{positions:?}");
    let [latitude, longitude, altitude] = PLACES[0];
    let origin = Geodetic::new(latitude, longitude, altitude).unwrap();
    assert!(positions.origin.unwrap().local(&origin).norm() < 1e-6, "{positions:?}");
    assert!((positions.all[1].metres - Vector3::new(0.0, 110.914, 30.479)).norm() < 0.01, "{positions:?}");
}

fn bag() -> Vec<u8> {
    let mut bag = Ros1Writer::default();
    for (second, status, place) in [(0, 0, PLACES[0]), (1, 2, PLACES[1]), (2, -1i8, [1.0; 3])] {
        let numbers = place.into_iter().chain([4.0, 0.0, 0.0, 0.0, 4.0, 0.0, 0.0, 0.0, 9.0]).flat_map(f64::to_le_bytes);
        let body: Vec<u8> = [status as u8, 1, 0].into_iter().chain(numbers).chain([2]).collect();
        bag.add("/fix", "sensor_msgs/NavSatFix", NOON + second * 1_000_000_000, &body);
    }
    bag.finish("none")
}

fn photograph([latitude, _, altitude]: [f64; 3]) -> Vec<u8> {
    let entry = |tag: u16, kind: u16, count: u32, value: u32| {
        [&tag.to_le_bytes()[..], &kind.to_le_bytes(), &count.to_le_bytes(), &value.to_le_bytes()].concat()
    };
    let (gps, data) = (26, 26 + 2 + 5 * 12 + 4);
    let tags =
        [(1, 2, 2, b'S'.into()), (2, 5, 3, data), (3, 2, 2, b'W'.into()), (4, 5, 3, data + 24), (6, 5, 1, data + 48)];
    let minutes = (-latitude.fract() * 6e4).round() as u32;
    let ratios = [33, 1, minutes, 1000, 0, 0, 70, 1, 14, 1, 60, 1, (altitude * 100.0).round() as u32, 100];
    let tiff = [
        &b"Exif\0\0II*\0\x08\0\0\0\x01\0"[..],
        &entry(0x8825, 4, 1, gps),
        &[0, 0, 0, 0, 5, 0],
        &tags.map(|(tag, kind, count, value)| entry(tag, kind, count, value)).concat(),
        &[0; 4],
        &ratios.map(u32::to_le_bytes).concat(),
    ]
    .concat();
    let jpeg = encode(picture(0), ImageFormat::Jpeg);
    [&jpeg[..2], &[0xff, 0xe1], &(tiff.len() as u16 + 2).to_be_bytes(), &tiff, &jpeg[2..]].concat()
}

#[test]
fn every_spelling_gives_the_same_places() {
    for text in [
        TABLE,
        GPX,
        "Trip\nLon;Lat;Height (ft);Time [ms]\n-70,25;-33,5;100;1717156800000\n\n-70,25;-33,499;200;1717156801000",
        "# t lat lon alt\n1717156801 -33.499 -70.25 60.96\n1717156799 0 0 0\n1717156800 -33.5 -70.25 30.48",
        "time,lat,lng,ele,note\n2024-05-31 12:00:00,33.5S,70.25W,30.48,\"a, b\"\n2024-05-31T14:00:01+02,-33.499°,-70.25°,60.96,",
        "DATE\tTIME\tSPEED\tLATITUDE\tN/S\tLONGITUDE\tE/W\tALT_M\n\
         2024/05/31\t12:00:00\t\t33.5\tS\t70.25\tW\t30.48\n2024/05/31\t12:00:01\t3\t33.499\tS\t70.25\tW\t60.96",
        "time(millisecond),lat,lat_dir,lon,lon_dir,alt (foot)\n\
         1717156800000,33.5,s,70.25,w,100\n1717156801000,33.499,South,70.25,West,200",
        "time,lat (rad),lon (rad),alt (inch)\n1717156800000000,-0.5846852994181004,-1.2260937995260166,1200\n\
         1717156801000000,-0.5846678461255805,-1.2260937995260166,2400",
        "%time,field.header.stamp,field.latitude,field.longitude,field.altitude\n\
         1717156800000000000,0,-33.5,-70.25,30.48\n1717156801000000000,0,-33.499,-70.25,60.96",
        "%time,field.header.stamp,field.status.status,field.latitude,field.longitude,field.altitude\n\
         5,1717156800000000000,0,-33.5,-70.25,30.48\n6,1717156801000000000,0,-33.499,-70.25,60.96\n7,1717156802000000000,-1,4,4,4",
    ] {
        assert_places(&read(text).unwrap_or_else(|error| panic!("{text}: {error}")), [NOON, NOON + 1_000_000_000]);
    }
}

#[test]
fn metres_stay_as_they_are() {
    for text in [
        "1 1 1 0\n2 3 4 5",
        "# t x y z qx qy qz qw, camera to world\n1 1 1 0 0 0 0 1\n2 3 4 5 0 0 0 1",
        "time_s,north,east,down\n1,0,0,0\n2,4,3,-5",
        "x [mm],y [mm],z [mm],timestamp\n0,0,0,1\n3000,4000,5000,2",
    ] {
        let found = read(text).unwrap_or_else(|error| panic!("{text}: {error}"));
        assert_eq!((found.origin, found.all[1].timestamp), (None, 2_000_000_000));
        assert_eq!(found.all[1].metres, Vector3::new(3.0, 4.0, 5.0), "{text}");
    }
}

#[test]
fn gaps_are_told_and_a_wild_start_is_not_the_origin() {
    let found = read("t,lat,lon,alt,accuracy\n1,50,9,7,\n2,49,8,,3\n3,,,,\n4,49.0001,8,9,").unwrap();
    assert_eq!(found.origin, Geodetic::new(49.0, 8.0, 7.0));
    assert_eq!((found.all[1].has_height, found.all[1].sigma, found.all[2].sigma), (false, Some([3.0, 6.0]), None));
    assert!(found.notices[0].ends_with("no valid position: 1 of 4") && found.notices[1].ends_with("no height: 1 of 4"));
}

#[test]
fn what_could_be_misread_is_refused() {
    for (text, expected) in [
        ("1,49.001,8.001,100\n2,49.002,8.002,101", "may be degrees or metres"),
        ("t,lat,lon\n1,4901.5,825.1", "line 2: 4901.5 is no latitude"),
        ("t,lat,lon\n1,49,5,8,4", "line 2"),
        ("t,lat,lon,alt\n1,49,8,3\n2,49,8", "line 3"),
        ("t,lat,lon\n01/02/2024 12:00:00,49,8", "2024-05-31T12:00:00Z"),
        ("t,lat,lon\n1,49°1'2\",8", "field 2 is not a number"),
        ("t,x (in),y (in),z (in)\n1,4,8,3", "the unit of column 2 is unknown"),
        ("t,x,y,z\n1.5,\"1,524\",8,3", "may mark thousands or decimals"),
        ("t,lat,lon,alt (dm MSL)\n1,4,8,3", "the unit of column 4 is unknown"),
        ("<kml/>", "none of GPX's points"),
        ("<!DOCTYPE a [<!ENTITY b \"c\">]><gpx/>", "not read as GPX"),
        ("<gpx><trkpt lat=\"1\" lon=\"2\"/></gpx>", "no valid position with a time"),
    ] {
        let message = read(text).unwrap_err();
        assert!(message.contains("log: ") && message.contains(expected), "{message}");
    }
}

#[test]
fn a_bag_gives_its_fixes_with_their_accuracy() {
    let found = read(bag()).unwrap();
    assert_places(&found, [NOON, NOON + 1_000_000_000]);
    assert_eq!(found.all[0].sigma, Some([2.0, 3.0]));
}

#[test]
fn photographs_give_their_places_at_their_times_as_frames() {
    let (folder, mut given) = (tempfile::tempdir().unwrap(), PositionOptions::default());
    given.reading.fps = Some(2.0);
    write(&folder.path().join("b.jpg"), encode(picture(0), ImageFormat::Jpeg));
    assert!(read_positions(folder.path(), &given).unwrap_err().to_string().contains("EXIF"));
    write(&folder.path().join("a.jpg"), photograph(PLACES[0]));
    write(&folder.path().join("c.jpg"), photograph(PLACES[1]));
    assert_places(&read_positions(folder.path(), &given).unwrap(), [0, 1_000_000_000]);
    let has_both = || read_positions(folder.path(), &given).is_ok_and(|found| found.all.len() == 2);
    try_damaged(&folder.path().join("c.jpg"), &photograph(PLACES[1]), has_both);
}

#[test]
fn positions_serve_as_a_trajectory_and_damage_is_harmless() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("log");
    for bytes in [TABLE.into(), GPX.into(), bag()] {
        write(&path, &bytes);
        let trajectory = read_trajectory(&path, &Default::default()).unwrap();
        assert!(!trajectory.has_rotations && trajectory.poses[1].world_from_sensor.translation().y > 110.0);
        try_damaged(&path, &bytes, || {
            let Ok(found) = read_positions(&path, &PositionOptions::default()) else { return false };
            assert!(found.all.is_sorted_by(|a, b| a.timestamp < b.timestamp));
            assert!(found.all.iter().all(|position| position.metres.norm().is_finite()));
            true
        });
    }
}
