use crate::invented;
use p2u_report::{Cause, Frame, Reason, Run, Status, diagnose};

/// 200 frames, the first of which have no pose for these reasons.
fn run_missing(reasons: &[(Reason, usize)]) -> Run {
    let mut run = invented::run(200, 0, 1);
    let each = reasons.iter().flat_map(|&(reason, count)| vec![reason; count]);
    for (frame, reason) in run.frames.iter_mut().zip(each) {
        *frame = Frame::new(frame.timestamp, Status::Lost);
        frame.reason = Some(reason);
    }
    run
}

fn causes(run: &Run) -> Vec<Cause> {
    diagnose(run).iter().map(|finding| finding.cause).collect()
}

#[test]
fn a_good_run_has_no_findings_despite_small_faults() {
    let mut run = run_missing(&[(Reason::Still, 8), (Reason::TooFewFeatures, 9)]);
    run.skipped.push("one bad file".into());
    run.frames[199].map = 1;
    // A recovered frame keeps its reason, but has a pose.
    run.frames.iter_mut().for_each(|frame| frame.reason = frame.reason.or(Some(Reason::Still)));
    assert_eq!(causes(&run), []);
}

#[test]
fn each_reason_names_its_cause() {
    for (reason, cause, words) in [
        (Reason::TooFewFeatures, Cause::TooFewFeatures, "dark"),
        (Reason::FirstView, Cause::TooLittleOverlap, "share too little"),
        (Reason::TooFewMatches, Cause::TooLittleOverlap, "share too little"),
        (Reason::Still, Cause::TooLittleParallax, "stood still"),
        (Reason::PureRotation, Cause::TooLittleParallax, "only turned"),
        (Reason::TooLittleParallax, Cause::TooLittleParallax, "moved too little"),
        (Reason::Ambiguous, Cause::TooLittleParallax, "more than one motion"),
        (Reason::NoConsistentMotion, Cause::Calibration, "no camera motion"),
        (Reason::MapDiscarded, Cause::Calibration, "broke down"),
        (Reason::PlaceUnknown, Cause::PlaceUnknown, "no place"),
        (Reason::Searching, Cause::TooSlow, "had not ended"),
    ] {
        let run = run_missing(&[(reason, 150)]);
        assert_eq!(causes(&run), [cause]);
        let text = diagnose(&run)[0].to_string();
        assert!(text.contains(words) && text.contains("150 of 200") && text.ends_with(cause.advice()), "{text}");
    }
}

#[test]
fn the_commonest_cause_leads_and_rare_ones_are_left_out() {
    let run = run_missing(&[(Reason::TooFewFeatures, 40), (Reason::Still, 70), (Reason::NoConsistentMotion, 5)]);
    assert_eq!(causes(&run), [Cause::TooLittleParallax, Cause::TooFewFeatures]);
}

#[test]
fn a_cause_with_two_symptoms_is_named_once() {
    let mut run = run_missing(&[(Reason::TooFewFeatures, 40)]);
    run.frames.iter_mut().for_each(|frame| frame.inliers = 18);
    assert_eq!(causes(&run), [Cause::TooFewFeatures]);
    let evidence = &diagnose(&run)[0].evidence;
    assert!(evidence.contains("only 18 points") && evidence.contains("40 of 200"), "{evidence}");
}

#[test]
fn other_faults_are_named() {
    assert_eq!(causes(&Run::default()), [Cause::TooFewFrames]);
    assert_eq!(causes(&invented::run(2000, 0, 3)), [Cause::SeveralMaps]);
    let mut run = run_missing(&[]);
    run.frames.iter_mut().for_each(|frame| frame.inliers = 18);
    run.skipped = vec![String::new(); 50];
    assert_eq!(causes(&run), [Cause::SkippedFrames, Cause::TooFewFeatures]);
}

#[test]
fn an_error_is_judged_against_the_size_of_the_path() {
    let mut run = run_missing(&[]);
    run.truth.as_mut().unwrap().ate = 2.0;
    assert_eq!(causes(&run), [Cause::FarFromTruth]);
    run.truth.as_mut().unwrap().metres_per_unit = 10.0;
    assert_eq!(causes(&run), []);
}
