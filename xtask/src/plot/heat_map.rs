//! Each run's error as a coloured cell: a row for each seed and a column for each sequence.

use p2u_eval::Statistics;

use super::svg::Svg;

const LEFT: f64 = 70.0;
const ROW: f64 = 20.0;
/// Room for a panel's title and the names of its columns.
const HEAD: f64 = 55.0;

#[derive(Clone, Copy)]
pub(crate) enum Cell {
    Value(f64),
    Unmeasured,
    Failed,
}

impl From<Option<f64>> for Cell {
    fn from(value: Option<f64>) -> Self {
        value.map_or(Self::Unmeasured, Self::Value)
    }
}

pub(crate) struct HeatMap {
    pub title: &'static str,
    pub columns: Vec<Vec<Cell>>,
}

/// The panels one above another, each on its own scale from blue for the least to red for the most.
pub(crate) fn heat_maps(names: &[&str], panels: &[HeatMap]) -> String {
    let rows = panels.iter().flat_map(|panel| &panel.columns).map(Vec::len).max().unwrap_or(0);
    let width = names.iter().map(|name| 7.0 * name.chars().count() as f64 + 10.0).fold(60.0, f64::max);
    let height = HEAD + ROW * rows as f64;
    let mut svg = Svg::new((LEFT + width * names.len() as f64).max(240.0) + 10.0, height * panels.len() as f64 + 10.0);
    for (index, panel) in panels.iter().enumerate() {
        let top = height * index as f64 + HEAD;
        svg.text([10.0, top - 28.0], "start", panel.title);
        for seed in 0..rows {
            svg.text([LEFT - 6.0, top + ROW * seed as f64 + 14.0], "end", &format!("seed {seed}"));
        }
        let value = |cell: &Cell| if let Cell::Value(value) = *cell { Some(value) } else { None };
        let range =
            Statistics::of(panel.columns.iter().flatten().filter_map(value)).map_or([0.0; 2], |all| [all.min, all.max]);
        for (column, (name, cells)) in names.iter().zip(&panel.columns).enumerate() {
            let left = LEFT + width * column as f64;
            svg.text([left + width / 2.0, top - 6.0], "middle", name);
            for (seed, cell) in cells.iter().enumerate() {
                let (fill, label) = match *cell {
                    Cell::Value(value) => (colour(value, range), format!("{value:.4}")),
                    Cell::Unmeasured => ("white".to_owned(), "-".to_owned()),
                    Cell::Failed => ("white".to_owned(), "failed".to_owned()),
                };
                svg.rectangle([left, top + ROW * seed as f64], [width, ROW], &fill, "#ddd");
                svg.text([left + width / 2.0, top + ROW * seed as f64 + 14.0], "middle", &label);
            }
        }
    }
    svg.finish()
}

/// Both ends are light enough for black text.
fn colour(value: f64, [least, most]: [f64; 2]) -> String {
    let share = if most > least { (value - least) / (most - least) } else { 0.0 };
    let channel = |blue: f64, red: f64| (blue + share * (red - blue)).round() as u8;
    format!("#{:02x}{:02x}{:02x}", channel(130.0, 245.0), channel(180.0, 110.0), channel(245.0, 100.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_best_run_is_blue_the_worst_red_and_a_failed_one_blank() {
        let columns = vec![vec![Cell::Value(0.3), Cell::Failed, Cell::Value(0.1)]];
        let svg = heat_maps(&["room1"], &[HeatMap { title: "ATE", columns }]);
        let fills: Vec<_> =
            svg.lines().filter(|line| line.contains("#ddd")).filter_map(|line| line.split('"').nth(9)).collect();
        assert_eq!(fills, ["#f56e64", "white", "#82b4f5"]);
    }
}
