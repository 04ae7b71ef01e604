//! Markdown that reads well in a terminal too. All text is escaped here, so callers pass it plain.

/// Stands for a figure that does not exist.
pub(crate) const NONE: &str = "-";

pub(crate) fn number(value: Option<f64>, digits: usize) -> String {
    value.filter(|value| value.is_finite()).map_or_else(|| NONE.to_owned(), |value| format!("{value:.digits$}"))
}

/// A column of names, and columns of figures aligned to the right.
pub(crate) struct Table {
    rows: Vec<Vec<String>>,
}

impl Table {
    pub(crate) fn new(first: &str, columns: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        Self {
            rows: vec![[escape(first)].into_iter().chain(columns.into_iter().map(|c| escape(c.as_ref()))).collect()],
        }
    }

    /// A short row is filled with [`NONE`].
    pub(crate) fn row(&mut self, name: &str, cells: impl IntoIterator<Item = String>) {
        let mut row: Vec<_> = [escape(name)].into_iter().chain(cells.into_iter().map(|cell| escape(&cell))).collect();
        row.resize(self.rows[0].len(), NONE.to_owned());
        self.rows.push(row);
    }

    fn text(&self) -> String {
        let width = |column: usize| self.rows.iter().map(|row| row[column].chars().count()).fold(3, usize::max);
        let widths: Vec<usize> = (0..self.rows[0].len()).map(width).collect();
        let line = |cell: &dyn Fn(usize, usize) -> String| {
            let cells: Vec<_> = widths.iter().enumerate().map(|(column, &width)| cell(column, width)).collect();
            format!("| {} |", cells.join(" | "))
        };
        let padded = |row: &Vec<String>| {
            line(&|column, width| {
                if column == 0 { format!("{:width$}", row[0]) } else { format!("{:>width$}", row[column]) }
            })
        };
        let mut lines: Vec<String> = self.rows.iter().map(padded).collect();
        lines.insert(1, line(&|column, width| "-".repeat(width - 1) + if column == 0 { "-" } else { ":" }));
        lines.join("\n")
    }
}

#[derive(Default)]
pub(crate) struct Document {
    blocks: Vec<String>,
}

impl Document {
    pub(crate) fn heading(&mut self, level: usize, text: &str) {
        self.blocks.push(format!("{} {}", "#".repeat(level), escape(text)));
    }

    pub(crate) fn paragraph(&mut self, text: &str) {
        self.blocks.push(escape(text));
    }

    pub(crate) fn list(&mut self, items: &[String]) {
        if !items.is_empty() {
            self.blocks.push(items.iter().map(|item| format!("- {}", escape(item))).collect::<Vec<_>>().join("\n"));
        }
    }

    pub(crate) fn table(&mut self, table: &Table) {
        self.blocks.push(table.text());
    }

    /// `path` must need no quoting.
    pub(crate) fn figure(&mut self, description: &str, path: &str) {
        self.blocks.push(format!("![{}]({path})", escape(description)));
    }

    pub(crate) fn text(&self) -> String {
        self.blocks.join("\n\n") + "\n"
    }

    pub(crate) fn without_figures(mut self) -> String {
        self.blocks.retain(|block| !block.starts_with("!["));
        self.text()
    }
}

fn escape(text: &str) -> String {
    let characters: Vec<char> = text.chars().map(|c| if c.is_control() { ' ' } else { c }).collect();
    let is_letter = |index: usize| characters.get(index).is_some_and(|c| c.is_alphanumeric());
    let mut escaped = String::new();
    for (index, &character) in characters.iter().enumerate() {
        // An underscore within a word is plain text, and paths that are copied from a terminal are full of them.
        let emphasises = character == '_' && !(is_letter(index.wrapping_sub(1)) && is_letter(index + 1));
        if emphasises || "\\`*[]<>|&#~$".contains(character) {
            escaped.push('\\');
        }
        escaped.push(character);
    }
    escaped
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tables_line_up_and_names_stay_text() {
        let mut table = Table::new("name", ["ATE", "loops"]);
        table.row("_a_b|<i>\n", [number(Some(0.12345), 3)]);
        let expected = [
            r"| name          |   ATE | loops |",
            r"| ------------- | ----: | ----: |",
            r"| \_a_b\|\<i\>  | 0.123 |     - |",
        ];
        assert_eq!(table.text(), expected.join("\n"));
    }
}
