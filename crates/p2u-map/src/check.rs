use crate::atlas::KeyframeSlot;
use crate::{Atlas, Gauge, Keyframe, KeyframeId, MapError, Point, PointId};

/// Beyond these, products of lengths overflow a single-precision uncertainty.
const LENGTHS: std::ops::Range<f64> = 1e-15..1e15;
/// Leaves room to count on.
const MOST_MAPS: u32 = u32::MAX / 2;

fn require(holds: bool, otherwise: &'static str) -> Result<(), MapError> {
    if holds { Ok(()) } else { Err(MapError::Damaged(otherwise)) }
}

impl Atlas {
    /// Checks that every number is in range and that both ends of every link agree.
    pub fn check(&self) -> Result<(), MapError> {
        require(self.maps_started <= MOST_MAPS, "the count of maps is out of range")?;
        require(self.gauges.values().all(Gauge::is_sound), "a map's gauge is out of range")?;
        for (index, slot) in self.keyframes.iter().enumerate() {
            match slot {
                KeyframeSlot::Live(keyframe) => self.check_keyframe(KeyframeId(index as u32), keyframe)?,
                KeyframeSlot::Retired { pose, relative_depth } => require(
                    pose.keyframe.index() < index && LENGTHS.contains(relative_depth),
                    "a retired keyframe follows no earlier one",
                )?,
                KeyframeSlot::Gone => {}
            }
        }
        let listed: usize = self.keyframes().map(|(_, keyframe)| keyframe.points.len()).sum();
        let observed: usize = self.points().map(|(_, point)| point.observations.len()).sum();
        require(listed == observed, "keyframes and points disagree on who sees what")?;
        self.points().try_for_each(|(_, point)| self.check_point(point))
    }

    fn check_keyframe(&self, id: KeyframeId, keyframe: &Keyframe) -> Result<(), MapError> {
        let in_same_map = |other: KeyframeId| self.keyframe(other).filter(|other| other.map == keyframe.map);
        let is_seen = |&point: &PointId| self.point(point).is_some_and(|point| point.find(id).is_ok());
        let state = keyframe.state.velocity.sum() + keyframe.state.acceleration.sum() + keyframe.state.crop.sum();
        let finite =
            (keyframe.odometer + state + keyframe.state.delay).is_finite() && keyframe.uncertainty.sum().is_finite();
        let near = keyframe.camera_from_world.translation().norm() < LENGTHS.end;
        require(finite && near && LENGTHS.contains(&keyframe.depth), "a keyframe has a number out of range")?;
        require(keyframe.camera.index() < self.cameras.len(), "a keyframe has no camera")?;
        require(keyframe.map.0 < self.maps_started, "a keyframe has no map")?;
        require(
            keyframe.parent.is_none_or(|parent| parent < id && in_same_map(parent).is_some()),
            "a keyframe's parent is missing",
        )?;
        require(
            keyframe.loops.iter().all(|&other| in_same_map(other).is_some_and(|other| other.loops.contains(&id))),
            "a loop has only one end",
        )?;
        require(keyframe.points.iter().all(is_seen), "a keyframe lists a point that it does not see")
    }

    fn check_point(&self, point: &Point) -> Result<(), MapError> {
        let numbers = point.uncertainty.sum() + point.slant.slope.sum() + point.slant.information.sum();
        let pixels: f32 = point.observations.iter().map(|seen| seen.pixel.sum() + seen.covariance.sum()).sum();
        let finite = (numbers + pixels + point.appearance.d_bearing_d_pixel.sum()).is_finite();
        require(finite && point.position.norm() < LENGTHS.end, "a point has a number out of range")?;
        require(point.observations.len() >= 2, "a point has fewer than two observations")?;
        require(point.observations.is_sorted_by(|a, b| a.keyframe < b.keyframe), "observations are out of order")?;
        let map = self.placement(point.appearance.anchor).map(|anchor| anchor.map);
        let in_map = |id: KeyframeId| self.keyframe(id).is_some_and(|keyframe| Some(keyframe.map) == map);
        require(point.observations.iter().all(|seen| in_map(seen.keyframe)), "a point's keyframes are not of one map")
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::test_atlas::chain;

    #[test]
    fn finds_a_link_with_one_end_and_a_number_that_is_none() {
        let faults: [fn(&mut Atlas); 4] = [
            |atlas| atlas.keyframe_mut(KeyframeId(1)).points.truncate(2),
            |atlas| atlas.point_mut(PointId(1)).position.x = f64::NAN,
            |atlas| atlas.point_mut(PointId(1)).observations[2].pixel.y = f32::NAN,
            |atlas| atlas.maps_started = u32::MAX,
        ];
        for fault in faults {
            let mut atlas = chain(3, 3);
            atlas.check().unwrap();
            fault(&mut atlas);
            assert!(atlas.check().is_err());
        }
    }
}
