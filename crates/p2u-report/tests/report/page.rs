use crate::{bytes, floats, invented};
use p2u_report::{Run, Sample, html};
use serde_json::{Value, json};

/// What a browser would find: the element ends at the first closing tag.
fn data(page: &str) -> Value {
    serde_json::from_str(page.split_once("id=\"data\">").unwrap().1.split_once("</").unwrap().0).unwrap()
}

#[test]
fn text_stays_text() {
    let text = "</script><!--<img src=x onerror=alert(1)> \"a\" 'b' \\u003c & 走廊 é \u{2028}\0\n";
    let mut run = invented::run(50, 10, 1);
    run.name = text.into();
    run.facts = vec![(text.into(), text.into())];
    (run.camera, run.reasons) = (run.facts.clone(), vec![text.into()]);
    (run.skipped, run.notices, run.failure) = (vec![text.into()], vec![text.into()], Some(text.into()));
    (run.samples[0].caption, run.stages[0].name) = (text.into(), text.into());
    run.truth.as_mut().unwrap().source = text.into();
    let page = html(&run);
    assert_eq!(page.matches('<').count(), html(&Run::default()).matches('<').count());
    let data = data(&page);
    let places = "/name /reasons/0 /camera/0/1 /facts/0/0 /facts/0/1 /skipped/first/0 /notices/first/0 /failure /samples/0/caption /stages/0/name /truth/source";
    for place in places.split(' ') {
        assert_eq!(data.pointer(place).unwrap(), text, "{place}");
    }
}

#[test]
fn values_arrive_unchanged_and_in_their_maps() {
    let run = invented::run(300, 100, 2);
    let data = data(&html(&run));
    let poses = floats(&data["frames"]["pose"]);
    assert_eq!(poses[7 * 10..7 * 11], run.frames[10].pose.unwrap().map(|value| value as f32));
    assert!(poses[7 * 140].is_nan());
    assert_eq!((bytes(&data["frames"]["status"])[140], bytes(&data["frames"]["reason"])[140]), (4, 1));
    let (second, point) = (&data["scene"]["maps"][1], run.scene.points[50]);
    assert_eq!((&second["id"], &second["allPoints"]), (&json!(1), &json!(50)));
    assert_eq!(floats(&second["positions"])[..3], point.position);
    let [[xx, xy, xz], [_, yy, yz], [_, _, zz]] = point.covariance.unwrap();
    assert_eq!(floats(&second["ellipsoids"])[3..9], [xx, xy, xz, yy, yz, zz]);
    let shades = bytes(&second["shades"]);
    assert_eq!(shades[0], point.gray);
    assert!((((f32::from(shades[1]) - 128.0) / 4.0).exp2() / (xx + yy + zz).sqrt() - 1.0).abs() < 0.1);
}

#[test]
fn a_loop_joins_the_poses_at_its_two_times() {
    let mut run = invented::run(300, 0, 1);
    run.scene.keyframes.clear();
    run.scene.loops[0].timestamp += 1000;
    let edge = &data(&html(&run))["scene"]["loops"][0];
    for (end, frame) in [("from", 120), ("to", 20)] {
        assert!((edge[end]["position"][0].as_f64().unwrap() - run.frames[frame].pose.unwrap()[0]).abs() < 1e-9);
    }
}

#[test]
fn values_that_are_not_finite_are_left_out() {
    let mut run = invented::run(50, 10, 1);
    run.scene.points[0].position[1] = f32::NAN;
    run.scene.points[1].covariance = Some([[f32::INFINITY; 3]; 3]);
    run.scene.keyframes[0].pose[0] = 1e300;
    run.reprojection_error = Some(f64::NAN);
    let data = data(&html(&run));
    let lengths =
        ["positions", "ellipsoids", "keyframePoses"].map(|name| floats(&data["scene"]["maps"][0][name]).len());
    assert_eq!(lengths, [9 * 3, 8 * 9, 9 * 7]);
    assert!(data["reprojectionError"].is_null());
}

#[test]
fn a_huge_run_is_thinned_evenly_to_under_20_megabytes() {
    let mut run = invented::run(30_000, 700_000, 1);
    run.samples = (0..40).map(|index| Sample::new(index * 1_000_000_000, [1, 1], vec![7; 299_000])).collect();
    run.skipped = vec!["é".repeat(5000); 1000];
    let page = html(&run);
    assert!(page.len() < 20_000_000, "{}", page.len());
    let data = data(&page);
    let positions = floats(&data["scene"]["maps"][0]["positions"]);
    assert_eq!(positions.len(), 3 * 500_000);
    assert_eq!(positions[3 * 499_999..], run.scene.points[699_999].position);
    assert_eq!((&data["samples"][9]["time"], &data["skipped"]["total"]), (&json!(39.0), &json!(1000)));
}

#[test]
fn an_empty_run_explains_itself_and_every_module_is_packed() {
    let page = html(&Run::default());
    assert_eq!(data(&page)["findings"][0]["evidence"], "No frame was read.");
    let files = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/viewer")).unwrap();
    for name in files.map(|file| file.unwrap().file_name().into_string().unwrap()) {
        let is_module = name.ends_with(".js") && !name.ends_with(".test.js");
        assert_eq!(page.contains(&format!("\"#{name}\":\"data:")), is_module, "{name}");
    }
}
