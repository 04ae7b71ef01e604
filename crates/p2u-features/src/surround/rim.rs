//! Finding one rim in the average image. Lengths are in working pixels.

use std::f32::consts::TAU;

use super::average::Average;
use super::circle::Circle;

const RAYS: usize = 240;
const TRIALS: usize = 500;
/// A step compares the pixels this far either side of it.
const REACH: usize = 3;
/// At a step the dark side is at most this share of the lit side, and darker by at least so many grey levels.
const STEP_RATIO: f32 = 0.7;
const LEAST_STEP: f32 = 3.0;
/// The tangent of the angle by which a step may face away from the middle.
const MOST_SLANT: f32 = 0.5;
/// How far a step may lie from its circle.
const TOLERANCE: f32 = 2.0;
/// A surround is at most this share as bright as the scene just inside it.
const DARK_RATIO: f32 = 0.5;
const FEWEST_RAYS: usize = 12;
/// What is masked beyond the soft edge.
const SAFETY: f32 = 1.0;

/// Which side of a rim is dark.
#[derive(Clone, Copy)]
pub(super) enum Darkness {
    Outside,
    /// The hole within this outer rim.
    Inside(Circle),
}

/// A place where a ray falls into darkness.
struct Step {
    ray: usize,
    point: [f32; 2],
    /// Its contrast, less for each step that the ray passed before it.
    weight: f32,
}

/// Where to look for a rim, and what to ask of it.
struct Search<'a> {
    average: &'a Average,
    middle: [f32; 2],
    /// How far its centre may be from the middle.
    most_offset: f32,
    radii: std::ops::Range<f32>,
    /// +1 if the light is outside the rim, and -1 if inside.
    towards_light: f32,
    /// The share of the rim in view that must show a step.
    least_support: f32,
}

/// The circle at which the scene is fully lit, if there is such a rim.
pub(super) fn find_rim(average: &Average, darkness: Darkness) -> Option<Circle> {
    let (width, height) = (average.width as f32, average.height as f32);
    let search = match darkness {
        Darkness::Outside => Search {
            average,
            middle: [0.5 * (width - 1.0), 0.5 * (height - 1.0)],
            most_offset: 0.1 * width.max(height),
            radii: (0.3 * width.min(height)).max(0.2 * width.max(height))..0.5 * width.hypot(height),
            towards_light: -1.0,
            least_support: 0.4,
        },
        Darkness::Inside(outer) => Search {
            average,
            middle: outer.centre,
            most_offset: 0.08 * outer.radius,
            radii: 0.1 * outer.radius..0.75 * outer.radius,
            towards_light: 1.0,
            least_support: 0.5,
        },
    };
    let steps: Vec<Step> = (0..RAYS).flat_map(|ray| search.steps_along(ray)).collect();
    let circle = search.best_circle(&steps)?;
    search.is_rim(&circle, &steps).then(|| search.past_soft_edge(&circle))
}

fn along(origin: [f32; 2], ray: usize) -> impl Fn(f32) -> [f32; 2] {
    let (sin, cos) = (ray as f32 * TAU / RAYS as f32).sin_cos();
    move |distance| [origin[0] + distance * cos, origin[1] + distance * sin]
}

fn quantile(values: &mut [f32], share: f32) -> Option<f32> {
    let index = (values.len().checked_sub(1)? as f32 * share) as usize;
    Some(*values.select_nth_unstable_by(index, f32::total_cmp).1)
}

fn on_circle<'a>(circle: &Circle, steps: &'a [Step]) -> impl Iterator<Item = &'a Step> {
    steps.iter().filter(|step| (circle.distance_from_centre(step.point) - circle.radius).abs() < TOLERANCE)
}

