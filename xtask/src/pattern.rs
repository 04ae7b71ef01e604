//! `cargo xtask pattern`: learns the comparisons of a descriptor.

use p2u_geometry::Random;

use crate::files;
use crate::photographs::Photographs;

const VIEWS: usize = 210;
const HEADER: &str = "\
//! The comparisons of a descriptor, written by `cargo xtask pattern`.
//!
//! Changing them changes every descriptor, so that vocabularies and saved maps no longer fit.

/// Offsets `[x, y]` of 16 interleaved chains: bit `i` compares points `i` and `i + 16`.
#[rustfmt::skip]
pub(crate) const PATTERN: [[i8; 2]; 272] = [
";

pub(crate) fn run(photographs: &Photographs) -> anyhow::Result<()> {
    let mut random = Random::new(2);
    let pattern = p2u_features::internals::learn_pattern(photographs.views(VIEWS)?, || random.uniform() as f32)?;
    let row = |points: &[[i8; 2]]| points.iter().map(|point| format!(" {point:3?},")).collect::<String>();
    let rows: String = pattern.chunks(8).map(|points| format!("   {}\n", row(points))).collect();
    let path = files::workspace().join("crates/p2u-features/src/pattern.rs");
    files::write(&path, format!("{HEADER}{rows}];\n"))?;
    println!("wrote {}; now run `cargo xtask vocabulary`", path.display());
    Ok(())
}
