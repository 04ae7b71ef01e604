//! How cost grows with the map: the same walk, extending a large simulated map and one ten times its size.
//!
//! `cargo bench -p p2u-slam --bench scale -- KEYFRAMES` sets the smaller size. A map is made of copies of one mapped corridor, laid
//! side by side and chained by their keyframes' parents. Each copy has its own words, so only the first is recognised.

use image::GrayImage;
use nalgebra::{UnitQuaternion, Vector3};
use p2u_ba::{Observation, Problem};
use p2u_bow::Bag;
use p2u_map::{Atlas, Keyframe, KeyframeId};
use p2u_sim::Sequence;
use p2u_slam::{Frame, Options, Outcome, Se3, Slam};
use rayon::prelude::*;
use std::collections::BTreeMap;
use std::error::Error;
use std::sync::Arc;
use std::time::Instant;

const DEFAULT_KEYFRAMES: usize = 1000;

fn main() -> Result<(), Box<dyn Error>> {
    let keyframes = std::env::args().find_map(|argument| argument.parse().ok()).unwrap_or(DEFAULT_KEYFRAMES);
    let sequence = Sequence::corridor_loop_of_size(1, 30.0);
    let images: Vec<GrayImage> =
        (0..sequence.len() * 3 / 4).into_par_iter().step_by(2).map(|index| sequence.frame(index)).collect();
    let (mapped, walk) = (&images[..images.len() / 2], &images[images.len() * 2 / 5..]);
    let builder = || Slam::builder(sequence.camera().clone(), Options::default());
    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build()?;
    let corridor = run(builder().build()?, mapped)?.atlas;
    let copies = keyframes.div_ceil(corridor.keyframes().count());

    let mut rows: BTreeMap<&str, Vec<f64>> = BTreeMap::new();
    let mut kept = Vec::new();
    for copies in [copies, 10 * copies] {
        let before = megabytes("VmRSS:");
        let atlas = repeat(&corridor, copies).ok_or("the corridor has no keyframe")?;
        rows.entry("growth for the map, MB").or_default().push(megabytes("VmRSS:") - before);
        rows.entry("keyframes").or_default().push(atlas.keyframes().count() as f64);
        rows.entry("points").or_default().push(atlas.points().count() as f64);
        rows.entry("one place query, ms").or_default().push(place_query(&atlas, &corridor));
        rows.entry("one global iteration, ms").or_default().push(one_thread.install(|| global_iteration(&atlas))?);
        let slam = builder().extend(atlas).build()?;
        let outcome = one_thread.install(|| run(slam, walk))?;
        for (name, stage) in outcome.stages.iter() {
            rows.entry(name).or_default().push(stage.total.as_secs_f64() * 1e3 / walk.len() as f64);
        }
        rows.entry("peak of the process, MB").or_default().push(megabytes("VmHWM:"));
        // Freed memory would be reused by the next map, and hide its size.
        kept.push(outcome);
    }
    println!("{:28}{:>12}{:>12}{:>8}    (stages in ms a frame)", "", "1x", "10x", "ratio");
    for (name, values) in rows {
        if let [small, large] = values[..] {
            println!("{name:28}{small:12.3}{large:12.3}{:8.2}", large / small);
        }
    }
    Ok(())
}

fn run(mut slam: Slam, images: &[GrayImage]) -> Result<Outcome, p2u_slam::SlamError> {
    for (image, index) in images.iter().zip(0..) {
        slam.push(Frame::new(index * 100_000_000, image.clone()))?;
    }
    Ok(slam.finish())
}

fn place_query(atlas: &Atlas, asking: &Atlas) -> f64 {
    let start = Instant::now();
    let found = asking.keyframes().map(|(_, keyframe)| atlas.similar_keyframes(keyframe.bag(), 5, |_| true));
    let queries = found.map(std::hint::black_box).count();
    start.elapsed().as_secs_f64() * 1e3 / queries as f64
}

