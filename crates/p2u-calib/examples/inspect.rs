//! Reports on calibration files, with each lens's image radius at a few angles so that they can be compared.
//!
//! `cargo run --release -p p2u-calib --example inspect -- [--model M] [--camera-index N] [--image-size WxH] [--toml] FILE...`

use std::error::Error;
use std::process::ExitCode;

use nalgebra::Vector3;
use p2u_calib::{LoadOptions, load};
use p2u_camera::Camera;

fn main() -> Result<ExitCode, Box<dyn Error>> {
    let (mut options, mut as_toml, mut status) = (LoadOptions::default(), false, ExitCode::SUCCESS);
    let mut arguments = std::env::args().skip(1);
    while let Some(argument) = arguments.next() {
        let mut value = || arguments.next().ok_or(format!("{argument} needs a value"));
        match argument.as_str() {
            "--toml" => as_toml = true,
            "--model" => options.model = Some(value()?),
            "--camera-index" => options.camera_index = Some(value()?.parse()?),
            "--image-size" => {
                let size = value()?;
                let (width, height) = size.split_once('x').ok_or("--image-size is WIDTHxHEIGHT")?;
                options.image_size = Some((width.parse()?, height.parse()?));
            }
            path => match load(path.as_ref(), &options) {
                Ok(calibration) if as_toml => print!("{}", calibration.to_toml()),
                Ok(calibration) => {
                    let radii: Vec<_> =
                        (30..=95).step_by(5).filter_map(|angle| radius(&calibration.camera, angle)).collect();
                    println!("{path}\n{}\nradii at 30°, 35°, …  {radii:.2?}\n", calibration.inspect());
                }
                Err(error) => {
                    eprintln!("{error}");
                    status = ExitCode::FAILURE;
                }
            },
        }
    }
    Ok(status)
}

/// Half the distance between the pixels of two rays, this many degrees to either side of the axis.
fn radius(camera: &Camera, degrees: i32) -> Option<f64> {
    let (sin, cos) = f64::from(degrees).to_radians().sin_cos();
    Some(0.5 * (camera.project(&Vector3::new(sin, 0.0, cos))? - camera.project(&Vector3::new(-sin, 0.0, cos))?).norm())
}
