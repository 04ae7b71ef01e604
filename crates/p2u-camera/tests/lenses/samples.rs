//! Made-up cameras of every model: ordinary ones, and ones that fold inside the image.

use p2u_camera::Camera;

pub(crate) fn cameras() -> Vec<(&'static str, Camera)> {
    let camera = |name, model, parameters: &[f64], width, height| {
        (name, Camera::from_parameters(model, parameters, width, height).unwrap())
    };
    let taylor = |name, radii: [f64; 2], polynomial: &[f64]| {
        let head = [645.0, 486.0, 1.001, 0.002, -0.001, 0.999, radii[0], radii[1]];
        camera(name, "taylor", &[&head, polynomial].concat(), 1280, 960)
    };
    let annular = [-245.0, 0.0, 1.75e-3, -1.76e-6, 4.5e-9];
    let rational = [600.0, 601.0, 640.0, 360.0, 0.5, -2.7, 7e-4, -2e-4, 1.6, 0.4, -2.5, 1.5];
    vec![
        camera("ideal pinhole", "pinhole", &[525.0, 520.0, 319.5, 239.5], 640, 480),
        camera("barrel pinhole", "pinhole", &[458.0, 457.0, 367.0, 248.0, -0.28, 0.074, 2e-4, 2e-5], 752, 480),
        camera("folding pinhole", "pinhole", &[300.0, 300.0, 320.0, 240.0, -0.3, 0.02, 4e-3, -3e-3, 1e-4], 640, 480),
        camera("rational pinhole", "pinhole", &rational, 1280, 720),
        camera("fisheye", "kannala-brandt", &[191.0, 190.0, 255.0, 257.0, 3e-3, 7e-4, -2e-3, 2e-4], 512, 512),
        camera("folding fisheye", "kannala-brandt", &[237.0, 238.0, 314.0, 233.0, -0.02, -0.02, 0.01, -2e-3], 640, 480),
        camera("mirror", "unified", &[250.0, 251.0, 400.0, 400.0, 0.9, -0.05, 0.01, 1e-3, -1e-3], 800, 800),
        camera("unified, xi above 1", "unified", &[533.0, 532.0, 255.0, 256.0, 1.8, -0.06, 0.17, 7e-4, 6e-4], 512, 512),
        camera("extended unified", "extended-unified", &[191.0, 190.0, 255.0, 257.0, 0.63, 1.04], 512, 512),
        camera("unbounded extended unified", "extended-unified", &[150.0, 150.0, 255.0, 257.0, 0.4, 0.8], 512, 512),
        camera("double sphere", "double-sphere", &[158.0, 157.0, 255.0, 257.0, -0.17, 0.59], 512, 512),
        camera("double sphere, xi above 1", "double-sphere", &[350.0, 350.0, 255.0, 257.0, 1.3, 0.55], 512, 512),
        taylor("taylor", [0.0, 1e6], &annular),
        taylor("annular taylor", [160.0, 500.0], &annular),
        taylor("folding taylor", [0.0, 1e6], &[-130.0, 0.01, 1.85e-3, 2.3e-7, -2e-9]),
        camera("equirectangular", "equirectangular", &[], 1280, 640),
    ]
}
