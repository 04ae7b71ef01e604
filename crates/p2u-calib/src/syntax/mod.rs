//! Text to a tree of values, whatever the syntax, so that no format's reader needs to know which it was.

mod field;
mod node;
mod toml;
mod xml;
mod yaml;

use std::fs::File;
use std::io::Read;
use std::path::Path;

pub(crate) use field::Field;
pub(crate) use node::Node;

use crate::error::{Problem, Result, quoted};
use crate::text;

/// Room for COLMAP's list of forty thousand cameras, or an OpenCV file that keeps its image points.
const MAX_MEBIBYTES: u64 = 4;

pub(crate) fn read_text(path: &Path) -> Result<String> {
    let mut bytes = Vec::new();
    let limit = MAX_MEBIBYTES << 20;
    File::open(path).and_then(|file| file.take(limit + 1).read_to_end(&mut bytes)).map_err(Problem::Unreadable)?;
    if bytes.len() as u64 > limit {
        return Err(Problem::TooLarge(format!("{MAX_MEBIBYTES} MiB")));
    }
    // A crash can leave a file padded with zeros.
    let text = text::decode(&bytes).trim_end_matches('\0').to_owned();
    if text.contains('\0') {
        let advice = "for COLMAP's cameras.bin, run `colmap model_converter --output_type TXT`";
        return Err(Problem::Malformed(format!("this is a binary file, and calibrations are read as text; {advice}")));
    }
    if text.trim().is_empty() {
        return Err(Problem::Malformed("the file is empty".to_owned()));
    }
    Ok(text)
}

/// Parses XML, TOML, or YAML and with it JSON.
pub(crate) fn parse(text: &str) -> Result<Node> {
    // The parsers may take in a whole list before they yield any of it, so its items are counted first.
    node::check_limits(0, text.matches([',', ':']).count())?;
    let first = rows(text).next().map_or("", |row| row.text);
    let is_table_header = first.starts_with('[') && first.ends_with(']') && !first.contains([',', '{']);
    let assigns = first.split_once('=').is_some_and(|(key, _)| !key.contains(':'));
    match first.chars().next() {
        Some('<') => xml::parse(text),
        _ if is_table_header || assigns => toml::parse(text),
        _ => yaml::parse(text),
    }
}

/// A line of a plain text format, without its comment.
#[derive(Clone, Copy)]
pub(crate) struct Row<'a> {
    pub(crate) line: usize,
    pub(crate) text: &'a str,
}

/// The lines that hold anything but a comment.
pub(crate) fn rows(text: &str) -> impl Iterator<Item = Row<'_>> {
    let uncommented = text.lines().map(|line| line.split('#').next().unwrap_or(line).trim());
    uncommented.zip(1..).map(|(text, line)| Row { line, text }).filter(|row| !row.text.is_empty())
}

impl<'a> Row<'a> {
    pub(crate) fn words(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        self.text.split_whitespace()
    }

    /// The numbers after the first `skip` words.
    pub(crate) fn numbers(&self, skip: usize) -> Result<Vec<f64>> {
        let parse = |word| number(word).ok_or_else(|| self.problem(&format!("{} is not a number", quoted(word))));
        self.words().skip(skip).map(parse).collect()
    }

    /// Exactly `N` numbers after the first `skip` words.
    pub(crate) fn array<const N: usize>(&self, skip: usize, what: &str) -> Result<[f64; N]> {
        let wrong = |found: Vec<f64>| self.problem(&format!("expected {N} numbers for {what}, found {}", found.len()));
        self.numbers(skip)?.try_into().map_err(wrong)
    }

    pub(crate) fn size(&self, width: f64, height: f64) -> Result<(u32, u32)> {
        pixels(width).zip(pixels(height)).ok_or_else(|| self.problem("the image size is not in whole pixels"))
    }

    pub(crate) fn problem(&self, message: &str) -> Problem {
        Problem::Malformed(format!("line {}: {message}", self.line))
    }
}

pub(crate) fn number(word: &str) -> Option<f64> {
    word.trim().parse().ok().filter(|number: &f64| number.is_finite())
}

pub(crate) fn pixels(side: f64) -> Option<u32> {
    (f64::from(side as u32) == side).then_some(side as u32)
}
