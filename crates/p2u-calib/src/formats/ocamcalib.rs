//! OCamCalib's `calib_results.txt`: five lines of numbers, with rows before columns throughout.

use super::{Draft, Request, scaramuzza};
use crate::error::{Problem, Result};
use crate::syntax::{Row, number, rows};

/// The first line is a count, and then terms.
pub(super) fn recognises(text: &str) -> bool {
    rows(text).next().is_some_and(|row| {
        let mut words = row.words();
        let count = words.next().and_then(|word| word.parse::<u8>().ok());
        count.is_some_and(|count| count > 0) && words.next().and_then(|word| number(&word.replace(',', "."))).is_some()
    })
}

pub(super) fn read(text: &str, request: &Request) -> Result<Draft> {
    let lines: Vec<_> = rows(request.pick([text])?).take(6).collect();
    let [forward, inverse, centre, affine, size] = lines[..] else {
        return Err(Problem::Malformed(format!(
            "an OCamCalib file has 5 lines of numbers (polynomial, inverse polynomial, centre, affine terms, size), \
             but this has {}",
            if lines.len() > 5 { "more".to_owned() } else { lines.len().to_string() }
        )));
    };
    let [row, column] = centre.array(0, "the centre")?;
    let [c, d, e] = affine.array(0, "the affine terms")?;
    let [height, width] = size.array(0, "the height and width")?;
    let size = Some(size.size(width, height)?);
    Ok(scaramuzza::draft(&polynomial(&forward)?, &polynomial(&inverse)?, [column, row], [1.0, e, d, c], size))
}

fn polynomial(row: &Row) -> Result<Vec<f64>> {
    let mut terms = row.numbers(0)?;
    let count = terms.remove(0);
    if terms.len() > scaramuzza::MAX_TERMS {
        return Err(Problem::TooLarge(format!("{} polynomial terms", scaramuzza::MAX_TERMS)));
    }
    if count != terms.len() as f64 {
        return Err(row.problem(&format!("the polynomial announces {count} terms, but has {}", terms.len())));
    }
    Ok(terms)
}
