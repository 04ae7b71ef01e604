//! The program as a user meets it, on a short simulated walk.

mod bad_input;
mod calibration;
mod exports;
mod inputs;
mod live;
mod maps;
mod outputs;
mod placement;
mod recordings;
mod rigs;
mod support;
mod tools;
mod verdict;
