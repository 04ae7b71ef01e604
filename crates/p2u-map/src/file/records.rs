//! The records that every format version has. They are frozen: a change needs a new version beside them.

use crate::atlas::{KeyframeSlot, PointSlot};
use crate::{
    Appearance, Atlas, CameraId, Gauge, Keyframe, KeyframeId, MapError, MapId, Observation, Point, PointId,
    RelativePose, Slant,
};
use nalgebra::{SMatrix, Vector3};
use p2u_align::Template;
use p2u_bow::Bag;
use p2u_camera::Camera;
use p2u_features::Descriptor;
use p2u_geometry::Se3;
use p2u_rig::{FrameState, Rig};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use std::collections::BTreeMap;
use std::sync::Arc;

/// What a format version has of its own.
pub(super) trait Version {
    type Rig: DeserializeOwned;
    /// Follows the points.
    type Gauges: DeserializeOwned;
    /// Follows the fields of a live keyframe.
    type State: DeserializeOwned;
    type Observation: DeserializeOwned;

    fn rig(record: Self::Rig) -> Option<Rig>;
    fn gauges(record: Self::Gauges) -> BTreeMap<MapId, Gauge>;
    fn state(record: Self::State) -> FrameState;
    /// `None` if it names a keyframe or a camera that is not there, or is no measurement.
    fn observation(record: Self::Observation, atlas: &Atlas, position: &Vector3<f64>) -> Option<Observation>;
}

/// Followed by that many keyframe records, then that many point records.
#[derive(Serialize, Deserialize)]
struct Contents<R> {
    vocabulary: u64,
    maps_started: u32,
    rigs: Vec<R>,
    keyframes: u32,
    points: u32,
}

#[derive(Serialize, Deserialize)]
pub(super) struct LensRecord {
    model: String,
    parameters: Vec<f64>,
    size: [u32; 2],
}

impl LensRecord {
    pub(super) fn of(lens: &Camera) -> Self {
        Self { model: lens.model_name().to_owned(), parameters: lens.parameters(), size: [lens.width(), lens.height()] }
    }

    pub(super) fn lens(&self) -> Option<Camera> {
        Camera::from_parameters(&self.model, &self.parameters, self.size[0], self.size[1]).ok()
    }
}

#[derive(Serialize, Deserialize)]
enum SlotRecord<S> {
    Live(Box<KeyframeRecord>, S),
    Retired { follows: u32, camera_from_keyframe: [f64; 7], relative_depth: f64 },
    Gone,
}

#[derive(Serialize, Deserialize)]
struct KeyframeRecord {
    timestamp: i64,
    camera: u32,
    map: u32,
    parent: Option<u32>,
    loops: Vec<u32>,
    camera_from_world: [f64; 7],
    depth: f64,
    odometer: f64,
    uncertainty: [[f32; 6]; 6],
    words: Vec<(u32, f32)>,
    descriptors: Vec<(u32, [u8; 32])>,
}

#[derive(Serialize, Deserialize)]
struct PointRecord<O> {
    position: [f64; 3],
    uncertainty: [[f32; 3]; 3],
    slope: [f32; 2],
    slope_information: [[f32; 2]; 2],
    anchor: u32,
    d_bearing_d_pixel: [[f32; 3]; 2],
    fine: TemplateRecord,
    coarse: Option<TemplateRecord>,
    descriptor: [u8; 32],
    observations: Vec<O>,
}

/// Pixels, level and anchor.
type TemplateRecord = (Vec<u8>, u8, [f32; 2]);

/// Appends the body to `file`. Points are renumbered without gaps.
pub(super) fn write<R: Serialize, S: Serialize, O: Serialize>(
    atlas: &Atlas,
    mut file: Vec<u8>,
    rig: fn(&Rig) -> R,
    state: fn(&FrameState) -> S,
    observation: fn(&Observation) -> O,
) -> Vec<u8> {
    let ids: Vec<PointId> = atlas.points().map(|(id, _)| id).collect();
    let number = |id: PointId| Some(ids.binary_search(&atlas.survivor(id)?).ok()? as u32);
    let contents = Contents {
        vocabulary: atlas.vocabulary,
        maps_started: atlas.maps_started,
        rigs: atlas.rigs.iter().map(|(_, known)| rig(known)).collect(),
        keyframes: atlas.keyframes.len() as u32,
        points: ids.len() as u32,
    };
    file = append(file, &contents);
    file = atlas.keyframes.iter().fold(file, |file, slot| append(file, &slot_record(slot, number, state)));
    atlas.points().fold(file, |file, (_, point)| append(file, &point_record(point, observation)))
}

pub(super) fn append(file: Vec<u8>, record: &impl Serialize) -> Vec<u8> {
    postcard::to_extend(record, file).expect("plain records always encode into a vector")
}

fn slot_record<S>(
    slot: &KeyframeSlot,
    number: impl Fn(PointId) -> Option<u32>,
    state: fn(&FrameState) -> S,
) -> SlotRecord<S> {
    match slot {
        KeyframeSlot::Live(keyframe) => SlotRecord::Live(
            Box::new(KeyframeRecord {
                timestamp: keyframe.timestamp,
                camera: keyframe.camera.0,
                map: keyframe.map.0,
                parent: keyframe.parent.map(|id| id.0),
                loops: keyframe.loops.iter().map(|id| id.0).collect(),
                camera_from_world: keyframe.camera_from_world.to_array(),
                depth: keyframe.depth,
                odometer: keyframe.odometer,
                uncertainty: keyframe.uncertainty.into(),
                words: keyframe.bag.words().to_vec(),
                descriptors: keyframe
                    .descriptors
                    .iter()
                    .filter_map(|(id, bits)| Some((number(*id)?, bits.0)))
                    .collect(),
            }),
            state(&keyframe.state),
        ),
        KeyframeSlot::Retired { pose, relative_depth } => SlotRecord::Retired {
            follows: pose.keyframe.0,
            camera_from_keyframe: pose.camera_from_keyframe.to_array(),
            relative_depth: *relative_depth,
        },
        KeyframeSlot::Gone => SlotRecord::Gone,
    }
}

