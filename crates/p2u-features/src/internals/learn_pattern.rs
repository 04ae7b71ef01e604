//! Choosing the 256 comparisons of a descriptor.
//!
//! A comparison is worth how much more often it differs between two keypoints than between two views of one. The
//! distance between unrelated keypoints has a variance of the summed squared covariances of all pairs of comparisons.
//! The chains grow a point at a time, by the comparison that most raises total worth over that standard deviation.

use image::GrayImage;

use super::Stages;
use crate::describe::{RADIUS, orientation, steer};
use crate::kernels::sample::{BITS, CHAINS, PATTERN_POINTS, Placement, Points, compare, sample};
use crate::kernels::{Isa, hamming};
use crate::{Descriptor, Extractor, ExtractorOptions, FeatureError, Mask};

const KEYPOINTS_AN_IMAGE: usize = 120;
/// How a second view differs, at most: in each entry of its affine map, and in position, in pixels.
const WARP: f32 = 0.25;
const SHIFT: f32 = 1.0;
/// A difference under this, in 256ths of a grey level, is at the mercy of noise.
const NOISE: f32 = 400.0;

/// The values at each offset of the disc, for 256 keypoints.
type Block = Vec<[u16; BITS]>;

struct Candidate {
    chain: usize,
    /// The offset that it would add to its chain.
    next: usize,
    /// Its result on every keypoint, 256 at a time.
    results: Vec<Descriptor>,
    mean: f64,
    worth: f64,
    /// What choosing it would add to the variance.
    cost: f64,
}

/// Learns the points of the interleaved chains from a hundred or more images. `uniform` draws from 0 up to 1.
pub fn learn_pattern(
    images: impl IntoIterator<Item = GrayImage>,
    mut uniform: impl FnMut() -> f32,
) -> Result<Vec<[i8; 2]>, FeatureError> {
    let square = (-RADIUS..=RADIUS).flat_map(|y| (-RADIUS..=RADIUS).map(move |x| [x, y]));
    let disc: Vec<[i16; 2]> = square.filter(|[x, y]| x * x + y * y <= RADIUS * RADIUS).collect();
    let blocks = sample_views(images, &disc, &mut uniform)?;
    let mut chains: [Vec<usize>; CHAINS] =
        std::array::from_fn(|chain| vec![(2 * chain + 1) * disc.len() / (2 * CHAINS)]);
    let extensions = |chain: usize, end: usize, chosen: &[Candidate]| {
        let mut all: Vec<_> = (0..disc.len()).map(|next| Candidate::new(chain, [end, next], &blocks)).collect();
        all.retain(|candidate| candidate.next != end);
        all.iter_mut().for_each(|candidate| chosen.iter().for_each(|other| candidate.pay_for(other)));
        all
    };
    let mut candidates: Vec<_> = (0..CHAINS).flat_map(|chain| extensions(chain, chains[chain][0], &[])).collect();
    let (mut chosen, mut worth, mut variance) = (Vec::new(), 0.0, f64::MIN_POSITIVE);
    loop {
        let merit = |index: &usize| (worth + candidates[*index].worth) / (variance + candidates[*index].cost).sqrt();
        let Some(best) = (0..candidates.len()).max_by(|a, b| merit(a).total_cmp(&merit(b))) else { break };
        let best = candidates.swap_remove(best);
        let (chain, end) = (best.chain, best.next);
        (worth, variance) = (worth + best.worth, variance + best.cost);
        candidates.retain(|candidate| candidate.chain != chain);
        candidates.iter_mut().for_each(|candidate| candidate.pay_for(&best));
        chosen.push(best);
        chains[chain].push(end);
        if chains[chain].len() < PATTERN_POINTS / CHAINS {
            candidates.extend(extensions(chain, end, &chosen));
        }
    }
    Ok((0..PATTERN_POINTS)
        .map(|point| disc[chains[point % CHAINS][point / CHAINS]].map(|offset| offset as i8))
        .collect())
}

impl Candidate {
    fn pay_for(&mut self, chosen: &Candidate) {
        // For bits, P(differ) = p + q - 2 P(both).
        let both = 0.5 * (self.mean + chosen.mean - share_differing(&self.results, &chosen.results));
        self.cost += 2.0 * (both - self.mean * chosen.mean).powi(2);
    }

    fn new(chain: usize, ends: [usize; 2], blocks: &[[Block; 2]]) -> Candidate {
        let [results, disturbed] = [0, 1].map(|view| {
            let blocks = blocks.iter().map(|views| &views[view]);
            blocks.map(|block| compare(&block[ends[0]], &block[ends[1]])).collect::<Vec<_>>()
        });
        let mean = share_differing(&results, &vec![Descriptor([0; 32]); results.len()]);
        let variance = mean * (1.0 - mean);
        let worth = 2.0 * variance - share_differing(&results, &disturbed);
        // Two unrelated keypoints differ with probability 2v, which has variance 2v (1 - 2v); covariances count 4 times.
        Candidate { chain, next: ends[1], results, mean, worth, cost: 0.5 * variance * (1.0 - 2.0 * variance) }
    }
}

fn share_differing(a: &[Descriptor], b: &[Descriptor]) -> f64 {
    f64::from(hamming::total_distance(Isa::best(), a, b)) / (a.len() * BITS) as f64
}

/// Reads the whole disc around each keypoint twice: as found, and as another view would find it.
fn sample_views(
    images: impl IntoIterator<Item = GrayImage>,
    disc: &[[i16; 2]],
    uniform: &mut impl FnMut() -> f32,
) -> Result<Vec<[Block; 2]>, FeatureError> {
    let batches = disc.chunks(BITS).map(|offsets| {
        let axis = |axis: usize| std::array::from_fn(|i| offsets.get(i).map_or(0, |offset| offset[axis]));
        Points { x: axis(0), y: axis(1) }
    });
    let (batches, isa): (Vec<Points<BITS>>, _) = (batches.collect(), Isa::best());
    let options = ExtractorOptions { features: KEYPOINTS_AN_IMAGE, ..ExtractorOptions::default() };
    let (mut blocks, mut count) = (Vec::<[Block; 2]>::new(), 0);
    let mut within = |most: f32| most * (2.0 * uniform() - 1.0);
    for image in images {
        let extractor = Extractor::new(&options, &Mask::from_fn(image.width(), image.height(), |_, _| true))?;
        extractor.visit_keypoints(
            (&image).into(),
            &mut Stages::new(&extractor, &image).scratch,
            f32::from(RADIUS) * 3.0,
            |_, smooth, found| {
                let moved = Placement {
                    centre: found.centre.map(|position| position + within(SHIFT)),
                    pixel_from_offset: found.pixel_from_offset.map(|row| row.map(|entry| entry + within(WARP))),
                };
                if count % BITS == 0 {
                    blocks.push([0, 1].map(|_| vec![[0; BITS]; batches.len() * BITS]));
                }
                let views = [(*found, 0.0), (steer(&moved, orientation(isa, smooth, &moved)), NOISE)];
                for (block, (placement, noise)) in blocks[count / BITS].iter_mut().zip(views) {
                    for (points, rows) in batches.iter().zip(block.chunks_mut(BITS)) {
                        for (row, value) in rows.iter_mut().zip(sample(smooth, &placement, points)) {
                            row[count % BITS] = (f32::from(value) + within(noise)) as u16;
                        }
                    }
                }
                count += 1;
            },
        );
    }
    blocks.truncate(count / BITS);
    Ok(blocks)
}
