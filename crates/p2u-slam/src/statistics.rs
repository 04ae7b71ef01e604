/// The upper median. `None` of no values.
pub(crate) fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.into_iter().collect();
    let middle = values.len() / 2;
    (!values.is_empty()).then(|| *values.select_nth_unstable_by(middle, f64::total_cmp).1)
}

/// At most `most` of `items`, evenly spaced from the first on.
pub(crate) fn thinned<T>(items: &[T], most: usize) -> impl Iterator<Item = &T> {
    let kept = items.len().min(most);
    (0..kept).map(move |index| &items[index * items.len() / kept])
}

/// The items whose flag is set.
pub(crate) fn flagged<T>(items: impl IntoIterator<Item = T>, flags: &[bool]) -> impl Iterator<Item = T> {
    items.into_iter().zip(flags).filter_map(|(item, &flag)| flag.then_some(item))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn median_and_thinning_cope_with_few_values() {
        assert_eq!((median([]), median([9.0, 1.0, 2.0])), (None, Some(2.0)));
        assert_eq!(thinned(&[0, 1, 2, 3, 4, 5], 3).collect::<Vec<_>>(), [&0, &2, &4]);
        assert_eq!(thinned(&[7], 3).count(), 1);
        assert_eq!(thinned::<u8>(&[], 3).count(), 0);
    }
}
