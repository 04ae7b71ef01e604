//! Shows a made-up run, for work on the viewer.

mod invented;

use p2u_report::{Frame, LiveView, Run};
use std::error::Error;
use std::time::Duration;

const USAGE: &str = "usage: synthetic (FILE.html | live) [FRAMES [POINTS [MAPS]]]";

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let number = |index: usize, default: usize| arguments.get(index).map_or(Ok(default), |text| text.parse());
    let run = invented::run(number(1, 2800)?, number(2, 30_000)?, number(3, 1)?);
    for finding in p2u_report::diagnose(&run) {
        eprintln!("{finding}");
    }
    match arguments.first().ok_or(USAGE)?.as_str() {
        "live" => replay(&run)?,
        path => std::fs::write(path, p2u_report::html(&run))?,
    }
    Ok(())
}

fn replay(run: &Run) -> std::io::Result<()> {
    let view = LiveView::start(0, &run.name)?;
    println!("{}", view.url());
    for (index, &frame @ Frame { timestamp: now, .. }) in run.frames.iter().enumerate() {
        view.publish_frame(frame);
        view.publish_sample(|| run.samples.iter().find(|sample| sample.timestamp >= now).cloned());
        view.publish_scene(|| {
            let mut scene = run.scene.clone();
            scene.points.truncate(scene.points.len() * index / run.frames.len());
            scene.keyframes.retain(|keyframe| keyframe.timestamp <= now);
            scene.loops.retain(|edge| edge.timestamp <= now);
            scene
        });
        std::thread::sleep(Duration::from_millis(20));
    }
    view.finish(run);
    Ok(())
}
