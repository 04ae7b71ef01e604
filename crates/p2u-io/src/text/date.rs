//! Dates with a time of day, as in `2011-09-26 13:02:25.964389445`.

use super::time::{Decimal, Unit};

/// Nanoseconds since 1970, taking the time to be UTC. A `T` may stand for the space, and a `Z` may follow.
pub(super) fn nanoseconds(text: &str) -> Option<i64> {
    let (date, clock) = text.trim().trim_matches('"').trim_end_matches('Z').split_once([' ', '\t', 'T'])?;
    let (clock, seconds) = clock.trim().rsplit_once(':')?;
    let parts: Vec<i64> =
        date.split('-').chain(clock.split(':')).map(|part| part.parse().ok()).collect::<Option<_>>()?;
    let &[year @ 1970..=2100, month @ 1..=12, day @ 1..=31, hour @ 0..=23, minute @ 0..=59] = &parts[..] else {
        return None;
    };
    let seconds = Decimal::parse(&seconds.replace(',', "."))?.nanoseconds(Unit::Seconds).ok();
    // A year that starts in March has its leap day last.
    let (year, month) = if month > 2 { (year, month - 3) } else { (year - 1, month + 9) };
    let days = 365 * year + year / 4 - year / 100 + year / 400 + (153 * month + 2) / 5 + day - 719_469;
    Some(
        ((days * 24 + hour) * 60 + minute) * 60_000_000_000
            + seconds.filter(|seconds| (0..61_000_000_000).contains(seconds))?,
    )
}

/// The same for a date that may end in its zone, as in `+02:00`, and may have slashes or colons between its parts.
pub(crate) fn zoned_nanoseconds(text: &str) -> Option<i64> {
    let (date, clock) = text.trim().trim_end_matches("UTC").split_once([' ', 'T'])?;
    let (clock, zone) = clock.split_at(clock.find(['+', '-']).unwrap_or(clock.len()));
    let local = nanoseconds(&format!("{} {}", date.replace(['/', ':'], "-"), clock.trim()))?;
    let digits = zone.trim().replace(':', "");
    let shift: i16 = match digits.len() {
        0 => 0,
        3 => 100 * digits.parse::<i16>().ok()?,
        5 => digits.parse().ok()?,
        _ => return None,
    };
    Some(local - i64::from(shift / 100 * 60 + shift % 100) * 60_000_000_000)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn zones_are_taken_off() {
        for text in ["2024-02-29T02:00:01+02:00", "2024/02/28 20:30:01 -0330", "2024:02:29 01:00:01+01"] {
            assert_eq!(zoned_nanoseconds(text), nanoseconds("2024-02-29 00:00:01"), "{text}");
        }
        assert_eq!(["01/02/2024 12:00:00", "2024-02-29 00:00:01+2"].map(zoned_nanoseconds), [None; 2]);
    }

    #[test]
    fn dates_are_exact() {
        assert_eq!(nanoseconds("2011-09-26 13:02:25.064389445"), Some(1_317_042_145_064_389_445));
        assert_eq!(nanoseconds("2024-02-29T00:00:01Z"), Some(1_709_164_801_000_000_000));
        assert_eq!(
            ["2011-13-26 13:02:25", "2011-09-26 13:02", "2011-09-26 13:02:25+02:00", "1.5"].map(nanoseconds),
            [None; 4]
        );
    }
}
