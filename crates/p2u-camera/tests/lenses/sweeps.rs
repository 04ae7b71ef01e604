//! One suite for all lenses. Each sweep counts what it checked, so a lens cannot pass by refusing everything.

use std::f64::consts::{FRAC_PI_2, PI};

use nalgebra::{Vector2, Vector3};
use p2u_camera::Camera;

use crate::samples::cameras;

pub(crate) fn ray(angle: f64, azimuth: f64) -> Vector3<f64> {
    Vector3::new(angle.sin() * azimuth.cos(), angle.sin() * azimuth.sin(), angle.cos())
}

/// Rays over the whole sphere, with more at the axis, at 90° and at the ends of the camera's range.
fn rays(camera: &Camera) -> Vec<(f64, Vector3<f64>)> {
    let (min, max) = camera.valid_angles().into_inner();
    let special = [0.0, 1e-20, 1e-12, 1e-8, 1e-4, FRAC_PI_2, min + 1e-7, max - 1e-7, max - 1e-4, max - 1e-3];
    let angles = (0..360).map(|step| (f64::from(step) + 0.37) * PI / 360.0).chain(special);
    angles.flat_map(|angle| (0..13).map(move |turn| (angle, ray(angle, f64::from(turn) * 0.49)))).collect()
}

fn pixels(camera: &Camera) -> impl Iterator<Item = Vector2<f64>> {
    let (width, height) = (f64::from(camera.width()), f64::from(camera.height()));
    (0..100 * 100).map(move |i| {
        Vector2::new(
            (f64::from(i % 100) + 0.5) / 100.0 * width - 0.5,
            (f64::from(i / 100) + 0.5) / 100.0 * height - 0.5,
        )
    })
}

#[test]
fn the_samples_cover_every_model() {
    for model in Camera::MODELS {
        assert!(cameras().iter().any(|(_, camera)| camera.model_name() == *model), "{model}");
    }
}

#[test]
fn rays_project_exactly_within_the_valid_angles_and_come_back() {
    for (name, camera) in cameras() {
        let (mut checked, mut behind) = (0, 0);
        for (angle, ray) in rays(&camera) {
            let pixel = camera.project(&(ray * 3.7));
            assert_eq!(pixel.is_some(), camera.valid_angles().contains(&angle), "{name} at {angle}");
            let Some(pixel) = pixel else { continue };
            let back = camera.unproject(&pixel).unwrap_or_else(|| panic!("{name}: no way back from {angle}"));
            assert!((back - ray).norm() < 1e-9, "{name} at {angle}: off by {}", (back - ray).norm());
            checked += 1;
            behind += usize::from(ray.z < -0.01);
        }
        assert!(checked > 1000, "{name}: {checked} rays");
        assert_eq!(behind > 100, camera.model_name() != "pinhole", "{name}: {behind} rays past 90°");
    }
}

#[test]
fn pixels_come_back() {
    for (name, camera) in cameras() {
        let mut checked = 0;
        for pixel in pixels(&camera) {
            let Some(bearing) = camera.unproject(&pixel) else { continue };
            assert!((bearing.norm() - 1.0).abs() < 1e-14);
            let error = (camera.project(&bearing).unwrap() - pixel).norm();
            assert!(error < 1e-8, "{name} at {pixel}: off by {error}");
            checked += 1;
        }
        assert!(checked > 4000, "{name}: {checked} pixels");
        if name.starts_with("folding") {
            assert!(camera.folds() && checked < 10_000, "{name}: {checked} pixels");
        }
    }
}

#[test]
fn jacobians_match_central_differences() {
    for (name, camera) in cameras() {
        let mut checked = 0;
        for (angle, ray) in rays(&camera) {
            let point = ray * 2.5;
            let Some((pixel, jacobian)) = camera.project_with_jacobian(&point) else { continue };
            assert_eq!(Some(pixel), camera.project(&point));
            assert!((jacobian * point).norm() < 1e-9 * jacobian.norm(), "{name}: depth moves the pixel");
            for axis in 0..3 {
                let step = Vector3::ith(axis, 1e-7);
                let Some((a, b)) = camera.project(&(point + step)).zip(camera.project(&(point - step))) else {
                    continue;
                };
                // Within a hair of the range's end, curvature spoils the difference itself.
                let tolerance = if camera.valid_angles().end() - angle < 1e-5 { 1e-2 } else { 1e-5 };
                let error = (camera.pixel_difference(&a, &b) / 2e-7 - jacobian.column(axis)).norm() / jacobian.norm();
                assert!(error < tolerance, "{name} at {angle}, axis {axis}: off by {error}");
                checked += 1;
            }
        }
        assert!(checked > 3000, "{name}: {checked} columns");
    }
}

