//! A file of positions, and the search for the recording in it.

use super::options::PlacementOptions;
use super::summary::Placement;
use crate::error::{Error, Result};
use p2u_io::{Position, PositionOptions, Positions, ReadOptions, format_seconds};
use p2u_place::nalgebra::Vector3;
use p2u_place::{Change, Fix, Known, PlaceError, Receiver, Scene};
use std::path::{Path, PathBuf};

/// In metres: positions that start further out, as on a national grid, are moved in by whole kilometres, since
/// viewers hold a coordinate in 32 bits.
const FARTHEST_START: f64 = 1e5;

pub(super) struct Log {
    path: PathBuf,
    pub positions: Positions,
    antenna: Vector3<f64>,
    /// The map's origin in the positions' frame.
    shift: Option<Vector3<f64>>,
}

impl Log {
    /// `recording` is read as `reading` says.
    pub(super) fn read(
        path: &Path,
        options: &PlacementOptions,
        recording: &Path,
        reading: &ReadOptions,
    ) -> Result<Self> {
        let mut own = PositionOptions::default();
        (own.topic, own.origin, own.reading) = (options.topic.clone(), options.geodetic_origin(), reading.clone());
        if path.canonicalize().ok() != recording.canonicalize().ok() {
            own.reading.more.clear();
        }
        let positions = p2u_io::read_positions(path, &own)?;
        if positions.all.len() < 3 {
            return Err(Error::in_file(path, "it has fewer than the 3 positions that are needed"));
        } else if options.origin.is_some() && positions.origin.is_none() {
            return Err(Error::in_file(path, "its positions are in metres, so --origin does not apply"));
        }
        let antenna = options.antenna.map(Into::into).or(positions.antenna).unwrap_or_default();
        let start = Some(positions.all[0].metres).filter(|at| positions.origin.is_none() && at.norm() > FARTHEST_START);
        let shift = start.map(|at| at.xy().map(|metres| (metres / 1e3).round() * 1e3).push(0.0));
        Ok(Self { path: path.into(), positions, antenna, shift })
    }

    fn fixes(&self, offset: i64) -> Vec<Fix> {
        let fix = |given: &Position| {
            let mut fix =
                Fix::new(given.timestamp.saturating_add(offset), given.metres - self.shift.unwrap_or_default());
            (fix.has_height, fix.sigma) = (given.has_height, given.sigma);
            fix
        };
        self.positions.all.iter().map(fix).collect()
    }

    /// With no `offset` between the clocks, it takes none if that fits and otherwise looks for one.
    pub(super) fn fit(
        &self,
        scene: &Scene,
        known: &Known,
        seed: u64,
        offset: &mut Option<i64>,
        placement: &mut Placement,
        notices: &mut Vec<String>,
    ) -> Result<Change, String> {
        let (mut receiver, path) = (Receiver::default(), self.path.display());
        (receiver.antenna, receiver.correlation_time) = (self.antenna, self.positions.correlation_time);
        receiver.seed = seed;
        let place = |offset| p2u_place::place(scene, &self.fixes(offset), &receiver, known);
        let mut placed = place(offset.unwrap_or(0));
        if let (Err(PlaceError::TooFewFixes(_) | PlaceError::AnotherPath { .. }), None) = (&placed, &offset)
            && let Some(found) = p2u_place::find_clock_offset(scene, &self.fixes(0), &self.antenna)
        {
            let seconds = found as f64 / 1e9;
            notices.push(format!("{path} has another clock; the path's shape gives --positions-offset {seconds:.3}"));
            (placed, *offset) = (place(found), Some(found));
        }
        let placed = placed.map_err(|cause| format!("{path}: {cause}{}", self.clocks(scene, &cause)))?;
        if let Some(vertical) = placed.vertical.filter(|_| known.vertical.is_none()) {
            placement.set_vertical(&vertical);
        } else if known.vertical.is_some() && placed.vertical.is_none() {
            notices.push(format!("{path}: its z axis is not the map's vertical, and the map follows the positions"));
        }
        placement.set_positions(&placed, self.positions.origin, *offset.get_or_insert(0), self.antenna.into());
        placement.origin_m = self.shift.map(Into::into);
        Ok(placed.change)
    }

    fn clocks(&self, scene: &Scene, cause: &PlaceError) -> String {
        let (PlaceError::TooFewFixes(_), Some([first, last])) = (cause, scene.span()) else { return String::new() };
        let all = &self.positions.all;
        let [first, last, start, end] =
            [first, last, all[0].timestamp, all[all.len() - 1].timestamp].map(format_seconds);
        format!(
            " (the poses run from {first} to {last} s and the positions from {start} to {end} s; see --positions-offset)"
        )
    }
}
