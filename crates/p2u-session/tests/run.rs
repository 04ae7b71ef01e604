//! A run as a front end other than the command line meets it.

use p2u_session::{ExportFormat, Fate, Input, Interrupt, Observer, Settings, Step, run};
use p2u_sim::Sequence;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering};

fn walk(frames: usize) -> Input {
    Input::simulated("walk", Sequence::fisheye_room(1).with_frames(frames))
}

#[test]
fn results_come_back_without_a_folder() {
    let results = run(walk(30), &Settings::default(), &()).unwrap();
    let summary = serde_json::to_value(&results.summary).unwrap();
    assert!(results.error.is_none() && results.report_file.is_none());
    assert_eq!(results.outcome.trajectory(results.outcome.maps[0]).count(), 30);
    assert_eq!(summary["files"], serde_json::json!([]));
    assert!(summary["truth"]["ate_rmse_m"].as_f64().unwrap() < 0.01);
    assert!(results.report_html().contains("walk"));
}

#[test]
fn an_export_needs_a_folder() {
    let mut settings = Settings::default();
    settings.export = vec![ExportFormat::Ply];
    assert!(run(walk(1), &settings, &()).err().unwrap().to_string().contains("needs a folder"));
}

struct Impatient {
    interrupt: Interrupt,
    processed: AtomicUsize,
}

impl Observer for Impatient {
    fn frame(&self, step: &Step) -> ControlFlow<String> {
        self.processed.fetch_add(matches!(step.fate, Fate::Processed(_)).into(), Ordering::Relaxed);
        if step.index == 4 {
            self.interrupt.request();
        }
        ControlFlow::Continue(())
    }
}

#[test]
fn an_interrupt_keeps_the_frames_so_far() {
    let settings = Settings::default();
    let observer = Impatient { interrupt: settings.interrupt.clone(), processed: AtomicUsize::new(0) };
    let results = run(walk(100), &settings, &observer).unwrap();
    assert_eq!((results.outcome.frames.len(), observer.processed.into_inner()), (5, 5));
    assert_eq!(serde_json::to_value(&results.summary).unwrap()["interrupted"], true);
    assert_eq!(results.summary.verdict(), p2u_slam::Grade::Failed);
    assert!(results.summary.reasons()[0].ends_with("interrupted after 5 of 100."), "{}", results.summary);
}