#[test]
fn parameter_jacobians_match_central_differences() {
    for (name, camera) in cameras() {
        let (parameters, mut checked, mut behind) = (camera.parameters(), 0, 0);
        assert_eq!(camera.parameter_roles().len(), parameters.len(), "{name}");
        let mut columns = vec![Vector2::zeros(); parameters.len()];
        for index in 0..parameters.len() {
            let step = if parameters[index] == 0.0 { 1e-8 } else { 1e-6 * parameters[index].abs() };
            let nudged = |step: f64| {
                let mut nudged = parameters.clone();
                nudged[index] += step;
                Camera::from_parameters(camera.model_name(), &nudged, camera.width(), camera.height()).ok()
            };
            // A ring's inner radius cannot go below zero.
            let Some((more, less)) = nudged(step).zip(nudged(-step)) else { continue };
            for (angle, ray) in rays(&camera).into_iter().step_by(7) {
                let projected = camera.project_with_parameter_jacobian(&(ray * 2.5), &mut columns);
                assert_eq!(projected, camera.project_with_jacobian(&(ray * 2.5)), "{name}");
                let is_inside = projected.is_some_and(|(pixel, _)| camera.contains(&pixel))
                    && camera.valid_angles().end() - angle > 1e-2;
                let Some((a, b)) = more.project(&ray).zip(less.project(&ray)).filter(|_| is_inside) else { continue };
                let error = ((a - b) / 2.0 - columns[index] * step).norm();
                assert!(error < 1e-4 * (a - b).norm() + 1e-10, "{name} at {angle}, parameter {index}: off by {error}");
                checked += 1;
                behind += usize::from(ray.z < -0.01);
            }
        }
        assert!(checked >= 50 * parameters.len(), "{name}: {checked} columns");
        let sees_behind = pixels(&camera).filter_map(|pixel| camera.unproject(&pixel)).any(|ray| ray.z < -0.2);
        assert!(behind > 0 || !sees_behind || parameters.is_empty(), "{name}: no column past 90°");
    }
}

#[test]
fn any_length_projects_and_nonsense_does_not() {
    for (name, camera) in cameras() {
        let ray = ray(0.8, 1.0);
        let pixel = camera.project(&ray).unwrap();
        for length in [1e-300, 1e-49, 1e-9, 1e9, 1e49, 1e300] {
            assert!((camera.project(&(ray * length)).unwrap() - pixel).norm() < 1e-9, "{name} at {length}");
        }
        assert_eq!(camera.project(&Vector3::zeros()), None, "{name}");
        for bad in [f64::NAN, f64::INFINITY, f64::NEG_INFINITY] {
            assert_eq!(camera.project(&Vector3::new(bad, 0.1, 1.0)), None, "{name}");
            assert_eq!(camera.project_with_jacobian(&Vector3::new(0.1, 0.1, bad)), None, "{name}");
            assert_eq!(camera.unproject(&Vector2::new(bad, 10.0)), None, "{name}");
            assert!(!camera.contains(&Vector2::new(10.0, bad)));
        }
    }
}

#[test]
fn parameters_rebuild_an_equal_camera() {
    for (name, original) in cameras() {
        for camera in [original.resized(333, 217).unwrap(), original] {
            let rebuilt =
                Camera::from_parameters(camera.model_name(), &camera.parameters(), camera.width(), camera.height());
            assert_eq!(rebuilt.as_ref(), Ok(&camera), "{name}");
        }
    }
}

#[test]
fn resizing_keeps_every_ray() {
    for (name, camera) in cameras() {
        let small = camera.resized(camera.width() / 2, camera.height() / 4).unwrap();
        let mut checked = 0;
        for pixel in pixels(&camera) {
            let moved = Vector2::new((pixel.x + 0.5) / 2.0 - 0.5, (pixel.y + 0.5) / 4.0 - 0.5);
            let (before, after) = (camera.unproject(&pixel), small.unproject(&moved));
            assert_eq!(before.is_some(), after.is_some(), "{name} at {pixel}");
            if let Some((before, after)) = before.zip(after) {
                assert!((before - after).norm() < 1e-10, "{name} at {pixel}");
                checked += 1;
            }
        }
        assert!(checked > 4000, "{name}: {checked} pixels");
    }
}

#[test]
fn zoom_magnifies_and_bend_changes_the_shape() {
    let mut checked = 0;
    for (name, camera) in cameras() {
        let (Some(zoomed), Some(bent)) = (camera.adjusted(0.01, 0.0), camera.adjusted(0.0, -0.01)) else { continue };
        let span = |camera: &Camera, angle| {
            (camera.project(&ray(angle, 1.0)).unwrap() - camera.project(&ray(angle, 4.0)).unwrap()).norm()
        };
        let gains = |other: &Camera| [0.7, 0.8].map(|angle| span(other, angle) / span(&camera, angle));
        assert!(gains(&zoomed).iter().all(|gain| (gain - 1.01).abs() < 1e-9), "{name}");
        assert!((gains(&bent)[0] - gains(&bent)[1]).abs() > 1e-5, "{name}");
        checked += 1;
    }
    assert!(checked > 10, "{checked} cameras");
}

#[test]
fn disturbed_parameters_give_a_true_inverse_or_an_error() {
    let mut state = 7_u64;
    let mut uniform = || {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (state >> 11) as f64 / (1_u64 << 53) as f64
    };
    let (mut built, mut checked) = (0, 0);
    for (name, sample) in cameras() {
        for _ in 0..60 {
            let mut parameters = sample.parameters();
            for value in parameters.iter_mut().skip(4) {
                *value *= if uniform() < 0.3 { 8.0 * uniform() - 4.0 } else { 1.0 };
            }
            let Ok(camera) = Camera::from_parameters(sample.model_name(), &parameters, sample.width(), sample.height())
            else {
                continue;
            };
            built += 1;
            for pixel in pixels(&camera).step_by(37) {
                let Some(bearing) = camera.unproject(&pixel) else { continue };
                let error = (camera.project(&bearing).unwrap() - pixel).norm();
                assert!(error < 1e-6, "{name} {parameters:?} at {pixel}: off by {error}");
                checked += 1;
            }
        }
    }
    assert!(built > 600 && checked > 100_000, "{built} cameras, {checked} pixels");
}
