//! The program as a user meets it, on a short simulated walk.

mod bad_input;
mod exports;
mod inputs;
mod live;
mod maps;
mod outputs;
mod support;
mod tools;
