//! Training images: random views of freely licensed photographs that Debian ships.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, ensure};
use image::imageops::{FilterType, interpolate_bilinear};
use image::{GrayImage, Luma};
use p2u_geometry::Random;

use crate::files;

/// Package, file, author and licence, under a header.
const LIST: &str = include_str!("../../crates/p2u-bow/vocabulary/photographs.tsv");
/// Larger photographs are reduced to this, about what a SLAM camera resolves.
const LONGEST_SIDE: u32 = 900;
/// Width and height of a view.
pub(crate) const VIEW_SIDE: u32 = 384;

/// Where the training photographs are kept.
#[derive(clap::Args)]
pub(crate) struct Photographs {
    /// Folder for the unpacked Debian packages; missing ones are fetched with apt-get [default: target/photographs]
    #[arg(long, value_name = "DIR")]
    packages: Option<PathBuf>,
}

impl Photographs {
    /// `count` views, of each photograph in turn, and the same ones every time.
    pub(crate) fn views(&self, count: usize) -> anyhow::Result<impl Iterator<Item = GrayImage> + use<>> {
        let folder = self.packages.clone().unwrap_or_else(|| files::workspace().join("target/photographs"));
        let mut photographs = Vec::new();
        for row in LIST.lines().skip(1) {
            let mut fields = row.split('\t');
            let (package, file) = fields.next().zip(fields.next()).context("a row of photographs.tsv has no file")?;
            let path = folder.join(file);
            if !path.exists() {
                unpack(package, &folder).with_context(|| format!("cannot fetch the Debian package {package}"))?;
            }
            let mut photograph = image::open(&path).with_context(|| format!("cannot read {}", path.display()))?;
            if photograph.width().max(photograph.height()) > LONGEST_SIDE {
                photograph = photograph.resize(LONGEST_SIDE, LONGEST_SIDE, FilterType::Triangle);
            }
            photographs.push(photograph.into_luma8());
        }
        let mut random = Random::new(1);
        Ok((0..count).map(move |index| random_view(&photographs[index % photographs.len()], &mut random)))
    }
}

fn unpack(package: &str, folder: &Path) -> anyhow::Result<()> {
    let run = |command: &mut Command| {
        let status = command.status().with_context(|| format!("cannot run {command:?}"))?;
        ensure!(status.success(), "{command:?} ended with {status}");
        Ok(())
    };
    let downloads = folder.join("downloads").join(package);
    fs::create_dir_all(&downloads)?;
    run(Command::new("apt-get").args(["download", package]).current_dir(&downloads))?;
    for archive in fs::read_dir(&downloads)? {
        run(Command::new("dpkg-deb").arg("--extract").arg(archive?.path()).arg(folder))?;
    }
    Ok(())
}

/// A turned, slanted and zoomed part of a photograph, with a camera's noise. Some are mirrored or negative, which makes
/// new corners from few photographs.
fn random_view(photograph: &GrayImage, random: &mut Random) -> GrayImage {
    let mut between = |low: f32, high: f32| low + (high - low) * random.uniform() as f32;
    let last = [photograph.width(), photograph.height()].map(|side| (side - 1) as f32);
    let centre = last.map(|last| last * between(0.25, 0.75));
    let [(sin, cos), (slant_sin, slant_cos)] = [(); 2].map(|()| between(0.0, std::f32::consts::TAU).sin_cos());
    let (zoom, slant) = (between(0.5, 1.2), between(1.0, 1.8) * between(-1.0, 1.0).signum());
    let (gain, noise) = (between(0.4, 1.0) * between(-0.5, 1.0).signum(), between(0.0, 4.0));
    let reflect = |position: f32, last: f32| last - (position.rem_euclid(2.0 * last) - last).abs();
    GrayImage::from_fn(VIEW_SIDE, VIEW_SIDE, |x, y| {
        let [x, y] = [x, y].map(|pixel| zoom * (pixel as f32 - VIEW_SIDE as f32 / 2.0));
        let (u, v) = (slant * (cos * x - sin * y), sin * x + cos * y);
        let (x, y) = (centre[0] + slant_cos * u - slant_sin * v, centre[1] + slant_sin * u + slant_cos * v);
        let value =
            interpolate_bilinear(photograph, reflect(x, last[0]), reflect(y, last[1])).map_or(0, |pixel| pixel[0]);
        Luma([(128.0 + gain * (f32::from(value) - 128.0) + between(-noise, noise)) as u8])
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_photograph_is_credited() {
        assert!(LIST.lines().count() > 10);
        assert!(LIST.lines().all(|row| row.split('\t').filter(|field| !field.is_empty()).count() == 4));
    }
}
