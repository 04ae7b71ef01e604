//! What one look at the keyframes' images tells: the points' colours, and what is fit to train on.

use super::images::Images;
use crate::error::Result;
use image::{DynamicImage, GrayImage, Luma, RgbImage};
use p2u_export::FixedFinder;
use p2u_features::SurroundFinder;
use p2u_slam::nalgebra::Vector2;
use p2u_slam::{CameraId, KeyframeId, Point, PointId};
use std::collections::BTreeMap;

#[derive(Default)]
pub(crate) struct Survey {
    /// The sums of red, green and blue over a point's observations, and their number.
    colours: BTreeMap<PointId, [u32; 4]>,
    /// Whether each keyframe that has an image is sharp enough. Only for views.
    pub(super) is_sharp: BTreeMap<KeyframeId, bool>,
    /// White where a camera's images show the scene. Only for views.
    pub(super) usable: BTreeMap<CameraId, GrayImage>,
}

impl Survey {
    /// `usable_area` is what the run tracked in. Without it, the lens's surround is found anew.
    pub(crate) fn of(images: &Images, for_views: bool, usable_area: Option<&GrayImage>) -> Result<Self> {
        let (atlas, mut survey) = (images.atlas, Self::default());
        let (mut sharpness, mut finders) = (Vec::new(), BTreeMap::new());
        let look = |id: KeyframeId, _: &_, image: RgbImage| {
            let seen = atlas[id].points().iter().filter_map(|&point| {
                let pixel = atlas[point].observation_by(id)?.pixel;
                Some((point, pixel, image.get_pixel_checked(pixel.x.round() as u32, pixel.y.round() as u32)?.0))
            });
            let seen: Vec<(PointId, Vector2<f32>, [u8; 3])> = seen.collect();
            let gray = for_views.then(|| DynamicImage::from(image).into_luma8());
            Ok((seen, gray.map(|gray| (p2u_export::sharpness(&gray), gray))))
        };
        images.visit(
            |_| true,
            look,
            |id, (seen, gray)| {
                for &(point, _, [red, green, blue]) in &seen {
                    let sums = survey.colours.entry(point).or_default();
                    sums.iter_mut().zip([red, green, blue, 1]).for_each(|(sum, value)| *sum += u32::from(value));
                }
                let Some((own, gray)) = gray else { return };
                let (width, height) = gray.dimensions();
                let new = || (FixedFinder::new(width, height), SurroundFinder::new(width, height));
                let (fixed, surround) = finders.entry(atlas[id].camera()).or_insert_with(new);
                fixed.add(&gray, &Vec::from_iter(seen.iter().map(|&(_, pixel, _)| pixel)));
                surround.add(&gray);
                sharpness.push((id, own));
            },
        )?;

        let (ids, sharpness): (Vec<_>, Vec<_>) = sharpness.into_iter().unzip();
        survey.is_sharp = ids.into_iter().zip(p2u_export::sharp_ones(&sharpness)).collect();
        for (camera, (fixed, surround)) in finders {
            let lens = &atlas.cameras()[camera.index()];
            let usable = usable_area.cloned().or_else(|| Some(surround.mask()?.to_image()));
            let mut usable = usable.unwrap_or_else(|| GrayImage::from_pixel(lens.width(), lens.height(), Luma([255])));
            fixed.erase_from(&mut usable);
            survey.usable.insert(camera, usable);
        }
        Ok(survey)
    }

    pub(crate) fn has_colours(&self) -> bool {
        !self.colours.is_empty()
    }

    /// Its grey value if no image shows it.
    pub(crate) fn colour(&self, id: PointId, point: &Point) -> [u8; 3] {
        let mean =
            |&[red, green, blue, count]: &[u32; 4]| [red, green, blue].map(|sum| ((sum + count / 2) / count) as u8);
        self.colours.get(&id).map_or([point.gray(); 3], mean)
    }
}
