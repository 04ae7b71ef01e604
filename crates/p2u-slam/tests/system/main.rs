//! The whole system on simulated sequences.

mod cameras;
mod covariance;
mod faults;
mod film;
mod inertial;
mod loops;
mod rigs;
mod sessions;
mod tracking;
