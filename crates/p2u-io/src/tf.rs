//! The tree of frames in a bag's `/tf` and `/tf_static`.

use std::collections::BTreeMap;
use std::path::Path;

use p2u_bag::{Bag, Content, Topic};
use p2u_geometry::Se3;

use crate::text::time::median;

/// A mount that is not in `/tf_static` is looked for in this many messages of `/tf`, where ROS 1 repeats it.
const MESSAGES_FOR_MOUNTS: usize = 1000;
/// Ten hours at 300 a second.
const MAX_TRANSFORMS: usize = 10_000_000;
/// A tree is not this deep, but a damaged one may go round.
const MAX_DEPTH: usize = 64;
/// A gap of this many usual steps is a hole, and is not bridged.
const STEPS_IN_A_HOLE: i64 = 5;

struct Link {
    parent: String,
    /// `parent_from_child`, in increasing time. A fixed link has one.
    samples: Vec<(i64, Se3)>,
    longest_step: i64,
}

impl Link {
    fn new(parent: String, mut samples: Vec<(i64, Se3)>, is_static: bool) -> Self {
        samples.sort_by_key(|&(time, _)| time);
        if is_static || samples.windows(2).all(|pair| pair[0].1 == pair[1].1) {
            samples.drain(..samples.len() - 1);
        }
        samples.dedup_by_key(|&mut (time, _)| time);
        let step = median(samples.windows(2).map(|pair| pair[1].0 - pair[0].0).collect()).unwrap_or(0);
        Self { parent, samples, longest_step: step.saturating_mul(STEPS_IN_A_HOLE) }
    }

    fn fixed(&self) -> Option<Se3> {
        (self.samples.len() == 1).then(|| self.samples[0].1)
    }

    fn at(&self, time: i64) -> Option<Se3> {
        self.fixed().or_else(|| match self.samples.binary_search_by_key(&time, |&(time, _)| time) {
            Ok(at) => Some(self.samples[at].1),
            Err(at) => {
                let ((start, before), (end, after)) = (self.samples[at.checked_sub(1)?], *self.samples.get(at)?);
                let share = (time - start) as f64 / (end - start) as f64;
                (end - start <= self.longest_step).then(|| before.interpolate(&after, share))
            }
        })
    }
}

/// Each frame's link to its parent.
pub(crate) struct Tree(BTreeMap<String, Link>);

pub(crate) fn is_static(topic: &Topic) -> bool {
    topic.name.ends_with("static")
}

/// Where `frame` is fixed in `base`, if the bag says.
pub(crate) fn mount(bag: &Bag, base: &str, frame: &str) -> Option<Se3> {
    [0, MESSAGES_FOR_MOUNTS]
        .into_iter()
        .find_map(|messages| Tree::read(bag, messages, &mut Vec::new()).fixed(base, frame))
}

/// Where the sensor of `topic` is fixed on that of `base`, if this is a bag whose `/tf` says.
pub fn mount_between(bag: &Path, base: &str, topic: &str) -> Option<Se3> {
    between_topics(&Bag::open(bag).ok()??, base, topic)
}

pub(crate) fn between_topics(bag: &Bag, base: &str, topic: &str) -> Option<Se3> {
    let frame_of = |name: &str| {
        let topic = bag.topics.iter().find(|topic| topic.name.trim_matches('/') == name.trim_matches('/'))?;
        bag.first(topic)?.frame().filter(|frame| !frame.is_empty())
    };
    // Drivers that know no better give all their sensors one frame.
    let (base, frame) = frame_of(base).zip(frame_of(topic)).filter(|(base, frame)| base != frame)?;
    mount(bag, &base, &frame)
}

impl Tree {
    /// Reads all that is static, and so many `messages` of the rest.
    pub(crate) fn read(bag: &Bag, messages: usize, notices: &mut Vec<String>) -> Self {
        let mut found: BTreeMap<_, Vec<(i64, Se3)>> = BTreeMap::new();
        for topic in bag.topics_with(Content::Transforms) {
            let Some(mut stream) = bag.messages(topic) else { continue };
            let all =
                std::iter::from_fn(|| stream.next(notices)).take(if is_static(topic) { usize::MAX } else { messages });
            for link in all.filter_map(|(_, message)| message.transforms()).flatten().take(MAX_TRANSFORMS) {
                let pose = Se3::from_array(link.parent_from_child).filter(|pose| pose.translation().norm() < 1e12);
                if let Some(pose) = pose {
                    found.entry((link.child, link.parent, is_static(topic))).or_default().push((link.timestamp, pose));
                }
            }
        }
        // Of a frame's several parents, the one that is named most often stays.
        let mut found = Vec::from_iter(found);
        found.sort_by_key(|(_, samples)| samples.len());
        Self(
            found
                .into_iter()
                .map(|((child, parent, is_static), samples)| (child, Link::new(parent, samples, is_static)))
                .collect(),
        )
    }

    fn links_up(&self, frame: &str) -> impl Iterator<Item = &Link> {
        std::iter::successors(self.0.get(frame), |link| self.0.get(&link.parent)).take(MAX_DEPTH)
    }

    /// `base_from_frame`, if only fixed links lie between the two.
    pub(crate) fn fixed(&self, base: &str, frame: &str) -> Option<Se3> {
        let [bases, frames] = [base, frame].map(|start| {
            let mut ancestors = vec![(start, Se3::identity())];
            for (parent, step) in self.links_up(start).map_while(|link| Some((link.parent.as_str(), link.fixed()?))) {
                ancestors.push((parent, step * ancestors[ancestors.len() - 1].1));
            }
            ancestors
        });
        bases
            .iter()
            .find_map(|(name, from_base)| Some(from_base.inverse() * frames.iter().find(|(other, _)| other == name)?.1))
    }

    /// The world's name, and the poses of `frame` in it. `None` if it does not move.
    pub(crate) fn trajectory(&self, frame: &str) -> Option<(&str, Vec<(i64, Se3)>)> {
        self.in_root(frame).or_else(|| self.in_child(frame))
    }

    /// A frame can have only one parent, so some nodes hang the world below the robot. It is then the only child that
    /// travels; wheels and scanners only turn.
    fn in_child(&self, frame: &str) -> Option<(&str, Vec<(i64, Se3)>)> {
        let travels = |link: &Link| link.samples.windows(2).any(|two| two[0].1.translation() != two[1].1.translation());
        let moving = self.0.iter().filter(|(_, link)| travels(link));
        let mut children = moving.filter_map(|(name, link)| Some((name, link, self.fixed(&link.parent, frame)?)));
        let (name, link, parent_from_frame) = children.next().filter(|_| children.next().is_none())?;
        Some((name, link.samples.iter().map(|&(time, pose)| (time, pose.inverse() * parent_from_frame)).collect()))
    }

    /// The root above `frame`, and the frame's poses in it at the times of the busiest link.
    fn in_root(&self, frame: &str) -> Option<(&str, Vec<(i64, Se3)>)> {
        let links: Vec<&Link> = self.links_up(frame).collect();
        let busiest = links.iter().filter(|link| link.fixed().is_none()).max_by_key(|link| link.samples.len())?;
        let pose = |time| links.iter().try_fold(Se3::identity(), |below, link| Some(link.at(time)? * below));
        Some((
            &links.last()?.parent,
            busiest.samples.iter().filter_map(|&(time, _)| Some((time, pose(time)?))).collect(),
        ))
    }
}
