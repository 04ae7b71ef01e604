//! Waits until all sensors have been heard, and makes a run's input of them.

use crate::Result;
use crate::inbox::{Inbox, Picture, Shot};
use crate::inputs::Topics;
use crate::outputs::Outputs;
use crate::parameters::Parameters;
use crate::status::Status;
use p2u_calib::{Calibration, LoadOptions};
use p2u_io::{ReadOptions, RigFrame};
use p2u_session::{ImuInput, Input, ReceivedCamera};
use p2u_slam::image::GenericImageView;
use std::path::Path;
use std::sync::Arc;

pub(crate) struct Sensors {
    pub parameters: Parameters,
    pub topics: Topics,
    pub inbox: Arc<Inbox>,
    pub outputs: Arc<Outputs>,
    pub status: Arc<Status>,
}

/// What a camera's first image tells.
#[derive(Clone)]
struct Heard {
    size: (u32, u32),
    frame: String,
}

impl Sensors {
    /// Also gives the first camera's frame. `None` if the run was ended before it could start.
    ///
    /// `resumed` is the first camera as the run before had learnt it.
    pub(crate) fn input(&self, resumed: Option<&Calibration>) -> Result<Option<(Input, String)>> {
        let (mut shots, mut heard) = (self.inbox.shots(), vec![None; self.topics.cameras.len()]);
        let name = &self.topics.cameras[0].image;
        self.status.waiting(format!("waiting for images on {name}"));
        let Some(first) =
            shots.find(|shot| self.hear(shot, &mut heard).map_err(|lack| self.status.waiting(lack)).is_ok())
        else {
            return Ok(None);
        };
        let (heard, shots) = (Vec::from_iter(heard.into_iter().flatten()), [first].into_iter().chain(shots));
        let decoded = |picture: Picture| (picture.timestamp(), picture.decode());
        let mut reading = ReadOptions::default();
        reading.scale = self.parameters.number("scale");
        let mut input = if let [only] = &heard[..] {
            let calibration = resumed.map_or_else(|| self.calibration(0, only), |resumed| Ok(Some(resumed.clone())))?;
            if calibration.is_none() {
                self.status.waiting("finding the lens: move the camera".into());
            }
            let recording = p2u_io::receive(name, shots.flatten().flatten().map(decoded), &reading)?;
            Input::received(name, recording, calibration, self.parameters.path("mask").as_deref())?
        } else {
            let cameras: Vec<_> = (0..heard.len()).map(|camera| self.of_rig(camera, &heard)).collect::<Result<_>>()?;
            let options = reading.clone();
            let frames = shots.enumerate().filter_map(move |(index, shot)| {
                RigFrame::received(index, shot.into_iter().map(|picture| picture.map(decoded)).collect(), &options)
            });
            Input::received_rig(name, frames, &cameras, &reading)?
        };
        if let Some((topic, (samples, frame))) = self.topics.imu.as_ref().zip(self.inbox.imu()) {
            let mut known = ImuInput::default();
            known.calibration = self.parameters.path("imu_calibration");
            known.clock_offset = Some(self.parameters.number("imu_offset")).filter(|&offset| offset != 0.0);
            input = input.with_imu(topic, samples, &known, self.outputs.link(&frame, &heard[0].frame))?;
        }
        Ok(Some((input, heard[0].frame.clone())))
    }

    /// The error says what a run still waits for.
    fn hear(&self, shot: &Shot, heard: &mut [Option<Heard>]) -> Result<(), String> {
        let topics = &self.topics.cameras;
        for (camera, picture) in shot.iter().enumerate().filter_map(|(camera, it)| Some((camera, it.as_ref()?))) {
            let refuse = |problem| format!("cannot read the images on {}: {problem}", topics[camera].image);
            let size = picture.decode().map_err(refuse)?.dimensions();
            heard[camera] = Some(Heard { size, frame: picture.header().frame_id.clone() });
        }
        for (camera, topics) in topics.iter().enumerate() {
            if heard[camera].is_none() {
                return Err(format!("waiting for images on {}", topics.image));
            } else if self.parameters.calibration(camera).is_none() && self.inbox.info(camera).is_none() {
                let advice = "or set the parameter camera to a calibration file or to auto";
                return Err(format!("waiting for {}; publish it, {advice}", topics.info));
            }
        }
        match &self.topics.imu {
            Some(topic) if self.inbox.imu().is_none() => Err(format!("waiting for rates and accelerations on {topic}")),
            _ => Ok(()),
        }
    }

    fn of_rig(&self, number: usize, heard: &[Heard]) -> Result<ReceivedCamera> {
        let lacks = || format!("{} has no calibration, which a rig needs here", self.topics.cameras[number].image);
        let mut camera = ReceivedCamera::new(self.calibration(number, &heard[number])?.ok_or_else(lacks)?);
        camera.mask = self.parameters.path(["mask", "rig_mask"][number]);
        camera.first_from_camera = self.outputs.link(&heard[0].frame, &heard[number].frame);
        Ok(camera)
    }

    /// `None` if the lens is to be found from the frames.
    fn calibration(&self, camera: usize, heard: &Heard) -> Result<Option<Calibration>> {
        let (topics, mut options) = (&self.topics.cameras[camera], LoadOptions::default());
        (options.topic, options.image_size) = (Some(topics.image.clone()), Some(heard.size));
        Ok(match (self.parameters.calibration(camera), self.inbox.info(camera)) {
            (Some((path, index)), _) if path.as_os_str() != "auto" => {
                (options.camera_index, options.is_of_rig) = (index, index.is_some());
                Some(p2u_io::load_calibration(&path, &options)?)
            }
            (None, Some(info)) if info.camera_matrix[0] != 0.0 => {
                Some(info.calibration(Path::new(&topics.info), &options)?)
            }
            _ => None,
        })
    }
}
