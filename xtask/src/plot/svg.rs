//! The little of SVG that the plots need: text, boxes, and lines within labelled axes.

use std::fmt::Write;

pub(super) type Point = [f64; 2];

pub(super) struct Svg(String);

impl Svg {
    pub(super) fn new(width: f64, height: f64) -> Self {
        let mut svg = Self(format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
             viewBox=\"0 0 {width} {height}\" font-family=\"sans-serif\" font-size=\"12\">\n"
        ));
        svg.rectangle([0.0, 0.0], [width, height], "white", "none");
        svg
    }

    pub(super) fn rectangle(&mut self, [x, y]: Point, [width, height]: Point, fill: &str, stroke: &str) {
        let place = format!("x=\"{x:.1}\" y=\"{y:.1}\" width=\"{width:.1}\" height=\"{height:.1}\"");
        let _ = writeln!(self.0, "<rect {place} fill=\"{fill}\" stroke=\"{stroke}\"/>");
    }

    /// `anchor` is `start`, `middle` or `end`.
    pub(super) fn text(&mut self, [x, y]: Point, anchor: &str, text: &str) {
        let text = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace(char::is_control, " ");
        let _ = writeln!(self.0, "<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\">{text}</text>");
    }

    pub(super) fn line(&mut self, points: impl IntoIterator<Item = Point>, colour: &str, width: f64) {
        let mut points: Vec<String> = points.into_iter().map(|[x, y]| format!("{x:.1},{y:.1}")).collect();
        points.dedup();
        let style = format!("fill=\"none\" stroke=\"{colour}\" stroke-width=\"{width}\" stroke-linejoin=\"round\"");
        let _ = writeln!(self.0, "<polyline {style} points=\"{}\"/>", points.join(" "));
    }

    pub(super) fn finish(self) -> String {
        self.0 + "</svg>\n"
    }
}

/// A box on the page and the range of data that it shows.
pub(super) struct Axes {
    corner: Point,
    size: Point,
    low: Point,
    span: Point,
}

impl Axes {
    /// Fits all `points` with a margin. With `to_scale`, a unit is as long on both axes.
    pub(super) fn fitting(
        corner: Point,
        size: Point,
        points: impl Iterator<Item = Point> + Clone,
        to_scale: bool,
    ) -> Self {
        let bounds = [0, 1].map(|axis| {
            let values = points.clone().map(|point| point[axis]);
            [values.clone().reduce(f64::min).unwrap_or(0.0), values.reduce(f64::max).unwrap_or(0.0)]
        });
        let mut span = bounds.map(|[low, high]| 1.08 * (high - low).max(1e-6));
        if to_scale {
            let unit = (span[0] / size[0]).max(span[1] / size[1]);
            span = size.map(|side| side * unit);
        }
        Self {
            corner,
            size,
            low: [0, 1].map(|axis| bounds[axis][0].midpoint(bounds[axis][1]) - span[axis] / 2.0),
            span,
        }
    }

    pub(super) fn place(&self, point: Point) -> Point {
        let [across, up] = [0, 1].map(|axis| (point[axis] - self.low[axis]) / self.span[axis]);
        [self.corner[0] + across * self.size[0], self.corner[1] + (1.0 - up) * self.size[1]]
    }

    /// Draws the frame, the grid and the labels.
    pub(super) fn draw(&self, svg: &mut Svg, title: &str, labels: [&str; 2]) {
        let ([left, top], right, bottom) = (self.corner, self.corner[0] + self.size[0], self.corner[1] + self.size[1]);
        for (value, label) in ticks(self.low[0], self.span[0]) {
            let x = self.place([value, 0.0])[0];
            svg.line([[x, top], [x, bottom]], "#e8e8e8", 1.0);
            svg.text([x, bottom + 15.0], "middle", &label);
        }
        for (value, label) in ticks(self.low[1], self.span[1]) {
            let y = self.place([0.0, value])[1];
            svg.line([[left, y], [right, y]], "#e8e8e8", 1.0);
            svg.text([left - 5.0, y + 4.0], "end", &label);
        }
        svg.rectangle(self.corner, self.size, "none", "#666");
        svg.text([left.midpoint(right), top - 8.0], "middle", title);
        svg.text([left.midpoint(right), bottom + 32.0], "middle", labels[0]);
        svg.text([left + 10.0, top - 8.0], "end", labels[1]);
    }
}

/// Up to seven round values within a range, with their labels.
fn ticks(low: f64, span: f64) -> impl Iterator<Item = (f64, String)> {
    let power = 10_f64.powf((span / 7.0).log10().floor());
    let step =
        [1.0, 2.0, 5.0].map(|factor| factor * power).into_iter().find(|step| span / step < 7.0).unwrap_or(10.0 * power);
    let digits = (-step.log10() - 1e-9).ceil().max(0.0) as usize;
    let values = (0..7).map(move |index| ((low / step).ceil() + f64::from(index)) * step);
    values.take_while(move |value| *value <= low + span).map(move |value| (value, format!("{value:.digits$}")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_are_round() {
        let labels = |low, span| ticks(low, span).map(|tick| tick.1).collect::<Vec<_>>().join(" ");
        assert_eq!(labels(-0.001, 0.023), "0.000 0.005 0.010 0.015 0.020");
        assert_eq!(labels(-130.0, 420.0), "-100 0 100 200");
    }

    #[test]
    fn maps_keep_their_proportions_and_y_points_up() {
        let axes = Axes::fitting([0.0, 0.0], [108.0, 108.0], [[0.0, 0.0], [10.0, 2.0]].into_iter(), true);
        assert_eq!(
            [[0.0, 0.0], [10.0, 2.0]].map(|point| axes.place(point).map(f64::round)),
            [[4.0, 64.0], [104.0, 44.0]]
        );
    }

    #[test]
    fn text_stays_text() {
        let mut svg = Svg::new(1.0, 1.0);
        svg.text([0.0, 0.0], "start", "<b>&\u{1}");
        assert!(svg.finish().contains(">&lt;b&gt;&amp; </text>"));
    }
}
