//! Choosing the 256 comparisons of a descriptor.
//!
//! A comparison is worth how much more often it differs between two keypoints than between two views of one. The
//! distance between unrelated keypoints has a variance of the summed squared covariances of all pairs of comparisons.
//! Comparisons are added one by one, each time the one that most raises total worth over that standard deviation.

use image::GrayImage;

use super::Stages;
use crate::describe::{RADIUS, orientation, steer};
use crate::kernels::Isa;
use crate::kernels::sample::{POINTS, Placement, Points, compare, sample};
use crate::{Descriptor, Extractor, ExtractorOptions, FeatureError, Mask};

const KEYPOINTS_AN_IMAGE: usize = 120;
const CANDIDATES: usize = 20_000;
/// How a second view differs, at most: in each entry of its affine map, and in position, in pixels.
const WARP: f32 = 0.25;
const SHIFT: f32 = 1.0;
/// A difference under this, in 256ths of a grey level, is at the mercy of noise.
const NOISE: f32 = 400.0;

/// The values at each offset of the disc, for 256 keypoints.
type Block = Vec<[u16; POINTS]>;

struct Candidate {
    ends: [usize; 2],
    /// Its result on every keypoint, 256 at a time.
    results: Vec<Descriptor>,
    mean: f64,
    worth: f64,
    /// What choosing it would add to the variance.
    cost: f64,
}

/// Learns comparisons `[x, y, x, y]` from a hundred or more images. `uniform` draws from 0 up to 1.
pub fn learn_pattern(
    images: impl IntoIterator<Item = GrayImage>,
    mut uniform: impl FnMut() -> f32,
) -> Result<Vec<[i8; 4]>, FeatureError> {
    let square = (-RADIUS..=RADIUS).flat_map(|y| (-RADIUS..=RADIUS).map(move |x| [x, y]));
    let disc: Vec<[i32; 2]> = square.filter(|[x, y]| x * x + y * y <= RADIUS * RADIUS).collect();
    let blocks = sample_views(images, &disc, &mut uniform)?;
    let mut pick = || (uniform() * disc.len() as f32) as usize % disc.len();
    let mut candidates: Vec<_> = (0..CANDIDATES).map(|_| Candidate::new([pick(), pick()], &blocks)).collect();
    candidates.retain(|candidate| candidate.worth > 0.0);
    let (mut pattern, mut worth, mut variance) = (Vec::new(), 0.0, 0.0);
    while pattern.len() < POINTS {
        let merit = |index: &usize| (worth + candidates[*index].worth).powi(2) / (variance + candidates[*index].cost);
        let Some(best) = (0..candidates.len()).max_by(|a, b| merit(a).total_cmp(&merit(b))) else { break };
        let chosen = candidates.swap_remove(best);
        (worth, variance) = (worth + chosen.worth, variance + chosen.cost);
        for candidate in &mut candidates {
            // For bits, P(differ) = p + q - 2 P(both).
            let both = 0.5 * (candidate.mean + chosen.mean - share_differing(&candidate.results, &chosen.results));
            candidate.cost += 2.0 * (both - candidate.mean * chosen.mean).powi(2);
        }
        let [[ax, ay], [bx, by]] = chosen.ends.map(|end| disc[end]);
        pattern.push([ax, ay, bx, by].map(|offset| offset as i8));
    }
    Ok(pattern)
}

impl Candidate {
    fn new(ends: [usize; 2], blocks: &[[Block; 2]]) -> Candidate {
        let [results, disturbed] = [0, 1].map(|view| {
            let blocks = blocks.iter().map(|views| &views[view]);
            blocks.map(|block| compare(Isa::best(), &block[ends[0]], &block[ends[1]])).collect::<Vec<_>>()
        });
        let mean = share_differing(&results, &vec![Descriptor([0; 32]); results.len()]);
        let variance = mean * (1.0 - mean);
        let worth = 2.0 * variance - share_differing(&results, &disturbed);
        // Two unrelated keypoints differ with probability 2v, which has variance 2v (1 - 2v); covariances count 4 times.
        Candidate { ends, results, mean, worth, cost: 0.5 * variance * (1.0 - 2.0 * variance) }
    }
}

fn share_differing(a: &[Descriptor], b: &[Descriptor]) -> f64 {
    f64::from(a.iter().zip(b).map(|(a, b)| a.distance(b)).sum::<u32>()) / (a.len() * POINTS) as f64
}

/// Reads the whole disc around each keypoint twice: as found, and as another view would find it.
fn sample_views(
    images: impl IntoIterator<Item = GrayImage>,
    disc: &[[i32; 2]],
    uniform: &mut impl FnMut() -> f32,
) -> Result<Vec<[Block; 2]>, FeatureError> {
    let batches = disc.chunks(POINTS).map(|offsets| {
        let axis = |axis: usize| std::array::from_fn(|i| offsets.get(i).map_or(0.0, |offset| offset[axis] as f32));
        Points { x: axis(0), y: axis(1) }
    });
    let (batches, isa): (Vec<Points>, _) = (batches.collect(), Isa::best());
    let options = ExtractorOptions { features: KEYPOINTS_AN_IMAGE, ..ExtractorOptions::default() };
    let (mut blocks, mut count) = (Vec::<[Block; 2]>::new(), 0);
    let mut within = |most: f32| most * (2.0 * uniform() - 1.0);
    for image in images {
        let extractor = Extractor::new(&options, &Mask::from_fn(image.width(), image.height(), |_, _| true))?;
        extractor.visit_keypoints((&image).into(), &mut Stages::new(&extractor, &image).scratch, |_, smooth, found| {
            let moved = Placement {
                centre: found.centre.map(|position| position + within(SHIFT)),
                pixel_from_offset: found.pixel_from_offset.map(|row| row.map(|entry| entry + within(WARP))),
            };
            if count % POINTS == 0 {
                blocks.push([0, 1].map(|_| vec![[0; POINTS]; batches.len() * POINTS]));
            }
            let views = [(*found, 0.0), (steer(&moved, orientation(isa, smooth, &moved)), NOISE)];
            for (block, (placement, noise)) in blocks[count / POINTS].iter_mut().zip(views) {
                for (points, rows) in batches.iter().zip(block.chunks_mut(POINTS)) {
                    let mut values = [0; POINTS];
                    sample(isa, smooth, &placement, points, &mut values);
                    for (row, value) in rows.iter_mut().zip(values) {
                        row[count % POINTS] = (f32::from(value) + within(noise)) as u16;
                    }
                }
            }
            count += 1;
        });
    }
    blocks.truncate(count / POINTS);
    Ok(blocks)
}
