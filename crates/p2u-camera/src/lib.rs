//! Wide-angle lens models on unit bearings.
