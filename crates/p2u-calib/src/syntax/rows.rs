//! Plain text formats, as rows of words and numbers.

use crate::error::{Problem, Result, quoted};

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
