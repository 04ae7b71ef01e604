//! The times in the names of images.
//!
//! A name may hold several numbers, so each is tried as the time of all the names. A wrong choice would reorder or skip
//! frames, where none only costs a notice, so a number that is no date has to meet more conditions.

use std::collections::BTreeSet;
use std::ops::Range;

use crate::text::time::{Decimal, Unit, median};

type Times = Vec<Result<i64, String>>;

const NO_TIME: &str = "its name holds no time, unlike the others";
const POINTS: [char; 2] = ['.', ','];
const SECOND: i64 = 1_000_000_000;
/// Whole seconds that are a date, from 1973 to 2096.
const DATES: Range<i64> = 100_000_000..4_000_000_000;
/// Numbers that rise by no more nanoseconds than this count frames.
const LONGEST_COUNTER_STEP: i64 = 1_000_000;
/// This many cameras may share each time. A number that repeats more often is a label or a setting.
const MOST_CAMERAS: usize = 6;
/// A longer number that all names share may be the day, which the time of day would follow.
const LONGEST_LABEL: usize = 4;

/// The times in names such as `1403638538.55` or `left_1403638538550000000`, given in natural order and without
/// their extensions. `None` if they hold none.
pub(super) fn times_in(stems: &[String]) -> Option<Times> {
    let names: Vec<Vec<Number>> = stems.iter().map(|stem| numbers_in(stem)).collect();
    let places = median(names.iter().map(Vec::len).collect())?;
    let readings = |place| [(split_times(&names, place), 2), (plain_times(&names, place), 1)];
    let dates = (0..places).flat_map(readings).find_map(|(times, _)| times.filter(are_dates));
    let others = |(times, width): (Option<Times>, _)| times.filter(|times| may_stand_last(times, &names, width));
    dates.or_else(|| readings(0).into_iter().find_map(others))
}

/// Digits, with one decimal point at most.
struct Number<'a> {
    /// The text since the number before.
    lead: &'a str,
    text: &'a str,
}

/// From the last to the first, so that prefixes do not change a number's place.
fn numbers_in(mut rest: &str) -> Vec<Number<'_>> {
    let is_digit = |c: char| c.is_ascii_digit();
    let mut numbers = Vec::new();
    while let Some(start) = rest.find(is_digit) {
        let after = rest[start..].trim_start_matches(is_digit);
        let fraction = after.strip_prefix(POINTS).filter(|fraction| fraction.starts_with(is_digit));
        let after = fraction.map_or(after, |fraction| fraction.trim_start_matches(is_digit));
        numbers.push(Number { lead: &rest[..start], text: &rest[start..rest.len() - after.len()] });
        rest = after;
    }
    numbers.reverse();
    numbers
}

/// One number, in any unit.
fn plain_times(names: &[Vec<Number>], place: usize) -> Option<Times> {
    let texts = || names.iter().map(|numbers| Some(numbers.get(place)?.text));
    let stamps: Vec<Option<Decimal>> = texts().map(|text| Decimal::parse(&text?.replace(',', "."))).collect();
    let known: Vec<Decimal> = stamps.iter().flatten().copied().collect();
    let unit = Unit::inferred(&known);
    if unit == Unit::Seconds && known.iter().all(|stamp| stamp.is_whole()) {
        return None;
    }
    let times: Times = stamps.iter().map(|stamp| Ok(stamp.ok_or(NO_TIME)?.nanoseconds(unit)?)).collect();

    // Printing a ROS stamp as `{sec}.{nsec}` drops the fraction's leading zeros, so that 0.05 looks like 0.5.
    let parts: Vec<_> = texts().map(|text| text?.split_once(POINTS)).collect();
    let is_padded = parts.iter().flatten().any(|(_, fraction)| fraction.len() > 1 && fraction.starts_with('0'));
    let unpadded = joined_times(&parts).filter(|unpadded| !is_padded && unevenness(unpadded) < unevenness(&times));
    unpadded.or(Some(times).filter(is_clock))
}

/// Two numbers, as in `1403638538_050001234`.
fn split_times(names: &[Vec<Number>], place: usize) -> Option<Times> {
    let parts = names.iter().map(|numbers| match numbers.get(place..)? {
        [Number { lead: "_" | "-" | " ", text: fraction }, seconds, ..] => Some((seconds.text, *fraction)),
        _ => None,
    });
    joined_times(&parts.collect::<Vec<_>>())
}

/// From seconds, and a count of milli-, micro- or nanoseconds that is padded or not.
fn joined_times(parts: &[Option<(&str, &str)>]) -> Option<Times> {
    let places = parts.iter().flatten().map(|(_, fraction)| fraction.len()).max().filter(|n| [3, 6, 9].contains(n))?;
    let time = |(seconds, fraction): (&str, &str)| {
        let seconds = seconds.parse::<i64>().ok().filter(|&seconds| seconds < DATES.end)?;
        Some(seconds * SECOND + fraction.parse::<i64>().ok()? * 10i64.pow(9 - places as u32))
    };
    let times: Times = parts.iter().map(|part| part.and_then(time).ok_or_else(|| NO_TIME.into())).collect();
    // Seconds that are no date could be a counter too, but that would rise with every frame.
    let step = median(steps(&times))?;
    (is_clock(&times) && (are_dates(&times) || (places == 9 && step < SECOND))).then_some(times)
}

/// Between the different times, in order.
fn steps(times: &Times) -> Vec<i64> {
    let sorted = Vec::from_iter(times.iter().flatten().collect::<BTreeSet<_>>());
    sorted.windows(2).map(|pair| pair[1] - pair[0]).collect()
}

