//! What must hold for every lens, and the values that pin each formula.

mod formulas;
mod samples;
mod sweeps;
