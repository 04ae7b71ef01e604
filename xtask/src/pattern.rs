//! `cargo xtask pattern`: learns the comparisons of a descriptor.

use anyhow::{Context, ensure};
use p2u_geometry::Random;

use crate::photographs::{Photographs, in_repository};

const VIEWS: usize = 210;
const HEADER: &str = "\
//! The comparisons of a descriptor, written by `cargo xtask pattern`.
//!
//! Changing them changes every descriptor, so that vocabularies and saved maps no longer fit.

/// The offsets `[x, y, x, y]` of each comparison's two ends.
#[rustfmt::skip]
pub(crate) const PATTERN: [[i8; 4]; 256] = [
";

pub(crate) fn run(photographs: &Photographs) -> anyhow::Result<()> {
    let mut random = Random::new(2);
    let pattern = p2u_features::internals::learn_pattern(photographs.views(VIEWS)?, || random.uniform() as f32)?;
    ensure!(pattern.len() == 256, "the photographs gave only {} useful comparisons", pattern.len());
    let row = |pairs: &[[i8; 4]]| pairs.iter().map(|pair| format!(" {pair:3?},")).collect::<String>();
    let rows: String = pattern.chunks(4).map(|pairs| format!("   {}\n", row(pairs))).collect();
    let path = in_repository("crates/p2u-features/src/pattern.rs");
    std::fs::write(&path, format!("{HEADER}{rows}];\n")).with_context(|| format!("cannot write {}", path.display()))?;
    println!("wrote {}; now run `cargo xtask vocabulary`", path.display());
    Ok(())
}