impl Search<'_> {
    /// Walks a ray from its dark end, and marks each steepest rise to well above the mean of all that came before.
    fn steps_along(&self, ray: usize) -> Vec<Step> {
        let point = along(self.middle, ray);
        let farthest = (self.radii.end + self.most_offset) as usize;
        let mut samples: Vec<(f32, f32)> = (0..farthest)
            .map_while(|distance| Some((distance as f32, self.average.at(point(distance as f32))?)))
            .collect();
        if self.towards_light < 0.0 {
            samples.reverse();
        }
        let value = |index: usize| samples[index.min(samples.len() - 1)].1;
        let rise = |index: usize| value(index + REACH) - value(index.saturating_sub(REACH));
        let slope = |index: usize| rise(index) + value(index + 1) - value(index.saturating_sub(1));
        let (mut steps, mut passed) = (Vec::new(), 0.0);
        for (index, &(distance, _)) in samples.iter().enumerate().skip(1) {
            passed += value(index - 1);
            let (lit, dark) = (value(index + REACH), value(index.saturating_sub(REACH)).max(passed / index as f32));
            let steepest = slope(index) > slope(index - 1) && slope(index) >= slope(index + 1);
            if steepest && dark <= STEP_RATIO * lit && lit - dark >= LEAST_STEP && self.faces_middle(point(distance)) {
                steps.push(Step {
                    ray,
                    point: point(distance),
                    weight: (1.0 - dark / lit) / (1.0 + steps.len() as f32).sqrt(),
                });
            }
        }
        steps
    }

    /// Whether the image changes here much more along the ray than across it, as at a rim and at few edges of a scene.
    fn faces_middle(&self, [x, y]: [f32; 2]) -> bool {
        let (dx, dy) = (x - self.middle[0], y - self.middle[1]);
        let [dx, dy] = [dx, dy].map(|part| 1.5 * part / (dx * dx + dy * dy).sqrt());
        let change =
            |dx: f32, dy: f32| Some((self.average.at([x + dx, y + dy])? - self.average.at([x - dx, y - dy])?).abs());
        change(dx, dy).zip(change(-dy, dx)).is_some_and(|(along, across)| across < MOST_SLANT * along)
    }

    fn allows(&self, circle: &Circle) -> bool {
        circle.distance_from_centre(self.middle) <= self.most_offset && self.radii.contains(&circle.radius)
    }

    fn best_circle(&self, steps: &[Step]) -> Option<Circle> {
        if steps.len() < 3 {
            return None;
        }
        // Three irrational strides visit the triples evenly, with no random numbers.
        let pick =
            |trial: usize, stride: f64| steps[((trial as f64 * stride).fract() * steps.len() as f64) as usize].point;
        let circles = (1..40 * TRIALS).filter_map(|trial| {
            Circle::fit(&[0.819_172_513, 0.671_043_607, 0.549_700_478].map(|stride| pick(trial, stride)))
        });
        let scored = circles
            .filter(|circle| self.allows(circle))
            .take(TRIALS)
            .map(|circle| (on_circle(&circle, steps).map(|step| step.weight).sum::<f32>(), circle));
        let (_, mut circle) = scored.max_by(|a, b| a.0.total_cmp(&b.0))?;
        for _ in 0..3 {
            let points: Vec<_> = on_circle(&circle, steps).map(|step| step.point).collect();
            circle = Circle::fit(&points).filter(|circle| self.allows(circle)).unwrap_or(circle);
        }
        Some(circle)
    }

    fn is_rim(&self, circle: &Circle, steps: &[Step]) -> bool {
        let mut rays: Vec<usize> = on_circle(circle, steps).map(|step| step.ray).collect();
        rays.dedup();
        let in_view =
            (0..RAYS).filter(|&ray| self.average.at(along(circle.centre, ray)(circle.radius + 1.0)).is_some()).count();
        let (mut dark, mut lit) = (Vec::new(), Vec::new());
        for (index, &value) in self.average.pixels.iter().enumerate().step_by(3) {
            let point = [(index % self.average.width) as f32, (index / self.average.width) as f32];
            let depth = (circle.distance_from_centre(point) - circle.radius) * self.towards_light;
            if depth < -TOLERANCE {
                dark.push(value);
            } else if (TOLERANCE..20.0).contains(&depth) {
                lit.push(value);
            }
        }
        let Some(lit) = quantile(&mut lit, 0.5) else { return false };
        let support = rays.len() as f32 / in_view as f32;
        let mut is_dark = |share: f32| quantile(&mut dark, share).is_some_and(|dark| dark <= DARK_RATIO * lit);
        let plain = rays.len() >= FEWEST_RAYS && support >= self.least_support && is_dark(0.85);
        // Flare may light up part of a surround; then more of its rim must show.
        plain || (rays.len() >= 3 * FEWEST_RAYS && support >= self.least_support + 0.25 && is_dark(0.5))
    }

    /// Moves a circle towards the light until most rays have stopped brightening.
    fn past_soft_edge(&self, circle: &Circle) -> Circle {
        let widths = (0..RAYS).filter_map(|ray| {
            let point = along(circle.centre, ray);
            let at = |depth: usize| self.average.at(point(circle.radius + depth as f32 * self.towards_light));
            at(0)?;
            (0..16)
                .find(|&depth| at(depth).zip(at(depth + REACH)).is_some_and(|(here, ahead)| here >= 0.85 * ahead))
                .map(|depth| depth as f32)
        });
        let width = quantile(&mut widths.collect::<Vec<_>>(), 0.75).unwrap_or(0.0);
        Circle { radius: circle.radius + (width + SAFETY) * self.towards_light, ..*circle }
    }
}
