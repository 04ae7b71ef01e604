//! Observations arranged so that eight points are worked on at once.
//!
//! A tile holds eight points, one in each lane, and a slot for each observation of the longest track. A shorter track
//! repeats its last observation with no weight. Points are sorted by track length within a group, so few lanes idle.
//! A group is the unit of parallel work; its size follows from the problem alone.

use std::ops::Range;

use crate::lanes::WIDTH;
use crate::system::NO_COLUMN;
use crate::{Observation, Problem};

const GROUP_POINTS: usize = 256;
const GROUP_OBSERVATIONS: usize = 4096;

/// An observation's index for each lane.
pub(super) type Slot = [u32; WIDTH];

#[derive(Default)]
pub(super) struct Tile {
    pub(super) points: [u32; WIDTH],
    /// Zero in a lane that holds no point, or whose observations were all dropped. Such a lane computes rubbish.
    pub(super) lengths: [u32; WIDTH],
    /// How many observations at the start of each track constrain a free pose.
    pub(super) free: [u32; WIDTH],
    pub(super) slots: Range<usize>,
    /// Where the last trial put the points.
    pub(super) trial: [[f64; WIDTH]; 3],
}

pub(super) struct Group {
    pub(super) tiles: Vec<Tile>,
    pub(super) slots: Vec<Slot>,
    /// The observations that have left the tracks.
    pub(super) dropped: Vec<u32>,
}

/// Sorts items by a small key. Returns where each key's items start, and the items, which keep their order.
pub(super) fn bucket(keys: usize, items: impl Iterator<Item = (u32, u32)> + Clone) -> (Vec<u32>, Vec<u32>) {
    let mut starts = vec![0u32; keys + 2];
    items.clone().for_each(|(key, _)| starts[key as usize + 2] += 1);
    for key in 2..starts.len() {
        starts[key] += starts[key - 1];
    }
    let mut sorted = vec![0; starts[keys + 1] as usize];
    items.for_each(|(key, item)| {
        let next = &mut starts[key as usize + 1];
        sorted[*next as usize] = item;
        *next += 1;
    });
    starts.pop();
    (starts, sorted)
}

/// Puts every observation into a track.
pub(super) fn arrange(problem: &Problem) -> Vec<Group> {
    let by_point = problem.observations.iter().zip(0..).map(|(observation, index)| (observation.point, index));
    let (starts, sorted) = bucket(problem.points.len(), by_point);
    let (mut groups, mut tracks, mut observations) = (Vec::new(), Vec::new(), 0);
    for (bounds, point) in starts.windows(2).zip(0..).filter(|(bounds, _)| bounds[0] < bounds[1]) {
        let track = &sorted[bounds[0] as usize..bounds[1] as usize];
        tracks.push((point, track));
        observations += track.len();
        if tracks.len() == GROUP_POINTS || (observations >= GROUP_OBSERVATIONS && tracks.len() % WIDTH == 0) {
            groups.push(Group::new(&mut tracks));
            tracks.clear();
            observations = 0;
        }
    }
    if !tracks.is_empty() {
        groups.push(Group::new(&mut tracks));
    }
    groups
}

impl Group {
    fn new(tracks: &mut [(u32, &[u32])]) -> Self {
        tracks.sort_by_key(|(_, track)| std::cmp::Reverse(track.len()));
        let mut slots = Vec::with_capacity(tracks.chunks(WIDTH).map(|tile| tile[0].1.len()).sum());
        let mut tiles = Vec::with_capacity(tracks.len().div_ceil(WIDTH));
        for tracks in tracks.chunks(WIDTH) {
            let (point, longest) = tracks[0];
            let start = slots.len();
            slots.extend(longest.iter().map(|&observation| [observation; WIDTH]));
            let mut tile = Tile { points: [point; WIDTH], slots: start..slots.len(), ..Tile::default() };
            for (lane, &(point, track)) in tracks.iter().enumerate() {
                tile.points[lane] = point;
                tile.set_track(&mut slots, lane, track);
            }
            tiles.push(tile);
        }
        Self { tiles, slots, dropped: Vec::new() }
    }

    /// The observations of each point that has two or more. No other point tells anything about a pose.
    pub(super) fn constraining_tracks(&self) -> impl Iterator<Item = impl Iterator<Item = usize>> {
        self.tiles.iter().flat_map(move |tile| {
            let lanes = (0..WIDTH).filter(|&lane| tile.lengths[lane] >= 2);
            lanes.map(move |lane| tile.track(&self.slots, lane).map(|observation| observation as usize))
        })
    }

    /// Orders each track by the columns of its poses, which puts the fixed ones last.
    pub(super) fn sort_by_column(&mut self, observations: &[Observation], columns: &[u32]) {
        let (mut keys, mut track) = (Vec::new(), Vec::new());
        let column = |observation: u32| columns[observations[observation as usize].pose as usize];
        for tile in &mut self.tiles {
            for lane in 0..WIDTH {
                keys.clear();
                keys.extend(tile.track(&self.slots, lane).map(|i| u64::from(column(i)) << 32 | u64::from(i)));
                if !keys.is_sorted() {
                    keys.sort_unstable();
                    track.clear();
                    track.extend(keys.iter().map(|&key| key as u32));
                    tile.set_track(&mut self.slots, lane, &track);
                }
                let free = keys.partition_point(|key| (key >> 32) as u32 != NO_COLUMN);
                tile.free[lane] = if keys.len() >= 2 { free as u32 } else { 0 };
            }
        }
    }
}

impl Tile {
    fn track<'a>(&self, slots: &'a [Slot], lane: usize) -> impl Iterator<Item = u32> + use<'a> {
        slots[self.slots.start..][..self.lengths[lane] as usize].iter().map(move |slot| slot[lane])
    }

    fn set_track(&mut self, slots: &mut [Slot], lane: usize, track: &[u32]) {
        self.lengths[lane] = track.len() as u32;
        if !track.is_empty() {
            for (index, slot) in slots[self.slots.clone()].iter_mut().enumerate() {
                slot[lane] = track[index.min(track.len() - 1)];
            }
        }
    }

    /// Drops observations. `rejected` has a bit for each lane of each slot.
    pub(super) fn drop_observations(&mut self, slots: &mut [Slot], rejected: &[u64], dropped: &mut Vec<u32>) {
        let lanes = rejected.iter().fold(0, |lanes, slot| lanes | slot);
        let mut kept = Vec::new();
        for lane in (0..WIDTH).filter(|lane| lanes >> lane & 1 == 1) {
            let mut free = 0;
            kept.clear();
            for (index, observation) in self.track(slots, lane).enumerate() {
                if rejected[index] >> lane & 1 == 1 {
                    dropped.push(observation);
                } else {
                    kept.push(observation);
                    free += u32::from(index < self.free[lane] as usize);
                }
            }
            self.set_track(slots, lane, &kept);
            self.free[lane] = if kept.len() >= 2 { free } else { 0 };
        }
        self.slots.end = self.slots.start + self.lengths.into_iter().max().unwrap_or(0) as usize;
    }
}
