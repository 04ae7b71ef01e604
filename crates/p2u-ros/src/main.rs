//! p2u as a ROS 2 node. `docs/ros.md` is its manual.

mod arguments;
mod frames;
mod inbox;
mod inputs;
mod messages;
mod node;
mod outputs;
mod parameter_file;
mod parameter_services;
mod parameters;
mod relay;
mod runs;
mod saver;
mod sensors;
mod status;

use arguments::Arguments;
use inbox::{End, Inbox};
use node::{Level, Node};
use outputs::Outputs;
use parameters::Parameters;
use saver::Saver;
use signal_hook::consts::{SIGINT, SIGTERM};
use std::process::ExitCode;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

type Result<T = (), E = Box<dyn std::error::Error + Send + Sync>> = std::result::Result<T, E>;

/// What shells report for a process that SIGTERM killed.
const ABORTED: i32 = 143;

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn main() -> ExitCode {
    let words: Vec<String> = std::env::args_os().skip(1).map(|word| word.to_string_lossy().into()).collect();
    if words.first().is_some_and(|word| ["-h", "--help"].contains(&word.as_str())) {
        node::print(&format!("{}\n{}", arguments::USAGE, Parameters::help()), &mut std::io::stdout());
        return ExitCode::SUCCESS;
    }
    let Err(error) = run(&words) else { return ExitCode::SUCCESS };
    node::print(&format!("error: {error}"), &mut std::io::stderr());
    ExitCode::FAILURE
}

fn run(words: &[String]) -> Result {
    let arguments = Arguments::parse(words)?;
    let (parameters, unknown) = Parameters::of(&arguments)?;
    let plan = runs::Plan::of(&parameters)?;
    let stop = catch_signals()?;
    p2u_session::start_pool(parameters.threads()?)?;

    let mut node = Node::join(arguments)?;
    unknown.iter().for_each(|name| node.log.say(Level::Warn, &format!("there is no parameter {name}; see --help")));
    parameter_services::serve(&mut node, &parameters)?;
    let inbox = Arc::new(Inbox::new(parameters.cameras(), stop));
    let topics = inputs::subscribe(&mut node, &parameters, &inbox)?;
    let outputs = Arc::new(Outputs::advertise(&mut node, &parameters)?);
    let status = status::Status::advertise(&mut node, &topics.cameras[0].image)?;
    let saver = Arc::new(Saver::new(plan.map_file.clone(), inbox.clone()));
    let (to_save, to_reset) = (saver.clone(), inbox.clone());
    node.serve_trigger("~/save_map", move || to_save.save())?;
    node.serve_trigger("~/reset", move || {
        to_reset.end_run(End::Reset);
        Ok("the next frame starts afresh".into())
    })?;
    let sensors =
        sensors::Sensors { parameters, topics, inbox: inbox.clone(), outputs: outputs.clone(), status: status.clone() };
    let runs = runs::Runs { plan, sensors, inbox, outputs, status, saver };
    let ending = runs.until_stopped();
    runs.saver.close();
    ending
}

/// A signal sets the flag. After that, SIGTERM ends the process at once.
fn catch_signals() -> Result<Arc<AtomicBool>> {
    let stop = Arc::<AtomicBool>::default();
    // One Ctrl-C under `ros2 launch` can come twice, from the terminal and from the launcher. So SIGINT never aborts.
    signal_hook::flag::register(SIGINT, stop.clone())?;
    signal_hook::flag::register_conditional_shutdown(SIGTERM, ABORTED, stop.clone())?;
    signal_hook::flag::register(SIGTERM, stop.clone())?;
    Ok(stop)
}
