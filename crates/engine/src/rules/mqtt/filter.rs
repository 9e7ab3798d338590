//! The topic filter of an MQTT rule.

use std::{borrow::Cow, fmt, str::FromStr};

use serde::{Deserialize, Serialize};

use super::{Spelling, Topic};
use crate::{Id, Malformed};

const ID: &str = "{id}";
const SUBJECT: &str = "{subject}";

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct TopicFilter {
    text: String,
    /// The filter's levels, without a final `#`.
    levels: Vec<Level>,
    /// The levels as RabbitMQ splits them, at dots as well as slashes.
    routing_key: Vec<Level>,
    /// The levels with `mqtt.sparkplug` set, when RabbitMQ writes a first level such as `spBv1.0` as `spBv1___0`.
    sparkplug_key: Option<Vec<Level>>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Level {
    Any,
    Text(String),
    Id(Around),
    Subject(Around),
}

/// The text that shares a level with `{id}` or `{subject}`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Around {
    before: String,
    after: String,
}

impl Around {
    fn placeholder(placeholder: &str, level: &str) -> Option<Self> {
        level.split_once(placeholder).map(|(before, after)| Self { before: before.into(), after: after.into() })
    }

    /// Returns `None` if a client's level lacks the text. `level` is `None` for a wildcard.
    fn filling<'a>(&self, level: Option<&'a str>) -> Option<Filling<'a>> {
        let Some(text) = level else { return Some(Filling::Wildcard) };
        Some(Filling::Text(text.strip_prefix(self.before.as_str())?.strip_suffix(self.after.as_str())?))
    }
}

/// What a client's topic has in the place of `{id}` or `{subject}`.
#[derive(Clone, Copy, PartialEq)]
pub enum Filling<'a> {
    /// The filter has no such placeholder.
    Nothing,
    Text(&'a str),
    Wildcard,
}

/// How a rule's filter overlaps a client's, when some topic matches both.
pub struct Overlap<'a> {
    pub id: Filling<'a>,
    pub subject: Filling<'a>,
    /// Whether the rule's filter matches every topic that the client's does, all with the same id and subject.
    pub is_whole: bool,
}

impl TopicFilter {
    pub const SYNTAX: &str = concat!(
        r"^(#|([-A-Za-z0-9_.:@~=,][-A-Za-z0-9_.:@~=,$]*([{](id|subject)[}][-A-Za-z0-9_.:@~=,$]*)?|[+]|[{](id|subject)[}][-A-Za-z0-9_.:@~=,$]*",
        r"|[$][-A-Za-z0-9_.:@~=,$]*|/([-A-Za-z0-9_.:@~=,$]+|[+]|[-A-Za-z0-9_.:@~=,$]*[{](id|subject)[}][-A-Za-z0-9_.:@~=,$]*))",
        r"(/([-A-Za-z0-9_.:@~=,$]+|[+]|[-A-Za-z0-9_.:@~=,$]*[{](id|subject)[}][-A-Za-z0-9_.:@~=,$]*))*(/#)?)$"
    );
    pub const RULE: &str = "is not a filter such as things/{id}/up/#: each level is plain text, which may hold one {id} \
                            or {subject}, or +, or at the end #, and a first level with $ in front has neither";

    pub fn has_id(&self) -> bool {
        self.text.contains(ID)
    }

    pub(super) fn has_subject(&self) -> bool {
        self.text.contains(SUBJECT)
    }

    pub(super) fn has_text_around_id(&self) -> bool {
        self.text.split('/').any(|level| level != ID && level.contains(ID))
    }

    pub fn begins_with_dollar(&self) -> bool {
        self.text.starts_with('$')
    }

    /// Whether the first level is `$share`. No topic begins with that, so such a filter matches nothing.
    pub fn begins_with_share(&self) -> bool {
        self.text.split('/').next() == Some("$share")
    }

    /// Appends the filter in a broker's spelling, with each placeholder filled that there is a text for.
    pub(crate) fn write_filled(&self, text: &mut String, spelling: Spelling, id: Option<&str>, subject: Option<&str>) {
        let spelled =
            if spelling == Spelling::Mqtt { Cow::from(&self.text) } else { spelling.of_client(&self.text).into() };
        // It goes through the filter once, since an id may look like a placeholder.
        for part in spelled.split_inclusive('}') {
            let fill = |(placeholder, filling)| part.strip_suffix::<&str>(placeholder).zip(filling);
            let (before, filling) = [(ID, id), (SUBJECT, subject)].into_iter().find_map(fill).unwrap_or((part, ""));
            text.extend([before, filling]);
        }
    }

    /// Returns the filter for one id, or as it is.
    pub fn filled_with(&self, id: Option<&Id>) -> String {
        let mut text = String::new();
        self.write_filled(&mut text, Spelling::Mqtt, id.map(Id::as_str), None);
        text
    }

    /// Returns the filter with a wildcard for the level of `{subject}`, and for that of `{id}` unless there is an id.
    pub(super) fn for_anybody(&self, id: Option<&Id>) -> String {
        let level = |level: &str| match id {
            _ if !level.contains('{') => level.into(),
            Some(id) if level.contains(ID) => level.replace(ID, id.as_str()),
            _ => String::from("+"),
        };
        Vec::from_iter(self.text.split('/').map(level)).join("/")
    }

