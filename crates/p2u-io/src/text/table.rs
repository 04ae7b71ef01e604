//! Splits text into rows of fields, however it was typed or saved.

use std::borrow::Cow;

use super::time::Decimal;

const MAX_FIELDS: usize = 1024;
/// These mark a row that has lost its first value, and only look like comments.
const SPREADSHEET_ERRORS: [&str; 6] = ["#DIV/0!", "#N/A", "#NAME?", "#NUM!", "#REF!", "#VALUE!"];

/// A line that is neither blank nor a comment.
pub(crate) struct Row<'a> {
    /// Counted from one.
    pub(crate) line: usize,
    pub(crate) text: &'a str,
    pub(crate) fields: Vec<Cow<'a, str>>,
    /// `' '` stands for any run of white space.
    pub(crate) delimiter: char,
}

pub(crate) struct Table<'a> {
    /// The comments and titles above the first row, less their comment marks.
    pub(crate) preamble: Vec<&'a str>,
    pub(crate) rows: Vec<Row<'a>>,
}

impl<'a> Table<'a> {
    /// The preamble ends at the first row that `is_data`. Later rows are all kept, for the caller to judge.
    pub(crate) fn parse(text: &'a str, is_data: impl Fn(&Row) -> bool) -> Self {
        let mut table = Table { preamble: Vec::new(), rows: Vec::new() };
        for (index, line) in text.lines().enumerate() {
            let line = line.trim();
            let bare = line.trim_start_matches(['"', '\'']);
            let is_comment = (bare.starts_with(['#', '%']) || bare.starts_with("//"))
                && !SPREADSHEET_ERRORS.iter().any(|error| bare.starts_with(error));
            let row = Row::split(index + 1, line);
            if row.fields.is_empty() {
                continue;
            }
            if table.rows.is_empty() && (is_comment || !is_data(&row)) {
                table.preamble.push(line.trim_start_matches(['#', '%', '/', ' ']));
            } else if !is_comment && table.preamble.last() != Some(&line) {
                table.rows.push(row);
            }
        }
        table
    }
}

impl<'a> Row<'a> {
    pub(crate) fn split(line: usize, text: &'a str) -> Self {
        Self::split_at(line, text, delimiter(text))
    }

    /// Unlike other white space, tabs that are named as the delimiter may enclose an empty field.
    pub(crate) fn split_at(line: usize, text: &'a str, delimiter: char) -> Self {
        let trim =
            |text: &'a str| text.trim_start_matches(|c: char| c.is_whitespace() && (c, delimiter) != ('\t', '\t'));
        let is_delimiter = |c: char| if delimiter == ' ' { c.is_whitespace() } else { c == delimiter };
        let mut fields = Vec::new();
        let mut rest = trim(text);
        while !rest.is_empty() && (fields.is_empty() || !rest.starts_with("# ")) && fields.len() < MAX_FIELDS {
            let (field, after) = quoted(rest).unwrap_or_else(|| {
                let (field, after) = rest.split_at(rest.find(is_delimiter).unwrap_or(rest.len()));
                (field.split(" # ").next().unwrap_or(field).trim().into(), after)
            });
            fields.push(field);
            rest = trim(after);
            rest = trim(rest.strip_prefix(delimiter).unwrap_or(rest));
        }
        while fields.last().is_some_and(|field| field.is_empty()) {
            fields.pop();
        }
        Row { line, text, fields, delimiter }
    }

    pub(crate) fn decimal(&self, column: usize) -> Option<Decimal> {
        Decimal::parse(&plain_number(self.fields.get(column)?))
    }

    pub(crate) fn number(&self, column: usize) -> Option<f64> {
        plain_number(self.fields.get(column)?).parse().ok()
    }
}

/// A comma that is left inside a field can only be a decimal comma.
fn plain_number(field: &str) -> Cow<'_, str> {
    if field.contains([',', '−']) { field.replace(',', ".").replace('−', "-").into() } else { field.into() }
}

/// The field in double quotes that `text` starts with, and what follows it.
fn quoted(text: &str) -> Option<(Cow<'_, str>, &str)> {
    let inside = text.strip_prefix('"')?;
    let mut end = inside.find('"')?;
    while inside[end + 1..].starts_with('"') {
        end += 2 + inside[end + 2..].find('"')?;
    }
    Some((inside[..end].trim().replace("\"\"", "\"").into(), &inside[end + 1..]))
}

/// The delimiter is what follows the row's first number, so a file name after it may hold any of the others.
fn delimiter(text: &str) -> char {
    fn after_number(text: &str) -> &str {
        text.trim_start_matches(|c: char| c.is_ascii_digit() || "+-−.eE".contains(c))
    }
    let mut rest = quoted(text).map_or_else(|| after_number(text), |(_, after)| after);
    if let Some(fraction) = rest.strip_prefix(',').filter(|after| after.starts_with(|c: char| c.is_ascii_digit())) {
        let after = after_number(fraction);
        let is_decimal_comma = !text[..text.len() - rest.len()].contains(['.', '"'])
            && !after.trim_start().starts_with(',')
            && after.chars().next().is_none_or(|c| c == ';' || c.is_whitespace());
        if is_decimal_comma {
            rest = after;
        }
    }
    match rest.trim_start().chars().next() {
        Some(mark @ (',' | ';' | '|')) => mark,
        _ if rest.is_empty() || rest.starts_with(char::is_whitespace) => ' ',
        _ => [';', ',', '|'].into_iter().find(|&mark| text.contains(mark)).unwrap_or(' '),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_split_however_they_were_saved() {
        for (text, expected) in [
            ("1.5  2\t3", &["1.5", "2", "3"][..]),
            ("15, 2 ,3,,", &["15", "2", "3"]),
            ("15,2,3", &["15", "2", "3"]),
            ("15,15.png", &["15", "15.png"]),
            ("1,5;2,5;3", &["1,5", "2,5", "3"]),
            ("1,5 2,5", &["1,5", "2,5"]),
            ("1,5e-1", &["1,5e-1"]),
            ("1.5 a,b.png # note", &["1.5", "a,b.png"]),
            ("\"15\",\"a, \"\"b\"\".png\"", &["15", "a, \"b\".png"]),
            ("name.png,15", &["name.png", "15"]),
            (";;;", &[]),
        ] {
            assert_eq!(Row::split(1, text).fields, expected, "{text}");
        }
        assert_eq!(Row::split(1, "1,5;−2,5").number(1), Some(-2.5));
    }

    #[test]
    fn titles_and_comments_are_set_aside_but_later_junk_is_kept() {
        let table = Table::parse("Title\n# t x\n\n1 2\n# note\njunk\n#N/A 3\n", |row| row.number(0).is_some());
        assert_eq!(table.preamble, ["Title", "t x"]);
        assert_eq!(table.rows.iter().map(|row| row.line).collect::<Vec<_>>(), [4, 6, 7]);
    }
}
