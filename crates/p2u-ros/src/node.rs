//! The node's place in the ROS graph. Each subscription and service has a thread, which ends with the node.

use crate::Result;
use crate::arguments::Arguments;
use crate::messages::{Clock, Kind, Named, TriggerResponse};
use futures::channel::oneshot;
use futures::executor::block_on_stream;
use futures::future::Shared;
use futures::{FutureExt, StreamExt};
use ros2_client::builtin_interfaces::Time;
use ros2_client::dds::rustdds::DomainParticipantBuilder;
pub(crate) use ros2_client::log::LogLevel as Level;
use ros2_client::qos::{Durability, History, WhenFull};
use ros2_client::{
    Context, Message, MessageTypeName, Name, NodeLoggingHandle, NodeName, NodeOptions, Publisher, QosProfile,
    RosoutRaw, ServiceMapping, ServiceTypeName,
};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::io::Write;
use std::net::Ipv4Addr;
use std::pin::pin;
use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::{Arc, OnceLock, mpsc};
use std::thread::JoinHandle;
use std::time::Duration;

/// Higher ones would have ports past 65535.
const LAST_DOMAIN: u16 = 232;

pub(crate) const fn best_effort(depth: usize) -> QosProfile {
    QosProfile::subscription_default().history(History::KeepLast { depth })
}

/// Publishing never waits: a slow subscriber loses messages, and does not hold up tracking.
pub(crate) const fn reliable(depth: usize) -> QosProfile {
    best_effort(depth).reliability_reliable(WhenFull::Fail)
}

pub(crate) const fn latched(depth: usize) -> QosProfile {
    reliable(depth).durability(Durability::TransientLocal)
}

/// Names from the graph must not steer the terminal. If printing fails, there is nowhere to say so.
pub(crate) fn print(text: &str, stream: &mut dyn Write) {
    writeln!(stream, "{}", text.replace(|c: char| c.is_control() && c != '\n', "\u{fffd}")).ok();
}

/// Writes to standard error and to `/rosout`, and knows the time.
pub(crate) struct Log {
    name: String,
    least: Level,
    rosout: NodeLoggingHandle,
    /// Set if the time is simulated.
    simulated: OnceLock<AtomicI64>,
}

impl Log {
    /// In nanoseconds.
    pub(crate) fn now(&self) -> i64 {
        self.simulated.get().map_or_else(|| Time::now().to_nanos(), |time| time.load(Ordering::Relaxed))
    }

    pub(crate) fn say(&self, level: Level, text: &str) {
        if level >= self.least {
            let (now, kind) = (self.now(), format!("{level:?}").to_uppercase());
            print(
                &format!("[{kind}] [{}] [{}]: {text}", p2u_io::format_seconds(now), self.name),
                &mut std::io::stderr(),
            );
            self.rosout.rosout_raw(Time::from_nanos(now), level, &self.name, text, "", "", 0);
        }
    }
}

pub(crate) struct Node {
    pub arguments: Arguments,
    pub log: Arc<Log>,
    node: ros2_client::Node,
    /// Dropping the senders ends the threads.
    leaving: (Option<oneshot::Sender<()>>, Shared<oneshot::Receiver<()>>),
    timers: Vec<mpsc::Sender<()>>,
    threads: Vec<JoinHandle<()>>,
}

impl Node {
    pub(crate) fn join(arguments: Arguments) -> Result<Self> {
        let namespace = if arguments.namespace.is_empty() { "/" } else { &arguments.namespace };
        let name =
            NodeName::new(namespace, &arguments.name).map_err(|error| bad_name(&arguments.full_name(), error))?;
        let node = context()?.new_node(name, NodeOptions::new())?;
        let log = Arc::new(Log {
            name: arguments.full_name()[1..].replace('/', "."),
            least: arguments.log_level,
            rosout: node.logging_handle(),
            simulated: OnceLock::new(),
        });
        let (sender, receiver) = oneshot::channel();
        Ok(Self {
            arguments,
            log,
            node,
            leaving: (Some(sender), receiver.shared()),
            timers: Vec::new(),
            threads: Vec::new(),
        })
    }

    pub(crate) fn follow_simulated_time(&mut self) -> Result {
        let log = self.log.clone();
        log.simulated.get_or_init(AtomicI64::default);
        self.subscribe(&self.arguments.resolve("/clock"), best_effort(1), move |Clock(time)| {
            log.simulated.get().into_iter().for_each(|now| now.store(time.to_nanos(), Ordering::Relaxed));
        })
    }

