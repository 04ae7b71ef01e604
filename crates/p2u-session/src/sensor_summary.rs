//! What a run knows in the end of its rig, its IMU and its main map's gauge, in figures and in words.

use crate::camera::{CameraSummary, with_sigma};
use crate::finished::Finished;
use crate::mount::MountSummary;
use crate::sensors::MountOrigin;
use p2u_calib::Calibration;
use p2u_slam::{Se3, Status};
use serde::Serialize;
use std::fmt;

pub(crate) type Rows = Vec<(String, String)>;

/// It displays as lines for the terminal.
#[derive(Debug, Serialize)]
pub(crate) struct SensorSummary {
    bridged: usize,
    gauge: Gauge,
    cameras: Vec<RigMember>,
    imu: Option<ImuSummary>,
}

#[derive(Debug, Serialize)]
struct Gauge {
    scale_sigma: Option<f64>,
    tilt_sigma_deg: Option<f64>,
}

#[derive(Debug, Serialize)]
struct RigMember {
    #[serde(flatten)]
    camera: CameraSummary,
    /// In camera 0's frame.
    mount: Option<MountSummary>,
}

#[derive(Debug, Serialize)]
struct ImuSummary {
    source: String,
    samples: usize,
    rate_hz: f64,
    noise_is_given: bool,
    mount_origin: MountOrigin,
    /// In camera 0's frame. Like the rest, `None` if the motion never showed it.
    mount: Option<MountSummary>,
    clock_offset_s: Option<f64>,
    clock_offset_sigma_s: Option<f64>,
    gyroscope_bias: Option<[f64; 3]>,
    accelerometer_bias: Option<[f64; 3]>,
}

impl SensorSummary {
    pub(crate) fn of(finished: &Finished) -> Self {
        let Finished { outcome, sensors, .. } = finished;
        let gauge = outcome.maps.first().map(|&map| outcome.atlas.gauge(map)).unwrap_or_default();
        let member = |number: usize| {
            let (given, found) =
                (number.checked_sub(1).map(|at| &sensors.cameras[at]), &outcome.cameras[number].camera);
            let mount = given.map(|given| {
                MountSummary::new(
                    found.camera_from_rig.inverse(),
                    &found.mount_covariance,
                    Some(given.camera_from_first.inverse()),
                )
            });
            RigMember { camera: CameraSummary::of(finished, number), mount }
        };
        let (found, motion) = (outcome.imu.as_ref(), outcome.frames.iter().rev().find_map(|frame| frame.motion));
        let imu = sensors.imu().map(|given| ImuSummary {
            source: given.name.clone(),
            samples: given.samples.count(),
            rate_hz: given.rate(),
            noise_is_given: given.noise.is_some(),
            mount_origin: given.mount_origin,
            mount: found.map(|it| {
                MountSummary::new(
                    it.camera_from_imu,
                    &it.mount_covariance,
                    given.imu_from_camera.map(|pose| pose.inverse()),
                )
            }),
            clock_offset_s: found.map(|it| given.clock_offset + it.clock_offset),
            clock_offset_sigma_s: found.map(|it| it.clock_offset_sigma),
            gyroscope_bias: motion.map(|it| it.gyroscope_bias.into()),
            accelerometer_bias: motion.map(|it| it.accelerometer_bias.into()),
        });
        Self {
            bridged: outcome.frames.iter().filter(|frame| frame.status == Status::Bridged).count(),
            gauge: Gauge { scale_sigma: gauge.scale_sigma, tilt_sigma_deg: gauge.tilt_sigma.map(f64::to_degrees) },
            cameras: (0..=sensors.cameras.len()).map(member).collect(),
            imu,
        }
    }

    pub(crate) fn is_metric(&self) -> bool {
        self.gauge.scale_sigma.is_some()
    }

    /// Whether there is a mount to write into the calibrations.
    pub(crate) fn is_news(&self) -> bool {
        self.cameras.len() > 1 || self.imu.as_ref().is_some_and(|imu| imu.mount.is_some())
    }

    /// Each camera's calibration, with all that the run has learnt.
    pub(crate) fn calibrations(&self, finished: &Finished) -> Vec<Calibration> {
        let measured = finished.sensors.imu().zip(finished.outcome.imu.as_ref());
        let body_from_first = measured.map(|(given, found)| given.body_from_imu * found.camera_from_imu.inverse());
        let complete = |(number, member): (usize, &RigMember)| {
            let mut calibration = member.camera.calibration(finished, number);
            let first_from_camera = member.mount.as_ref().map_or(Se3::identity(), |mount| mount.pose);
            let body_from_first = body_from_first.or(finished.calibration.body_from_camera);
            calibration.body_from_camera =
                body_from_first.map(|first| if number == 0 { first } else { first * first_from_camera });
            let placement = &mut calibration.placement;
            placement.rig_from_camera = (self.cameras.len() > 1).then_some(first_from_camera);
            placement.time_shift = self.imu.as_ref().and_then(|imu| imu.clock_offset_s).or(placement.time_shift);
            calibration
        };
        self.cameras.iter().enumerate().map(complete).collect()
    }

