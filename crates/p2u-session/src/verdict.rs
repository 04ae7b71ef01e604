//! The SLAM's verdict, with the frames that never reached it counted against it.

use crate::finished::Finished;
use p2u_slam::{Concern, Grade};

/// The SLAM's own bounds: a good run has the first share of its frames in one map, and one under the second has failed.
const COVERED_SHARES: (f64, f64) = (0.9, 0.5);

pub(crate) struct Verdict {
    pub grade: Grade,
    /// Whole sentences, the gravest first.
    pub reasons: Vec<String>,
}

/// What the recording held, as far as that is known.
#[derive(Clone, Copy)]
struct Coverage {
    in_main_map: usize,
    /// Skipped and dropped frames too.
    read: usize,
    /// How the run ended, if that was before the recording did.
    early_end: Option<&'static str>,
    length: Option<usize>,
}

impl Verdict {
    pub(crate) fn of(finished: &Finished) -> Self {
        let mut verdict = Self::of_frames(finished);
        if let Some(Err(cause)) = &finished.sensors.imu {
            verdict.grade = verdict.grade.max(Grade::Doubtful);
            verdict.reasons.push(format!("The IMU was asked for, but its samples are of no use: {cause}."));
        }
        verdict
    }

    fn of_frames(finished: &Finished) -> Self {
        let Finished { outcome, journal, .. } = finished;
        // An interrupt is the ordinary end of a camera or a pipe.
        let is_cut_short = journal.interrupted && finished.replay.is_some();
        let early_end = match journal.failure {
            Some(_) => Some("stopped on an error"),
            None => is_cut_short.then_some("was interrupted"),
        };
        let in_main_map = outcome.maps.first().map_or(0, |&map| outcome.trajectory(map).count());
        let coverage = Coverage { in_main_map, read: journal.entries.len(), early_end, length: finished.length };
        let (grade, concerns) = (outcome.verdict.grade, &outcome.verdict.concerns);
        let Some((own_grade, reason)) = coverage.concern() else {
            return Self { grade, reasons: concerns.iter().map(ToString::to_string).collect() };
        };
        let others = concerns.iter().filter(|concern| !matches!(concern, Concern::Coverage(_)));
        let mut reasons: Vec<String> = others.map(ToString::to_string).collect();
        reasons.insert(if own_grade >= grade { 0 } else { reasons.len() }, reason);
        Self { grade: grade.max(own_grade), reasons }
    }
}

impl Coverage {
    fn concern(self) -> Option<(Grade, String)> {
        let length = self.length.filter(|_| self.early_end.is_some());
        let all = length.map_or(self.read, |length| length.max(self.read));
        let share = self.in_main_map as f64 / all.max(1) as f64;
        let grade = if share < COVERED_SHARES.1 { Grade::Failed } else { Grade::Doubtful };
        let shortfall = (share < COVERED_SHARES.0).then(|| Concern::Coverage(share).to_string());
        let ending = match (self.early_end, length) {
            (Some(end), None) => Some(format!("The run {end} before the input's end.")),
            (Some(end), Some(_)) if shortfall.is_some() && all > self.read => {
                Some(format!("The run {end} after {} of {all}.", self.read))
            }
            _ => None,
        };
        let sentences: Vec<String> = shortfall.into_iter().chain(ending).collect();
        (!sentences.is_empty()).then(|| (grade, sentences.join(" ")))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn unread_frames_count_only_after_an_early_end() {
        let grade = |in_main_map, read, is_early: bool, length| {
            let early_end = is_early.then_some("was interrupted");
            Coverage { in_main_map, read, early_end, length }.concern().map(|(grade, _)| grade)
        };
        assert_eq!([grade(90, 100, false, Some(500)), grade(95, 95, true, Some(100))], [None; 2]);
        let doubtful = [grade(89, 100, false, None), grade(60, 60, true, Some(100)), grade(60, 60, true, None)];
        assert_eq!(doubtful, [Some(Grade::Doubtful); 3]);
        let failed = [grade(40, 40, true, Some(100)), grade(0, 0, false, None), grade(4, 10, true, None)];
        assert_eq!(failed, [Some(Grade::Failed); 3]);
    }
}