    pub(crate) fn advertise<M: Named + Serialize>(&mut self, name: &str, qos: QosProfile) -> Result<Publisher<M>> {
        let name = parse(&self.arguments.resolve(name))?;
        let topic = self.node.create_topic(&name, MessageTypeName::new(M::KIND.0, M::KIND.1), &qos)?;
        Ok(self.node.create_publisher(&topic, Some(qos))?)
    }

    /// `resolved` is an absolute name, since some follow from others.
    pub(crate) fn subscribe<M: Named + DeserializeOwned + Send + 'static>(
        &mut self,
        resolved: &str,
        qos: QosProfile,
        mut take: impl FnMut(M) + Send + 'static,
    ) -> Result {
        let topic = self.node.create_topic(&parse(resolved)?, MessageTypeName::new(M::KIND.0, M::KIND.1), &qos)?;
        let subscription = self.node.create_subscription(&topic, Some(qos))?;
        let (leaving, log, mut name) = (self.leaving.1.clone(), self.log.clone(), Some(resolved.to_owned()));
        self.spawn(move || {
            for message in block_on_stream(pin!(subscription.async_stream().take_until(leaving))) {
                if let Err(error) = message.map(|(message, _)| take(message))
                    && let Some(name) = name.take()
                {
                    log.say(Level::Warn, &format!("ignoring messages on {name} that are no {}: {error}", M::KIND.1));
                }
            }
        })
    }

    pub(crate) fn serve<Request: Message + Clone + Send + 'static, Response: Message + Send + 'static>(
        &mut self,
        name: &str,
        (package, kind): Kind,
        answer: impl Fn(Request) -> Response + Send + 'static,
    ) -> Result {
        let (name, kind) = (parse(&self.arguments.resolve(name))?, ServiceTypeName::new(package, kind));
        let server = self.node.create_server(ServiceMapping::Enhanced, &name, &kind, reliable(10), reliable(10))?;
        let (leaving, log) = (self.leaving.1.clone(), self.log.clone());
        self.spawn(move || {
            for (id, request) in block_on_stream(pin!(server.receive_request_stream().take_until(leaving))).flatten() {
                if let Err(error) = server.send_response(id, answer(request)) {
                    log.say(Level::Warn, &format!("cannot answer a call of {name}: {error}"));
                }
            }
        })
    }

    pub(crate) fn serve_trigger(
        &mut self,
        name: &str,
        act: impl Fn() -> Result<String, String> + Send + 'static,
    ) -> Result {
        // An empty request is one byte on the wire.
        self.serve(name, ("std_srvs", "Trigger"), move |_: u8| {
            let outcome = act();
            TriggerResponse { success: outcome.is_ok(), message: outcome.unwrap_or_else(|problem| problem) }
        })
    }

    pub(crate) fn every(&mut self, interval: Duration, work: impl Fn() + Send + 'static) -> Result {
        let (sender, leaving) = mpsc::channel();
        self.timers.push(sender);
        self.spawn(move || {
            while leaving.recv_timeout(interval) == Err(mpsc::RecvTimeoutError::Timeout) {
                work();
            }
        })
    }

    fn spawn(&mut self, work: impl FnOnce() + Send + 'static) -> Result {
        self.threads.push(std::thread::Builder::new().spawn(work)?);
        Ok(())
    }
}

/// Other nodes are told of the leaving only when all publishers and subscriptions are gone.
impl Drop for Node {
    fn drop(&mut self) {
        (self.leaving.0, self.timers) = (None, Vec::new());
        self.threads.drain(..).for_each(|thread| drop(thread.join()));
    }
}

fn context() -> Result<Context> {
    let variable = |name| std::env::var(name).ok().filter(|value| !value.is_empty());
    let domain = variable("ROS_DOMAIN_ID").map_or(Some(0), |text| text.parse().ok().filter(|&id| id <= LAST_DOMAIN));
    let mut participant = DomainParticipantBuilder::new(domain.ok_or("ROS_DOMAIN_ID must be 0 to 232")?);
    if variable("ROS_LOCALHOST_ONLY").as_deref() == Some("1")
        || matches!(variable("ROS_AUTOMATIC_DISCOVERY_RANGE").as_deref(), Some("LOCALHOST" | "OFF"))
    {
        participant = participant.with_only_networks([Ipv4Addr::LOCALHOST]);
    }
    Ok(Context::from_domain_participant(participant.build()?)?)
}

fn parse(name: &str) -> Result<Name, String> {
    Name::parse(name).map_err(|error| bad_name(name, error))
}

fn bad_name(name: &str, error: impl std::fmt::Display) -> String {
    format!("{} is no name in ROS: {error}", p2u_files::excerpt(name))
}
