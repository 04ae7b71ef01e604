use std::collections::BTreeMap;
use std::time::{Duration, Instant};

/// The time spent in one stage.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct StageTime {
    /// How often it ran.
    pub calls: usize,
    /// Summed over the calls.
    pub total: Duration,
}

/// The time spent in each stage that ran. No stage contains another, and none counts waiting.
#[derive(Clone, Debug, Default)]
pub struct Stages(BTreeMap<&'static str, StageTime>);

impl Stages {
    /// In the order of their names.
    pub fn iter(&self) -> impl Iterator<Item = (&'static str, StageTime)> {
        self.0.iter().map(|(&name, &time)| (name, time))
    }

    pub(crate) fn add(&mut self, name: &'static str, time: Duration) {
        let stage = self.0.entry(name).or_default();
        stage.calls += 1;
        stage.total += time;
    }

    /// Books the time since `clock` and restarts it.
    pub(crate) fn lap(&mut self, name: &'static str, clock: &mut Instant) {
        let now = Instant::now();
        self.add(name, now - *clock);
        *clock = now;
    }
}
