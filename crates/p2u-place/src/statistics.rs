use nalgebra::{Matrix3, Vector3};

pub(crate) fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.into_iter().collect();
    let middle = values.len() / 2;
    (!values.is_empty()).then(|| *values.select_nth_unstable_by(middle, f64::total_cmp).1)
}

/// At most `most` of the items, evenly spaced.
pub(crate) fn thinned<T>(items: &[T], most: usize) -> impl Iterator<Item = &T> + Clone {
    items.iter().step_by(items.len().div_ceil(most).max(1))
}

/// The median distance of points from their median.
pub(crate) fn spread(points: impl Iterator<Item = Vector3<f64>> + Clone) -> f64 {
    let middle = Vector3::from_fn(|axis, _| median(points.clone().map(|point| point[axis])).unwrap_or(0.0));
    median(points.map(|point| (point - middle).norm())).unwrap_or(0.0)
}

/// The eigenvalues and eigenvectors of a symmetric matrix, the least first.
pub(crate) fn axes_of(matrix: Matrix3<f64>) -> Option<[(f64, Vector3<f64>); 3]> {
    let eigen = matrix.sum().is_finite().then_some(matrix)?.try_symmetric_eigen(f64::EPSILON, 200)?;
    let mut axes = [0, 1, 2].map(|at| (eigen.eigenvalues[at].max(0.0), eigen.eigenvectors.column(at).into_owned()));
    axes.sort_by(|a, b| a.0.total_cmp(&b.0));
    Some(axes)
}

/// The shape of a cloud of points.
pub(crate) struct Shape {
    pub(crate) mean: Vector3<f64>,
    /// Each principal axis with the standard deviation along it, the thinnest first.
    pub(crate) axes: [(f64, Vector3<f64>); 3],
}

impl Shape {
    pub(crate) fn of(points: impl Iterator<Item = Vector3<f64>> + Clone) -> Option<Self> {
        let count = points.clone().count() as f64;
        let mean = points.clone().sum::<Vector3<f64>>() / count;
        let scatter: Matrix3<f64> = points.map(|point| (point - mean) * (point - mean).transpose()).sum();
        Some(Self { mean, axes: axes_of(scatter / count)?.map(|(variance, axis)| (variance.sqrt(), axis)) })
    }
}
