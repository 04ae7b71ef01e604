//! Names what is wrong with an IMU's samples, and mends what has only one reading.

use nalgebra::Vector3;
use p2u_files::count;

use super::recording::ImuRecording;
use super::units;
use crate::format_seconds;
use crate::imu_sample::{ImuSample, nanoseconds};

/// Under this many samples a second, the motion between two is unknown.
const LEAST_RATE: f64 = 20.0;
/// A gap is this many usual steps, and at least so many nanoseconds.
const GAP: (f64, i64) = (5.0, 40_000_000);
/// Where the recording's length is unknown, the samples must begin within this many seconds of it.
const UNKNOWN_LENGTH: f64 = 3600.0;
/// No sensor reads this much, in any unit.
const ABSURD: f64 = 1e7;
/// Below these, in rad/s and m/s², a repeated value is a coarse reading at rest.
const LEAST_RANGES: [f64; 2] = [0.25, 11.0];

impl ImuRecording {
    /// Makes the samples finite, increasing in time and metric, with a notice for each fault.
    ///
    /// The frames begin at `first_frame` nanoseconds and last for `seconds`. The error says why the IMU is of no use.
    pub fn check(&mut self, first_frame: i64, seconds: Option<f64>) -> Result<(), String> {
        let mut check = || {
            self.drop_absurd();
            self.put_in_order()?;
            self.compare_clocks(first_frame, seconds)?;
            units::mend(&mut self.samples)?.into_iter().for_each(|notice| self.note(notice));
            let span =
                first_frame..=seconds.map_or(i64::MAX, |seconds| first_frame.saturating_add(nanoseconds(seconds)));
            let used: Vec<ImuSample> =
                self.samples.iter().filter(|sample| span.contains(&sample.timestamp)).copied().collect();
            let notices = [gaps(&used, self.rate(), first_frame)].into_iter().chain(saturation(&used, first_frame));
            notices.flatten().for_each(|notice| self.note(notice));
            Ok(())
        };
        check().map_err(|cause: String| format!("{}: {cause}", self.name))
    }

    fn drop_absurd(&mut self) {
        let all = self.samples.len();
        let is_sound = |reading: &Vector3<f64>| reading.iter().all(|value| value.abs() < ABSURD);
        self.samples.retain(|sample| is_sound(&sample.angular_velocity) && is_sound(&sample.specific_force));
        if self.samples.len() < all {
            self.note(format!(
                "left out {} with a value that is not finite, or absurd",
                count(all - self.samples.len(), "sample")
            ));
        }
    }

    fn put_in_order(&mut self) -> Result<(), String> {
        let all = self.samples.len();
        let reversals = Vec::from_iter(self.samples.windows(2).filter(|pair| pair[1].timestamp < pair[0].timestamp));
        if let Some(first) = reversals.first().map(|pair| format_seconds(pair[0].timestamp)) {
            let times = count(reversals.len(), "time");
            self.note(format!(
                "the timestamps are out of order: they go back {times}, first after {first} s; the samples are sorted"
            ));
            self.samples.sort_by_key(|sample| sample.timestamp);
        }
        self.samples.dedup();
        let distinct = self.samples.len();
        self.samples.dedup_by_key(|sample| sample.timestamp);
        if self.samples.len() < distinct / 2 {
            let times = self.samples.len();
            return Err(format!(
                "its timestamps are repeated: {distinct} samples share {times}, so the clock is too coarse"
            ));
        } else if self.samples.len() < all {
            self.note(format!("left out {} with a repeated timestamp", count(all - self.samples.len(), "sample")));
        }
        match self.rate() {
            None => Err(format!("it has {}", count(self.samples.len(), "sample"))),
            Some(rate) if rate < LEAST_RATE => {
                Err(format!("it has {rate:.1} samples a second, and {LEAST_RATE} are needed"))
            }
            Some(_) => Ok(()),
        }
    }

    fn compare_clocks(&mut self, first_frame: i64, seconds: Option<f64>) -> Result<(), String> {
        let after_first_frame =
            |sample: &ImuSample| (i128::from(sample.timestamp) - i128::from(first_frame)) as f64 / 1e9;
        let (start, end) =
            (after_first_frame(&self.samples[0]), after_first_frame(&self.samples[self.samples.len() - 1]));
        let length = seconds.unwrap_or(UNKNOWN_LENGTH);
        if !self.samples.iter().any(|sample| (0.0..=length).contains(&after_first_frame(sample))) {
            let [own, frames] = [self.samples[0].timestamp, first_frame].map(format_seconds);
            return Err(format!(
                "it is on another clock, or of another recording: its samples begin at {own} s and the frames at \
                 {frames} s, and they do not overlap; if both began together, give --imu-offset {start:.3}"
            ));
        }
        if start > 1.0 {
            self.note(format!("the samples begin {start:.1} s after the first frame"));
        }
        if let Some(early) = seconds.map(|length| length - end).filter(|&early| early > 1.0 + 0.02 * length) {
            self.note(format!("the samples end about {early:.0} s before the last frame"));
        }
        Ok(())
    }
}

fn moment(sample: &ImuSample, first_frame: i64) -> String {
    format!("{:.2} s after the first frame", (sample.timestamp - first_frame) as f64 / 1e9)
}

fn gaps(samples: &[ImuSample], rate: Option<f64>, first_frame: i64) -> Option<String> {
    let (step, least) =
        (|pair: &[ImuSample]| pair[1].timestamp - pair[0].timestamp, nanoseconds(GAP.0 / rate?).max(GAP.1));
    let gaps: Vec<_> = samples.windows(2).filter(|pair| step(pair) > least).collect();
    let longest = gaps.iter().max_by_key(|pair| step(pair))?;
    let (seconds, when) = (step(longest) as f64 / 1e9, moment(&longest[0], first_frame));
    Some(format!("the samples have {}, the longest of {seconds:.2} s, {when}", count(gaps.len(), "gap")))
}

/// An axis that is past its range stays at its largest value.
fn saturation(samples: &[ImuSample], first_frame: i64) -> [Option<String>; 2] {
    [(0, "gyroscope", "rad/s"), (1, "accelerometer", "m/s²")].map(|(sensor, name, unit)| {
        let reading = |sample: &ImuSample| [sample.angular_velocity, sample.specific_force][sensor];
        let largest = samples.iter().fold(Vector3::zeros(), |largest, sample| reading(sample).abs().sup(&largest));
        let is_stuck =
            |run: &[ImuSample], axis: usize| run.iter().all(|sample| reading(sample)[axis].abs() == largest[axis]);
        // A simulated steady turn also stays at its largest value, but never leaves it.
        let axes =
            Vec::from_iter((0..3).filter(|&axis| largest[axis] > LEAST_RANGES[sensor] && !is_stuck(samples, axis)));
        let mut stuck =
            samples.windows(3).filter_map(|run| Some((run, *axes.iter().find(|&&axis| is_stuck(run, axis))?)));
        let (first, axis) = stuck.next()?;
        let (limit, when, runs) = (largest[axis], moment(&first[0], first_frame), stuck.count() + 3);
        Some(format!("the {name} is saturated at {limit:.2} {unit} in about {runs} samples, first {when}"))
    })
}