    /// Returns the filter of all topics at or beneath the level that holds `{id}`, if there is one.
    fn stem(&self) -> Option<String> {
        let depth = self.text.split('/').position(|level| level.contains(ID))?;
        Some(Vec::from_iter(self.for_anybody(None).split('/').take(depth + 1).chain(["#"])).join("/"))
    }

    /// Whether this filter matches some topic that `other` would take to be about a thing, or one beside that.
    pub(crate) fn reaches_things_of(&self, other: &Self) -> bool {
        let overlaps = |stem: String| Topic::parse(&stem, Spelling::Mqtt).is_ok_and(|it| self.overlap(&it).is_some());
        other.stem().is_some_and(overlaps)
    }

    fn is_open(&self) -> bool {
        self.text.ends_with('#')
    }

    /// The filter's levels, split as by the broker that asks about `topic`.
    fn levels_for(&self, topic: &Topic) -> &[Level] {
        match (topic.spelling, &self.sparkplug_key) {
            (Spelling::Mqtt, _) => &self.levels,
            (Spelling::RoutingKey, Some(escaped))
                if let Some(Level::Text(first)) = escaped.first()
                    && topic.levels().next() == Some(Some(first)) =>
            {
                escaped
            }
            (Spelling::RoutingKey, _) => &self.routing_key,
        }
    }

    /// Whether a leading `$` lets the two match. In MQTT no wildcard matches such a level, but in RabbitMQ a client's
    /// wildcard does.
    fn agrees_on_dollar(&self, topic: &Topic) -> bool {
        match topic.spelling {
            Spelling::RoutingKey if topic.begins_with_wildcard() => true,
            Spelling::Mqtt | Spelling::RoutingKey => self.begins_with_dollar() == topic.begins_with_dollar(),
        }
    }

    pub(crate) fn overlap<'a>(&self, topic: &Topic<'a>) -> Option<Overlap<'a>> {
        if !self.agrees_on_dollar(topic) {
            return None;
        }
        let mut overlap =
            Overlap { id: Filling::Nothing, subject: Filling::Nothing, is_whole: self.is_open() || !topic.is_open };
        let mut theirs = topic.levels();
        for ours in self.levels_for(topic) {
            let text = match theirs.next() {
                Some(text) => text,
                None if topic.is_open => {
                    overlap.is_whole = false;
                    None
                }
                None => return None,
            };
            match (ours, text) {
                (Level::Any, _) => {}
                (Level::Text(ours), Some(text)) if ours == text => {}
                (Level::Text(_), Some(_)) => return None,
                (Level::Text(_), None) => overlap.is_whole = false,
                (Level::Id(around), _) => overlap.id = around.filling(text)?,
                (Level::Subject(around), _) => overlap.subject = around.filling(text)?,
            }
        }
        overlap.is_whole &= ![overlap.id, overlap.subject].contains(&Filling::Wildcard);
        (self.is_open() || theirs.next().is_none()).then_some(overlap)
    }
}

fn levels(text: &str, separators: &[char]) -> Vec<Level> {
    let level = |text: &str| match [ID, SUBJECT].map(|placeholder| Around::placeholder(placeholder, text)) {
        [Some(around), _] => Level::Id(around),
        [_, Some(around)] => Level::Subject(around),
        _ if text == "+" => Level::Any,
        _ => Level::Text(text.into()),
    };
    text.split(separators).filter(|text| *text != "#").map(level).collect()
}

/// The filter with the dot of its first level escaped, if that is a version of Sparkplug.
fn escaped_for_sparkplug(filter: &str) -> Option<String> {
    let (first, rest) = filter.split_once('/')?;
    let (major, minor) = first.strip_prefix("spBv").or_else(|| first.strip_prefix("spAv"))?.split_once('.')?;
    let is_number = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    (is_number(major) && is_number(minor)).then(|| format!("{}/{rest}", first.replace('.', "___")))
}

fn is_level(level: &str) -> bool {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.:@~=,$".contains(&byte);
    // A level has at most one placeholder, or the topics of two clients could be the same.
    let is_plain_but_for = |placeholder| level.splitn(2, placeholder).all(|text| text.bytes().all(is_plain));
    level == "+" || (!level.is_empty() && [ID, SUBJECT].into_iter().any(is_plain_but_for))
}

impl FromStr for TopicFilter {
    type Err = Malformed;

    fn from_str(text: &str) -> Result<Self, Malformed> {
        let closed = text.strip_suffix("/#").unwrap_or(text);
        let has_good_levels = closed.strip_prefix('/').unwrap_or(closed).split('/').all(is_level);
        let first = text.split('/').next().unwrap_or_default();
        let has_id_after_dollar = first.starts_with('$') && first.contains('{');
        if text != "#" && (!has_good_levels || has_id_after_dollar) {
            return Err(Malformed::new(text, Self::RULE));
        }
        Ok(Self {
            text: text.into(),
            levels: levels(text, &['/']),
            routing_key: levels(text, &['/', '.']),
            sparkplug_key: escaped_for_sparkplug(text).map(|escaped| levels(&escaped, &['/', '.'])),
        })
    }
}

impl fmt::Display for TopicFilter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl TryFrom<String> for TopicFilter {
    type Error = Malformed;

    fn try_from(text: String) -> Result<Self, Malformed> {
        text.parse()
    }
}

impl From<TopicFilter> for String {
    fn from(filter: TopicFilter) -> Self {
        filter.text
    }
}
