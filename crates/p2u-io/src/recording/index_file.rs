//! Index files, which pair times with image files: EuRoC's `data.csv` and TUM RGB-D's `rgb.txt`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::SkipReason;
use super::frame::Payload;
use super::source::Entry;
use crate::text;
use crate::text::table::{Row, Table};
use crate::text::time::{Decimal, Unit};
use p2u_files::{IoError, paths};

/// Lists the frames of `index`, whose names are relative to the folder `images`.
pub(super) fn read(index: &Path, images: PathBuf) -> Result<Vec<Entry>, IoError> {
    let text = text::read(index)?;
    let table = Table::parse(&text, |row| time_of(row).is_some() && name_of(row).is_some() || names_image(row));
    if table.rows.is_empty() {
        return Err(IoError::invalid(index, "no line holds a timestamp and a file name"));
    }
    let stamps: Vec<Decimal> = table.rows.iter().filter_map(time_of).collect();
    let header = table.preamble.last().filter(|header| header.to_lowercase().starts_with("time"));
    let heading = header.and_then(|header| Unit::stated(header.split([',', ';', '\t']).next()?));
    let unit = heading.filter(|_| stamps.iter().all(|s| s.is_whole())).unwrap_or_else(|| Unit::inferred(&stamps));
    let images = Arc::new(images);
    let entry = |row: &Row| {
        let at = |problem: &str| format!("line {}: {problem}: {}", row.line, p2u_files::excerpt(row.text));
        let timestamp = time_of(row).ok_or("there is no timestamp").and_then(|time| time.nanoseconds(unit)).map_err(at);
        match name_of(row) {
            Some(name) => Entry { name: Some(name), timestamp, payload: Ok(Payload::Listed(images.clone())) },
            None => {
                let payload = Err((SkipReason::BadRow, at("there is no file name")));
                Entry { name: Some(paths::file_name(index)), timestamp, payload }
            }
        }
    };
    Ok(table.rows.iter().map(entry).collect())
}

/// Whether the file can be read, and no row of it names an image.
pub(super) fn names_no_image(index: &Path) -> bool {
    text::read(index).is_ok_and(|text| !text.lines().any(|line| names_image(&Row::split(0, line))))
}

fn is_image(name: &str) -> bool {
    paths::has_extension(Path::new(name), paths::IMAGE_EXTENSIONS)
}

fn names_image(row: &Row) -> bool {
    row.fields.iter().any(|field| is_image(field))
}

/// Some tools put the name first.
fn time_column(row: &Row) -> usize {
    usize::from(is_image(&row.fields[0]))
}

fn time_of(row: &Row) -> Option<Decimal> {
    row.decimal(time_column(row))
}

/// A name with spaces runs on to the field that ends as an image does. Later columns, such as depth, are ignored.
fn name_of(row: &Row) -> Option<String> {
    let rest = &row.fields[1 - time_column(row)..];
    let name = match rest.iter().position(|field| is_image(field)) {
        Some(last) if last > 0 && row.delimiter == ' ' => {
            let start = row.text.find(char::is_whitespace)?;
            let end = start + row.text[start..].find(rest[last].as_ref())? + rest[last].len();
            row.text[start..end].trim_start()
        }
        Some(column) => &rest[column],
        None => rest.first().filter(|name| !name.is_empty())?,
    };
    Some(name.to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_found_among_other_columns() {
        for (text, name) in [
            ("1.5 rgb/1.png", "rgb/1.png"),
            ("1.5 rgb/1.png 1.6 depth/1.png", "rgb/1.png"),
            ("1.5  my  holiday, day 1/a.JPG", "my  holiday, day 1/a.JPG"),
            ("1.5,\"a, b.png\"", "a, b.png"),
            ("1.5,0.02,a.png", "a.png"),
            ("a.png,1.5", "a.png"),
            ("1.5 frame.dat", "frame.dat"),
        ] {
            let row = Row::split(1, text);
            assert_eq!((time_of(&row), name_of(&row)), (Decimal::parse("1.5"), Some(name.into())), "{text}");
        }
    }
}