    /// Where a mount is far from the one that was given.
    pub(crate) fn surprises(&self) -> impl Iterator<Item = String> {
        let of_camera = |(number, it): (usize, &RigMember)| it.mount.as_ref()?.surprise(&format!("camera {number}"));
        let of_imu = self.imu.iter().filter_map(|imu| imu.mount.as_ref()?.surprise("the IMU"));
        self.cameras.iter().enumerate().filter_map(of_camera).chain(of_imu)
    }

    /// For the report: those of the cameras after the first, and of the IMU.
    pub(crate) fn tables(&self) -> Vec<(String, Rows)> {
        let camera = |(number, it): (usize, &RigMember)| {
            let mount = it.mount.iter().map(|mount| ("Mount".to_owned(), mount.to_string()));
            (format!("Camera {number}"), mount.chain(it.camera.rows()).collect())
        };
        let imu = self.imu.iter().map(|imu| ("IMU".to_owned(), imu.rows()));
        self.cameras.iter().enumerate().skip(1).map(camera).chain(imu).collect()
    }

    /// For the report's head.
    pub(crate) fn figures(&self) -> Vec<[String; 3]> {
        let scale = self
            .gauge
            .scale_sigma
            .map(|sigma| ["Scale".into(), format!("± {}%", two_digits(100.0 * sigma)), "in metres".into()]);
        let level = self
            .gauge
            .tilt_sigma_deg
            .map(|sigma| ["Level".into(), format!("± {}°", two_digits(sigma)), "z is up".into()]);
        let bridged =
            (self.bridged > 0).then(|| ["Bridged".into(), self.bridged.to_string(), "frames, by the IMU".into()]);
        [Some(self.cameras[0].camera.figure()), scale, level, bridged].into_iter().flatten().collect()
    }
}

impl ImuSummary {
    fn mount(&self) -> String {
        self.mount.as_ref().map_or("not measured, since the motion did not show it".into(), ToString::to_string)
    }

    fn clock(&self) -> Option<String> {
        let milliseconds = with_sigma(
            1e3 * self.clock_offset_s?,
            self.clock_offset_sigma_s.filter(|&sigma| sigma > 0.0).map(|sigma| 1e3 * sigma),
        );
        Some(format!("{milliseconds} ms ahead of the camera's"))
    }

    fn rows(&self) -> Rows {
        let vector = |[x, y, z]: [f64; 3], unit: &str| format!("{x:.4}, {y:.4}, {z:.4} {unit} at the end");
        let rows = [
            ("Samples", Some(format!("{} at {:.0} Hz, from {}", self.samples, self.rate_hz, self.source))),
            ("Noise", Some(if self.noise_is_given { "as given" } else { "taken to be a consumer IMU's" }.into())),
            ("Mount", Some(self.mount())),
            ("Clock", self.clock()),
            ("Gyroscope bias", self.gyroscope_bias.map(|bias| vector(bias, "rad/s"))),
            ("Accelerometer bias", self.accelerometer_bias.map(|bias| vector(bias, "m/s²"))),
        ];
        rows.into_iter().filter_map(|(label, text)| Some((label.to_owned(), text?))).collect()
    }
}

fn two_digits(value: f64) -> String {
    format!("{value:.*}", (1.0 - value.log10().floor()).clamp(0.0, 4.0) as usize)
}

impl fmt::Display for SensorSummary {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        for (number, RigMember { camera, mount }) in self.cameras.iter().enumerate() {
            mount
                .iter()
                .try_for_each(|mount| writeln!(f, "Camera {number:<3} {}\n           {mount}", camera.lens()))?;
        }
        if let Some(imu) = &self.imu {
            writeln!(f, "IMU        {}", imu.mount())?;
            imu.clock().iter().try_for_each(|clock| writeln!(f, "           its clock is {clock}"))?;
        }
        if self.bridged > 0 {
            writeln!(f, "Bridged    {} by the IMU", p2u_files::count(self.bridged, "frame"))?;
        }
        let scale = self.gauge.scale_sigma.map(|sigma| format!("metres to {} %", two_digits(100.0 * sigma)));
        let level = self.gauge.tilt_sigma_deg.map(|sigma| format!("z up to {}°", two_digits(sigma)));
        match Vec::from_iter(scale.into_iter().chain(level)) {
            known if !known.is_empty() => writeln!(f, "Gauge      {} (standard deviation)", known.join(", ")),
            _ if self.imu.is_some() || self.cameras.len() > 1 => writeln!(f, "Gauge      neither metric nor level"),
            _ => Ok(()),
        }
    }
}
