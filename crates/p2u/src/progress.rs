//! Shows a run on the terminal.

use crate::stream::PoseStream;
use crate::{signals, terminal};
use indicatif::ProgressBar;
use p2u_session::{Fate, Interrupt, Observer, Start, Step};
use std::io::IsTerminal;
use std::ops::ControlFlow;
use std::sync::{Mutex, OnceLock, PoisonError};

pub(crate) struct Progress {
    interrupt: Interrupt,
    stream: Option<Mutex<PoseStream>>,
    bar: OnceLock<ProgressBar>,
}

impl Progress {
    pub(crate) fn new(interrupt: Interrupt, stream: Option<PoseStream>) -> Self {
        Self { interrupt, stream: stream.map(Mutex::new), bar: OnceLock::new() }
    }
}

impl Observer for Progress {
    fn notice(&self, text: &str) {
        let tell = || terminal::tell("note", text);
        self.bar.get().map_or_else(tell, |bar| bar.suspend(tell));
    }

    fn started(&self, start: &Start) {
        signals::catch(self.interrupt.clone());
        if let Some(url) = &start.view_url {
            terminal::print_aside(format!("Watch the run at {url}"));
        }
        let poses_fill_terminal = self.stream.is_some() && std::io::stdout().is_terminal();
        if !poses_fill_terminal {
            self.bar.get_or_init(|| terminal::progress(start.frames));
        }
    }

    fn frame(&self, step: &Step) -> ControlFlow<String> {
        if let Some(bar) = self.bar.get().filter(|bar| !bar.is_hidden()) {
            if let Fate::Processed(result) = step.fate {
                let reason = result.reason.map(|reason| format!(": {reason}")).unwrap_or_default();
                bar.set_message(format!("{}{reason}", result.status));
            }
            bar.inc(1);
        }
        let Some(stream) = &self.stream else { return ControlFlow::Continue(()) };
        match stream.lock().unwrap_or_else(PoisonError::into_inner).print(step) {
            Ok(()) => ControlFlow::Continue(()),
            Err(error) => ControlFlow::Break(format!("stopping, since the stream cannot go on: {error}")),
        }
    }

    fn finishing(&self) {
        self.bar.get().into_iter().for_each(ProgressBar::finish_and_clear);
    }
}
