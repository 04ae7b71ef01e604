//! Turns a source's entries into frames: numbers them, checks their order, and applies the range and stride.

use std::collections::VecDeque;

use super::source::{Entries, Entry};
use super::{Frame, ReadOptions, Skip, SkipReason};
use crate::format_seconds;
use crate::text::time::at_rate;

pub(super) type Item = Result<Frame, Skip>;

/// So many bad times are a fault of the clock, and not of single frames.
const MANY_BAD_TIMES: usize = 10;

pub(super) struct Selection {
    entries: Option<Box<dyn Entries>>,
    options: ReadOptions,
    /// How many entries to read early. A live source reads none, since that would delay each frame.
    lookahead: usize,
    ahead: VecDeque<Item>,
    read: usize,
    in_range: usize,
    bad_times: usize,
    /// The times of the first and the latest frame that were in order.
    span: Option<(i64, i64)>,
    pub(super) notices: Vec<String>,
}

impl Selection {
    pub(super) fn new(entries: Box<dyn Entries>, options: &ReadOptions, is_live: bool) -> Self {
        Self {
            entries: Some(entries),
            options: options.clone(),
            lookahead: if is_live { 0 } else { 2 },
            ahead: VecDeque::new(),
            read: 0,
            in_range: 0,
            bad_times: 0,
            span: None,
            notices: Vec::new(),
        }
    }

    /// Nanoseconds from the first frame to the latest.
    pub(super) fn elapsed(&self) -> Option<i64> {
        self.span.map(|(first, latest)| latest.saturating_sub(first))
    }

    fn number(&mut self, entry: Entry) -> Item {
        let index = self.read;
        self.read += 1;
        let name = entry.name.unwrap_or_else(|| format!("frame {index}"));
        let timestamp = self.options.fps.map_or(entry.timestamp, |fps| Ok(at_rate(index, fps)));
        match (timestamp, entry.payload) {
            (Ok(timestamp), Ok(payload)) => {
                Ok(Frame { index, timestamp, name, payload, scale: self.options.scale, look: self.options.look() })
            }
            (time, Err((reason, detail))) => Err(Skip { index, timestamp: time.ok(), name, reason, detail }),
            (Err(detail), _) => Err(Skip { index, timestamp: None, name, reason: SkipReason::BadRow, detail }),
        }
    }

    fn check_order(&mut self, frame: Frame) -> Item {
        let time = frame.timestamp;
        let (first, latest) = self.span.unwrap_or((time, i64::MIN));
        let skip =
            |reason, relation| Err(frame.skip(reason, format!("its time, {} s, {relation}", format_seconds(time))));
        // One time far in the future must not make all later frames look backward.
        let undercuts = |next: &Item| next.as_ref().is_ok_and(|next| latest < next.timestamp && next.timestamp < time);
        if time == latest {
            skip(SkipReason::RepeatedTimestamp, "is that of the frame before")
        } else if time < latest {
            skip(SkipReason::TimestampOutOfOrder, "is earlier than the frame before")
        } else if self.ahead.len() >= 2 && self.ahead.iter().all(undercuts) {
            skip(SkipReason::TimestampOutOfOrder, "is later than the frames after")
        } else {
            self.span = Some((first, time));
            Ok(frame)
        }
    }

    fn next_in_order(&mut self) -> Option<Item> {
        while self.ahead.len() <= self.lookahead
            && let Some(entries) = &mut self.entries
        {
            match entries.next_entry(&mut self.notices) {
                Some(entry) => {
                    let item = self.number(entry);
                    self.ahead.push_back(item);
                }
                None => self.entries = None,
            }
        }
        Some(self.ahead.pop_front()?.and_then(|frame| self.check_order(frame).inspect_err(|_| self.count_bad_time())))
    }

    fn count_bad_time(&mut self) {
        self.bad_times += 1;
        if self.bad_times == MANY_BAD_TIMES {
            let notice = "many timestamps repeat or go back, as when a clock is coarse or was set while recording; \
                          to use those frames too, stamp all anew with --fps";
            self.notices.push(notice.into());
        }
    }
}

impl Iterator for Selection {
    type Item = Item;

    fn next(&mut self) -> Option<Item> {
        let nanoseconds = |seconds: f64| (seconds * 1e9).round() as i64;
        loop {
            let item = self.next_in_order()?;
            let elapsed = self.elapsed().unwrap_or(0);
            if self.options.end.is_some_and(|end| elapsed >= nanoseconds(end)) {
                self.entries = None;
                self.ahead.clear();
                return None;
            }
            if elapsed >= self.options.start.map_or(0, nanoseconds) {
                self.in_range += 1;
                if (self.in_range - 1).is_multiple_of(self.options.stride) {
                    return Some(item);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::recording::frame::Payload;

    /// Selects from frames at the given tenths of a second.
    fn select(tenths: &[i64], options: &ReadOptions) -> Vec<Result<i64, SkipReason>> {
        let entry = |tenth: &i64| Entry {
            name: None,
            timestamp: Ok(tenth * 100_000_000),
            payload: Ok(Payload::File("unused".into())),
        };
        let entries: Vec<Entry> = tenths.iter().map(entry).collect();
        Selection::new(Box::new(entries.into_iter()), options, false)
            .map(|item| item.map(|frame| frame.timestamp / 100_000_000).map_err(|skip| skip.reason))
            .collect()
    }

    #[test]
    fn a_bad_time_costs_one_frame() {
        let (repeated, disorder) = (Err(SkipReason::RepeatedTimestamp), Err(SkipReason::TimestampOutOfOrder));
        let all = ReadOptions::default();
        assert_eq!(select(&[1, 1, 3, 2, 4], &all), [Ok(1), repeated, Ok(3), disorder, Ok(4)]);
        assert_eq!(select(&[1, 900, 3, 4], &all), [Ok(1), disorder, Ok(3), Ok(4)]);
        assert_eq!(select(&[900, 2, 3], &all), [disorder, Ok(2), Ok(3)]);
    }

    #[test]
    fn range_and_stride_count_from_the_first_frame() {
        let options = ReadOptions { start: Some(0.3), end: Some(0.9), stride: 2, ..Default::default() };
        assert_eq!(select(&(50..70).collect::<Vec<_>>(), &options), [Ok(53), Ok(55), Ok(57)]);
    }

    #[test]
    fn a_frame_rate_replaces_the_times() {
        assert_eq!(select(&[7, 7, 7], &ReadOptions { fps: Some(5.0), ..Default::default() }), [Ok(0), Ok(2), Ok(4)]);
    }
}
