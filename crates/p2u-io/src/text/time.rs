//! Timestamps as exact decimals. An `f64` cannot hold today's date in nanoseconds.

const BILLION: i128 = 1_000_000_000;
/// Half the range of `i64`, so that the difference of two timestamps cannot overflow. It ends in the year 2116.
const MAX_NANOSECONDS: i128 = (i64::MAX / 2) as i128;

/// Nanoseconds as seconds with nine decimals, exactly.
///
/// ```
/// assert_eq!(p2u_io::format_seconds(1_403_638_538_577_829_376), "1403638538.577829376");
/// ```
pub fn format_seconds(nanoseconds: i64) -> String {
    let (sign, size) = (if nanoseconds < 0 { "-" } else { "" }, nanoseconds.unsigned_abs());
    format!("{sign}{}.{:09}", size / 1_000_000_000, size % 1_000_000_000)
}

/// The time of frame `index` at a steady rate, with no drift from a rounded period.
pub(crate) fn at_rate(index: usize, fps: f64) -> i64 {
    (index as f64 * 1e9 / fps).round() as i64
}

/// A number from a file, to nine decimals, in a unit yet to be settled.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Decimal {
    billionths: i128,
    /// The power of ten of the last digit written.
    last_place: i32,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Unit {
    Seconds = 1_000_000_000,
    Milliseconds = 1_000_000,
    Microseconds = 1_000,
    Nanoseconds = 1,
}

impl Decimal {
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
        let (mantissa, exponent) = match unsigned.split_once(['e', 'E']) {
            Some((mantissa, exponent)) => (mantissa, i32::from(exponent.parse::<i16>().ok()?)),
            None => (unsigned, 0),
        };
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        if !(1..=400).contains(&(whole.len() + fraction.len())) {
            return None;
        }
        let mut billionths = 0i128;
        let mut place = exponent + whole.len() as i32;
        for character in whole.chars().chain(fraction.chars()) {
            let digit = i128::from(character.to_digit(10)?);
            place -= 1;
            match place {
                _ if digit == 0 => {}
                20.. => return None,
                -9.. => billionths += digit * 10i128.pow((place + 9) as u32),
                -10 => billionths += i128::from(digit >= 5),
                _ => {}
            }
        }
        Some(Self { billionths: if text.starts_with('-') { -billionths } else { billionths }, last_place: place })
    }

    pub(crate) fn is_whole(self) -> bool {
        self.billionths % BILLION == 0
    }

    pub(crate) fn nanoseconds(self, unit: Unit) -> Result<i64, &'static str> {
        let scaled = self.billionths.saturating_mul(unit as i128);
        let rounded = scaled.saturating_add(BILLION / 2).div_euclid(BILLION);
        if rounded.abs() > MAX_NANOSECONDS {
            Err("the timestamp is out of range")
        } else if rounded > BILLION.pow(2) / 10 && self.last_place + (unit as i128).ilog10() as i32 > 9 {
            Err("the timestamp has lost its last digits, as when a spreadsheet saves it; use the original file")
        } else {
            Ok(rounded as i64)
        }
    }
}

impl Unit {
    /// The unit that a column's heading states.
    pub(crate) fn stated(heading: &str) -> Option<Self> {
        heading.to_lowercase().split(|c: char| !c.is_alphabetic()).find_map(|word| match word {
            "ns" | "nsec" | "nanos" | "nanosecond" | "nanoseconds" => Some(Self::Nanoseconds),
            "us" | "µs" | "usec" | "micros" | "microsecond" | "microseconds" => Some(Self::Microseconds),
            "ms" | "msec" | "millis" | "millisecond" | "milliseconds" => Some(Self::Milliseconds),
            "s" | "sec" | "second" | "seconds" => Some(Self::Seconds),
            _ => None,
        })
    }

    /// The only unit in which the stamps have a plausible date and a rate of 1 to 1000 a second.
    pub(crate) fn inferred(stamps: &[Decimal]) -> Self {
        Self::inferred_up_to(stamps, 1000)
    }

    /// The same for a log of positions, which may be ten times slower if its dates are today's in microseconds.
    pub(crate) fn of_positions(stamps: &[Decimal]) -> Self {
        let is_today = |stamp: &Decimal| (10i128.pow(15)..4 * 10i128.pow(15)).contains(&(stamp.billionths / BILLION));
        Self::inferred_up_to(stamps, if stamps.first().is_some_and(is_today) { 100 } else { 1000 })
    }

    fn inferred_up_to(stamps: &[Decimal], highest_rate: i128) -> Self {
        let size = median(stamps.iter().map(|stamp| stamp.billionths.abs() / BILLION).collect()).unwrap_or(0);
        let steps = stamps.windows(2).map(|pair| (pair[1].billionths - pair[0].billionths).abs() / BILLION);
        let step = median(steps.collect()).unwrap_or(0);
        if size >= 10i128.pow(17) || step >= 1_000_000_000 / highest_rate {
            Self::Nanoseconds
        } else if size >= 10i128.pow(14) || (step >= 1_000 && size >= 10i128.pow(11)) {
            Self::Microseconds
        } else if size >= 10i128.pow(11) {
            Self::Milliseconds
        } else {
            Self::Seconds
        }
    }
}

/// The lower median, which one wild value among three or more cannot move far.
pub(crate) fn median<T: Ord + Copy>(mut values: Vec<T>) -> Option<T> {
    let middle = values.len().checked_sub(1)? / 2;
    Some(*values.select_nth_unstable(middle).1)
}

#[cfg(test)]
mod tests {
    use p2u_geometry::Random;

    use super::*;

    fn seconds(text: &str) -> Option<i64> {
        Decimal::parse(text)?.nanoseconds(Unit::Seconds).ok()
    }

    #[test]
    fn decimals_are_exact() {
        assert_eq!(seconds("1403638538.577829377"), Some(1_403_638_538_577_829_377));
        assert_eq!(seconds("1.403638538577829377e+09"), Some(1_403_638_538_577_829_377));
        assert_eq!(seconds("1.037359e-01"), Some(103_735_900));
        assert_eq!(seconds("-.5"), Some(-500_000_000));
        assert_eq!(seconds("0.0000000015"), Some(2));
        for text in ["", ".", "-", "1e", "1.2.3", "nan", "1e30", "99999999999", "1.40364E+09", "１"] {
            assert_eq!(seconds(text), None, "{text}");
        }
    }

    #[test]
    fn formatting_round_trips() {
        let mut random = Random::new(1);
        for _ in 0..2000 {
            let time = random.next_u64() as i64 >> (2 + random.below(60));
            assert_eq!(seconds(&format_seconds(time)), Some(time));
        }
    }

    #[test]
    fn units_follow_from_size_and_step() {
        for (stamps, unit) in [
            (["1403638538.55", "1403638538.60"], Unit::Seconds),
            (["0", "1"], Unit::Seconds),
            (["1403638538550", "1403638538600"], Unit::Milliseconds),
            (["1403638538550000", "1403638538600000"], Unit::Microseconds),
            (["1403638538550000000.000000", "1403638538600000000.000000"], Unit::Nanoseconds),
            (["1500000000000000", "1500000008333333"], Unit::Nanoseconds),
            (["0", "50000000"], Unit::Nanoseconds),
        ] {
            assert_eq!(Unit::inferred(&stamps.map(|text| Decimal::parse(text).unwrap())), unit, "{stamps:?}");
        }
    }
}