fn point_record<O>(point: &Point, observation: fn(&Observation) -> O) -> PointRecord<O> {
    let template = |template: &Template| {
        let (pixels, level, anchor) = template.to_parts();
        (pixels.to_vec(), level, anchor)
    };
    PointRecord {
        position: point.position.into(),
        uncertainty: point.uncertainty.into(),
        slope: point.slant.slope.into(),
        slope_information: point.slant.information.into(),
        anchor: point.appearance.anchor.0,
        d_bearing_d_pixel: point.appearance.d_bearing_d_pixel.into(),
        fine: template(&point.appearance.fine),
        coarse: point.appearance.coarse.as_ref().map(template),
        descriptor: point.appearance.descriptor.0,
        observations: point.observations.iter().map(observation).collect(),
    }
}

pub(super) fn read<V: Version>(mut body: &[u8]) -> Result<Atlas, MapError> {
    let contents: Contents<V::Rig> = take(&mut body)?;
    let mut atlas = Atlas::new(contents.vocabulary);
    atlas.maps_started = contents.maps_started;
    for record in contents.rigs {
        atlas.push_rig(V::rig(record).ok_or(MapError::Damaged("a camera is invalid"))?);
    }
    for id in 0..contents.keyframes {
        let slot = slot::<V>(take(&mut body)?)
            .filter(|slot| has_rig(&atlas, slot))
            .ok_or(MapError::Damaged("a keyframe is invalid"))?;
        if let KeyframeSlot::Live(keyframe) = &slot {
            atlas.places.insert(id, &keyframe.bag);
        }
        atlas.keyframes.push(slot);
    }
    for _ in 0..contents.points {
        add_point::<V>(&mut atlas, take(&mut body)?).ok_or(MapError::Damaged("a point is invalid"))?;
    }
    atlas.gauges = V::gauges(take(&mut body)?);
    let is_known = |(id, _): &(PointId, Descriptor)| id.0 < contents.points;
    let sound = body.is_empty() && atlas.keyframes().all(|(_, keyframe)| keyframe.descriptors.iter().all(is_known));
    if sound { Ok(atlas) } else { Err(MapError::Damaged("its records do not add up")) }
}

fn take<T: DeserializeOwned>(body: &mut &[u8]) -> Result<T, MapError> {
    let (record, rest) = postcard::take_from_bytes(body).map_err(|_| MapError::Damaged("a record is malformed"))?;
    *body = rest;
    Ok(record)
}

fn has_rig(atlas: &Atlas, slot: &KeyframeSlot) -> bool {
    !matches!(slot, KeyframeSlot::Live(keyframe) if keyframe.camera.index() >= atlas.cameras.len())
}

fn slot<V: Version>(record: SlotRecord<V::State>) -> Option<KeyframeSlot> {
    Some(match record {
        SlotRecord::Live(record, state) => KeyframeSlot::Live(Box::new(Keyframe {
            timestamp: record.timestamp,
            camera_from_world: Se3::from_array(record.camera_from_world)?,
            depth: record.depth,
            odometer: record.odometer,
            uncertainty: SMatrix::from(record.uncertainty),
            descriptors: record.descriptors.into_iter().map(|(id, bits)| (PointId(id), Descriptor(bits))).collect(),
            state: V::state(state),
            camera: CameraId(record.camera),
            map: MapId(record.map),
            parent: record.parent.map(KeyframeId),
            loops: record.loops.into_iter().map(KeyframeId).collect(),
            bag: Bag::from_words(record.words)?,
            points: Vec::new(),
        })),
        SlotRecord::Retired { follows, camera_from_keyframe, relative_depth } => {
            let camera_from_keyframe = Se3::from_array(camera_from_keyframe)?;
            let pose = RelativePose { keyframe: KeyframeId(follows), camera_from_keyframe };
            KeyframeSlot::Retired { pose, relative_depth }
        }
        SlotRecord::Gone => KeyframeSlot::Gone,
    })
}

fn add_point<V: Version>(atlas: &mut Atlas, record: PointRecord<V::Observation>) -> Option<()> {
    let template = |(pixels, level, anchor): TemplateRecord| Template::from_parts(&pixels, level, anchor);
    let appearance = Appearance {
        anchor: KeyframeId(record.anchor),
        d_bearing_d_pixel: record.d_bearing_d_pixel.into(),
        fine: template(record.fine)?,
        coarse: record.coarse.map_or(Some(None), |coarse| template(coarse).map(Some))?,
        descriptor: Descriptor(record.descriptor),
    };
    let id = PointId(atlas.points.len() as u32);
    atlas.points.push(PointSlot::Live(Box::new(Point {
        position: record.position.into(),
        uncertainty: record.uncertainty.into(),
        slant: Slant { slope: record.slope.into(), information: record.slope_information.into() },
        appearance: Arc::new(appearance),
        observations: Vec::with_capacity(record.observations.len()),
    })));
    for seen in record.observations {
        atlas.link(id, V::observation(seen, atlas, &record.position.into())?);
    }
    Some(())
}
