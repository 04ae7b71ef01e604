//! Trajectories beside their ground truth.

use nalgebra::Vector3;
use p2u_eval::Statistics;

use super::svg::{Axes, Point, Svg};
use crate::results::Trace;

const TRUTH: &str = "#b8b8b8";
/// Okabe and Ito's palette, which survives colour blindness.
const COLOURS: [&str; 6] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"];
const AXIS_LABELS: [&str; 3] = ["x (m)", "y (m)", "z (m)"];
const PANEL: Point = [340.0, 300.0];
const PANEL_PITCH: f64 = 420.0;

/// One run from the top, and its error over time.
pub(crate) fn trajectory(title: &str, trace: &Trace) -> String {
    let mut svg = Svg::new(2.0 * PANEL_PITCH + 10.0, 420.0);
    svg.text([PANEL_PITCH, 20.0], "middle", title);
    let traces = [("estimate", trace)];
    let [across, along, _] = axes_with_height_last(&traces);
    view(&mut svg, 0, "Top", &traces, [across, along]);

    let start = trace.estimate.first().map_or(0, |first| first.0);
    let point = |&(time, error): &(i64, f64)| [time.abs_diff(start) as f64 / 1e9, error];
    let axes = Axes::fitting(corner(1), PANEL, trace.errors.iter().map(point).chain([[0.0, 0.0]]), false);
    axes.draw(&mut svg, "Position error", ["time (s)", "m"]);
    for part in unbroken(&trace.errors) {
        svg.line(part.iter().map(|error| axes.place(point(error))), COLOURS[0], 1.0);
    }
    legend(&mut svg, &traces);
    svg.finish()
}

/// Several sessions from the top, the side and the front.
pub(crate) fn three_views(traces: &[(&str, &Trace)]) -> String {
    let mut svg = Svg::new(3.0 * PANEL_PITCH + 10.0, 420.0 + 18.0 * (traces.len() / 6) as f64);
    let [across, along, up] = axes_with_height_last(traces);
    view(&mut svg, 0, "Top", traces, [across, along]);
    view(&mut svg, 1, "Side", traces, [along, up]);
    view(&mut svg, 2, "Front", traces, [across, up]);
    legend(&mut svg, traces);
    svg.finish()
}

fn corner(panel: usize) -> Point {
    [70.0 + PANEL_PITCH * panel as f64, 50.0]
}

/// Height is z, unless the truth is much flatter in y, as it is where the world is a camera's frame.
fn axes_with_height_last(traces: &[(&str, &Trace)]) -> [usize; 3] {
    let extent = |axis: usize| {
        let values = traces.iter().flat_map(|(_, trace)| &trace.truth).map(|(_, position)| position[axis]);
        Statistics::of(values).map_or(0.0, |values| values.max - values.min)
    };
    if 2.0 * extent(1) < extent(2) { [0, 2, 1] } else { [0, 1, 2] }
}

fn view(svg: &mut Svg, panel: usize, title: &str, traces: &[(&str, &Trace)], shown: [usize; 2]) {
    let flat = |(_, position): &(i64, Vector3<f64>)| shown.map(|axis| position[axis]);
    let everything = traces.iter().flat_map(|(_, trace)| trace.estimate.iter().chain(&trace.truth)).map(flat);
    let axes = Axes::fitting(corner(panel), PANEL, everything, true);
    axes.draw(svg, title, shown.map(|axis| AXIS_LABELS[axis]));
    let truths = traces.iter().map(|(_, trace)| (&trace.truth, TRUTH, 3.0));
    let estimates =
        traces.iter().zip(COLOURS.iter().cycle()).map(|((_, trace), &colour)| (&trace.estimate, colour, 1.0));
    for (positions, colour, width) in truths.chain(estimates) {
        for part in unbroken(positions) {
            svg.line(part.iter().map(|position| axes.place(flat(position))), colour, width);
        }
    }
}

fn legend(svg: &mut Svg, traces: &[(&str, &Trace)]) {
    let entries = traces.iter().map(|trace| trace.0).zip(COLOURS.into_iter().cycle());
    for (index, (name, colour)) in [("ground truth", TRUTH)].into_iter().chain(entries).enumerate() {
        let [x, y] = [70.0 + 180.0 * (index % 6) as f64, 402.0 + 18.0 * (index / 6) as f64];
        svg.line([[x, y], [x + 20.0, y]], colour, 3.0);
        svg.text([x + 26.0, y + 4.0], "start", name);
    }
}

/// Splits samples at gaps in time, so that no line is drawn where nothing is known.
fn unbroken<T>(samples: &[(i64, T)]) -> impl Iterator<Item = &[(i64, T)]> {
    let steps = Statistics::of(samples.windows(2).map(|step| step[0].0.abs_diff(step[1].0) as f64));
    let longest = steps.map_or(0.0, |steps| 5.0 * steps.median);
    samples.chunk_by(move |a, b| a.0.abs_diff(b.0) as f64 <= longest)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_break_at_holes() {
        let samples = [0, 1, 2, 3, 50, 51].map(|time| (time, ()));
        assert_eq!(unbroken(&samples).map(<[_]>::len).collect::<Vec<_>>(), [4, 2]);
    }

    #[test]
    fn sessions_that_all_failed_still_give_a_valid_picture() {
        let svg = three_views(&[("first", &Trace::default())]);
        assert!(svg.contains(">Front<") && !svg.contains("NaN") && !svg.contains("inf"));
    }
}
