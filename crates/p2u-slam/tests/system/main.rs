//! The whole system on simulated sequences.

mod covariance;
mod faults;
mod loops;
mod rig;
mod sessions;
mod tracking;
