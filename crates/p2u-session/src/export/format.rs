//! The formats, and the files of each.

use std::path::Path;

pub(crate) const MODEL: &str = "colmap/sparse/0";
pub(crate) const IMAGES: &str = "colmap/images";
pub(crate) const PINHOLE_MODEL: &str = "colmap-pinhole/sparse/0";
pub(crate) const IMAGE_FOLDERS: [&str; 5] =
    [IMAGES, "colmap-pinhole/images", "colmap-pinhole/masks", "nerfstudio/images", "nerfstudio/masks"];

/// A format of another tool.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ExportFormat {
    /// The points, with their uncertainty.
    Ply,
    /// Poses as `seconds x y z qx qy qz qw`.
    Tum,
    /// Poses as 3×4 matrices, and their times apart.
    Kitti,
    /// Poses as EuRoC's CSV.
    Euroc,
    /// A COLMAP model, with the keyframes' images.
    Colmap,
    /// A COLMAP model of pinhole views of the sharp keyframes, with their images and masks.
    ColmapPinhole,
    /// The same views for nerfstudio.
    Nerfstudio,
    /// The path in longitudes and latitudes, for a map that has a place on Earth.
    GeoJson,
}

impl ExportFormat {
    /// Every format.
    pub const ALL: &[Self] = &[
        Self::Ply,
        Self::Tum,
        Self::Kitti,
        Self::Euroc,
        Self::Colmap,
        Self::ColmapPinhole,
        Self::Nerfstudio,
        Self::GeoJson,
    ];

    /// What users call it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Ply => "ply",
            Self::Tum => "tum",
            Self::Kitti => "kitti",
            Self::Euroc => "euroc",
            Self::Colmap => "colmap",
            Self::ColmapPinhole => "colmap-pinhole",
            Self::Nerfstudio => "nerfstudio",
            Self::GeoJson => "geojson",
        }
    }

    /// The format of this name.
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|format| format.name() == name)
    }

    pub(crate) fn has_views(self) -> bool {
        matches!(self, Self::ColmapPinhole | Self::Nerfstudio)
    }

    pub(crate) fn has_images(self) -> bool {
        self == Self::Colmap || self.has_views()
    }

    pub(crate) fn has_points(self) -> bool {
        self == Self::Ply || self.has_images()
    }

    /// What it writes, images aside, for a trajectory that is called `stem`.
    pub(crate) fn files(self, stem: &str) -> Vec<String> {
        let model = |folder| ["cameras", "images", "points3D"].map(|name| format!("{folder}/{name}.txt")).into();
        match self {
            Self::Ply => vec!["points.ply".into()],
            Self::Tum => vec![format!("{stem}.tum")],
            Self::Kitti => vec![format!("{stem}-kitti/poses.txt"), format!("{stem}-kitti/times.txt")],
            Self::Euroc => vec![format!("{stem}-euroc.csv")],
            Self::GeoJson => vec![format!("{stem}.geojson")],
            Self::Colmap => model(MODEL),
            Self::ColmapPinhole => model(PINHOLE_MODEL),
            Self::Nerfstudio => vec!["nerfstudio/transforms.json".into(), "nerfstudio/points.ply".into()],
        }
    }
}

/// Whether some export writes a file of this name.
pub(crate) fn could_write(stem: &str, name: &str) -> bool {
    let mut files = ExportFormat::ALL.iter().flat_map(|format| format.files(stem));
    IMAGE_FOLDERS.iter().any(|folder| Path::new(name).starts_with(folder)) || files.any(|file| file == name)
}