fn unevenness(times: &Times) -> i128 {
    let steps = steps(times);
    let usual = median(steps.clone()).unwrap_or(0);
    steps.iter().map(|step| i128::from(step.abs_diff(usual))).sum()
}

/// Whether most names have a time, and it advances as a camera's does.
fn is_clock(times: &Times) -> bool {
    let (known, steps) = (times.iter().flatten().count(), steps(times));
    let is_varied = MOST_CAMERAS * (steps.len() + 1) >= known;
    2 * known > times.len() && is_varied && median(steps).map_or(known == 1, |step| step > LONGEST_COUNTER_STEP)
}

fn are_dates(times: &Times) -> bool {
    median(times.iter().flatten().map(|time| time / SECOND).collect()).is_some_and(|middle| DATES.contains(&middle))
}

/// Whether times that are no dates, made of each name's last `width` numbers, follow at most a label or a counter.
/// After anything else they may be seconds that wrap round, as in `12-00-59.5`, or a setting such as the exposure.
fn may_stand_last(times: &Times, names: &[Vec<Number>], width: usize) -> bool {
    let timed = || names.iter().zip(times).filter(|(_, time)| time.is_ok()).map(|(numbers, _)| &numbers[width..]);
    let before: BTreeSet<&str> = timed().filter_map(|numbers| Some(numbers.first()?.text)).collect();
    let longest = before.iter().map(|number| number.len()).max().unwrap_or(0);
    let is_label = longest <= 1 || (before.len() == 1 && longest <= LONGEST_LABEL);
    let is_counter = before.len() == timed().count() && times.iter().flatten().is_sorted();
    timed().all(|numbers| numbers.len() <= 1) && (is_label || is_counter)
}

#[cfg(test)]
mod tests {
    use super::*;

    const START: i64 = 1_403_638_538_900_000_000;

    fn times(stems: &[impl AsRef<str>]) -> Option<Vec<Option<i64>>> {
        let stems: Vec<String> = stems.iter().map(|stem| stem.as_ref().into()).collect();
        Some(times_in(&stems)?.into_iter().map(Result::ok).collect())
    }

    #[test]
    fn a_date_is_found_however_it_is_spelt_and_whatever_surrounds_it() {
        let spellings: [fn(i64, i64) -> String; 10] = [
            |seconds, rest| format!("{seconds}.{rest:09}"),
            |seconds, rest| format!("{seconds},{rest:09}"),
            |seconds, rest| format!("{seconds}{rest:09}"),
            |seconds, rest| format!("{seconds}{:03}", rest / 1_000_000),
            |seconds, rest| format!("{seconds}_{rest:09}"),
            |seconds, rest| format!("{seconds}_{rest}"),
            |seconds, rest| format!("{seconds}-{:06}", rest / 1000),
            |seconds, rest| format!("{seconds}.{rest}"),
            |seconds, rest| format!("{seconds}.{}", rest / 1_000_000),
            |seconds, rest| format!("{seconds}.{rest:09}").trim_end_matches('0').trim_end_matches('.').into(),
        ];
        for period in [50_000_000, 125_000_000] {
            let expected: Vec<i64> = (0..50).map(|frame| START + frame * period).collect();
            for spell in spellings {
                for pattern in ["T", "tT", "cam0_T", "T_rgb", "T.color", "T_cam0", "T_N", "cam0_N_T", "T_exp0.5"] {
                    let name = |(frame, time): (usize, &i64)| {
                        pattern.replace('N', &format!("{frame:04}")).replace('T', &spell(time / SECOND, time % SECOND))
                    };
                    let stems: Vec<String> = expected.iter().enumerate().map(name).collect();
                    assert_eq!(times(&stems), Some(expected.iter().copied().map(Some).collect()), "{:?}", &stems[..4]);
                }
            }
        }
        assert_eq!(times(&["cam0_1403638538550000001"]), Some(vec![Some(1_403_638_538_550_000_001)]));
    }

    #[test]
    fn other_times_stand_last_after_a_label_or_a_counter() {
        assert_eq!(times(&["1.5", "1.25", "plot"]), Some(vec![Some(1_500_000_000), Some(1_250_000_000), None]));
        for stems in [
            ["7_950000000", "8_000000000"],
            ["0001_7950000000", "0002_8000000000"],
            ["0159_7.95", "0160_8.00"],
            ["run12_7.95", "run12_8.0"],
        ] {
            assert_eq!(times(&stems), Some(vec![Some(7_950_000_000), Some(8 * SECOND)]), "{stems:?}");
        }
        assert_eq!(times(&["0001_050000000", "0002_100000000"]), Some(vec![Some(50_000_000), Some(100_000_000)]));
    }

    #[test]
    fn counters_settings_and_the_time_of_day_are_no_times() {
        for stems in [
            "000001 000002",
            "IMG_0009 IMG_0010",
            "frame.0001 frame.0002",
            "1403638538_000001 1403638538_000002",
            "1403638538_001 1403638538_002",
            "1403638538550_0001 1403638538550_0002",
            "0001_1403638538550 0002_1403638538550",
            "1_29.97 2_29.97",
            "0001_exp2.5 0002_exp0.5 0003_exp1.5",
            "IMG_20240501_120059500 IMG_20240501_120059533",
            "20240501_120059 20240501_120100",
            "20240501_120059.95 20240501_120100.00",
            "20240501_120059950000 20240501_120100000000",
            "20240501120059 20240501120100",
            "240501120059900 240501120059950",
            "2024-05-01_12-00-59.5 2024-05-01_12-01-00.5",
            "00_59.90 00_59.95 01_00.00",
        ] {
            assert_eq!(times(&stems.split(' ').collect::<Vec<_>>()), None, "{stems}");
        }
    }
}