/// Setting up the solver is shared among three iterations.
fn global_iteration(atlas: &Atlas) -> Result<f64, p2u_ba::BaError> {
    let mut problem = Problem::default();
    for (id, keyframe) in atlas.keyframes() {
        problem.camera_from_world.push(keyframe.camera_from_world);
        problem.fixed.push(id.index() == 0);
    }
    for ((_, point), row) in atlas.points().zip(0..) {
        problem.points.push(point.position.add_scalar(1e-3 * f64::from(row).sin()));
        let seen = point.observations().iter().map(|seen| Observation {
            pose: seen.keyframe.index() as u32,
            point: row,
            ray: seen.ray(),
        });
        problem.observations.extend(seen);
    }
    let start = Instant::now();
    let summary = p2u_ba::adjust(&mut problem, &p2u_ba::Options::new(3, 1))?;
    Ok(start.elapsed().as_secs_f64() * 1e3 / summary.iterations as f64)
}

fn repeat(corridor: &Atlas, copies: usize) -> Option<Atlas> {
    let mut atlas = Atlas::new(corridor.vocabulary());
    let (camera, map, mut parent) =
        (atlas.edit().add_rig(&corridor.cameras().first()?.clone().into()), atlas.edit().start_map(), None);
    let mut words: Vec<u32> =
        corridor.keyframes().flat_map(|(_, keyframe)| keyframe.bag().words()).map(|word| word.0).collect();
    words.sort_unstable();
    words.dedup();
    for copy in 0..copies {
        let shift = Vector3::new(0.0, 50.0 * copy as f64, 0.0);
        let mut keyframes: BTreeMap<KeyframeId, KeyframeId> = BTreeMap::new();
        for (id, original) in corridor.keyframes() {
            let renamed = |&(word, weight): &(u32, f32)| {
                (words[(words.partition_point(|&w| w < word) + 97 * copy) % words.len()], weight)
            };
            let mut bag: Vec<_> = original.bag().words().iter().map(renamed).collect();
            bag.sort_by_key(|&(word, _)| word);
            let pose = original.camera_from_world * Se3::new(UnitQuaternion::identity(), -shift);
            let mut keyframe = Keyframe::new(original.timestamp, camera, map, pose, Bag::from_words(bag)?);
            (keyframe.depth, keyframe.uncertainty) = (original.depth, original.uncertainty);
            parent = Some(atlas.edit().add_keyframe(keyframe, parent));
            keyframes.insert(id, parent?);
        }
        let mut points = BTreeMap::new();
        for (id, original) in corridor.points() {
            let mut appearance = (**original.appearance()).clone();
            let Some(&anchor) = keyframes.get(&appearance.anchor) else { continue };
            appearance.anchor = anchor;
            let mut point = p2u_map::Point::new(original.position + shift, Arc::new(appearance));
            (point.uncertainty, point.slant) = (original.uncertainty, original.slant);
            let seen = original.observations().iter().map(|seen| (keyframes[&seen.keyframe], seen.measurement()));
            points.insert(id, atlas.edit().add_point(point, seen)?);
        }
        for (id, original) in corridor.keyframes() {
            let copied = |(point, mut descriptor): (_, p2u_features::Descriptor)| {
                descriptor.0.rotate_left(if copy == 0 { 0 } else { 1 + copy % 31 });
                Some((*points.get(&point)?, descriptor))
            };
            atlas.edit().keyframe(keyframes[&id]).descriptors =
                original.descriptors.iter().copied().filter_map(copied).collect();
        }
    }
    Some(atlas)
}

/// A memory figure of this process. Known on Linux only.
fn megabytes(field: &str) -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let kilobytes =
        status.lines().find_map(|line| line.strip_prefix(field)?.trim_end_matches("kB").trim().parse::<f64>().ok());
    kilobytes.map_or(f64::NAN, |kilobytes| kilobytes / 1024.0)
}
