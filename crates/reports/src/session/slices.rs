//! Reads the parts of history that bear on some ids, and what a name has meant.

use anyhow::{Result, bail};
use thingward_api::{
    internal::LookupRequest,
    records::{Filed, Labelled, Selection},
};
use thingward_engine::{
    CommitTimestamp, Declaration, Effect, Fact, FactVersion, Id, Keys, Malformed, Moment, Period, Slice, Source,
};

use super::Session;

/// How many keys or commit timestamps go in one request.
pub const BATCH: usize = 2000;
/// The number of keys past which it is quicker to read all of history than to look each up.
pub const MOST_KEYS: usize = 20_000;

/// The versions that were stored at any time from one commit to another.
#[derive(Clone, Copy)]
pub struct Span {
    pub first: CommitTimestamp,
    pub last: CommitTimestamp,
}

impl Span {
    pub fn between(first: Moment, last: Moment) -> Self {
        Self { first: CommitTimestamp::end_of(first), last: CommitTimestamp::end_of(last) }
    }

    fn has(self, version: &FactVersion) -> bool {
        version.born <= self.last && self.first < version.died
    }
}

/// A time in which a resource's name stood for one id.
#[derive(Clone)]
pub struct Meaning {
    pub id: Id,
    /// From when the resource was made until it was deleted.
    pub period: Period,
    /// The commits for which the name is read as this id, which are those until the name is given to another.
    pub span: Span,
}

impl Meaning {
    /// The meaning of an id itself, which never changes.
    pub fn always(id: &Id) -> Self {
        Self {
            id: id.clone(),
            period: Period::ALWAYS,
            span: Span { first: CommitTimestamp(0), last: CommitTimestamp::NEVER },
        }
    }

    /// Says when a name meant which id, unless it only ever meant one.
    pub fn in_words(name: &impl std::fmt::Display, meanings: &[Self]) -> Vec<String> {
        let sentence = |Self { id, period, .. }: &Self| match period.until.finite() {
            Some(until) => format!("{name} was the id {id} from {} until {until}", period.from),
            None => format!("{name} has been the id {id} since {}", period.from),
        };
        meanings.iter().filter(|_| meanings.len() > 1).map(sentence).collect()
    }
}

impl Session {
    /// Passes on each version that a slice comes to want, some of them more than once. Returns false, and leaves the
    /// slice useless, if that takes more than `most_keys` look-ups.
    pub(crate) async fn gather(
        &self,
        slice: &mut Slice,
        span: Span,
        mut most_keys: usize,
        mut take: impl FnMut(FactVersion),
    ) -> Result<bool> {
        let died_after = span.first.0;
        loop {
            let wanted = slice.take_wanted();
            if wanted.is_empty() {
                return Ok(true);
            }
            let Some(left) = most_keys.checked_sub(wanted.upper.len() + wanted.lower.len()) else { return Ok(false) };
            most_keys = left;
            let uppers =
                wanted.upper.chunks(BATCH).map(|keys| Filed { upper: keys.into(), lower: Vec::new(), died_after });
            let lowers =
                wanted.lower.chunks(BATCH).map(|keys| Filed { upper: Vec::new(), lower: keys.into(), died_after });
            for filed in Vec::from_iter(uppers.chain(lowers)) {
                let follow = |version: FactVersion| {
                    if span.has(&version) && slice.follow(&version.fact) {
                        take(version);
                    }
                };
                self.each_version(Selection::Filed(filed), follow).await?;
            }
        }
    }

    /// Passes on the versions of the Authorizer's rules, which no slice looks up.
    pub(crate) async fn gather_rules(&self, span: Span, take: impl FnMut(FactVersion)) -> Result<()> {
        self.gather_labelled(&Keys::RULES, span, take).await
    }

    pub(crate) async fn gather_labelled(
        &self,
        labels: &[&str],
        span: Span,
        take: impl FnMut(FactVersion),
    ) -> Result<()> {
        let labels = labels.iter().map(ToString::to_string).collect();
        self.gather_selected(Selection::Labelled(Labelled { labels, died_after: span.first.0 }), span, take).await
    }

    pub(crate) async fn gather_selected(
        &self,
        selection: Selection,
        span: Span,
        mut take: impl FnMut(FactVersion),
    ) -> Result<()> {
        let take_within = |version| {
            if span.has(&version) {
                take(version);
            }
        };
        self.each_version(selection, take_within).await
    }

    /// Returns each id that a resource has had, oldest first, even if it has since been deleted.
    pub(crate) async fn meanings(&self, source: &Source) -> Result<Vec<Meaning>> {
        if let Some(group) = source.id_as_delegates_group()
            && self.is_in_any_version(&group).await?
        {
            return Ok(vec![Meaning::always(&group)]);
        }
        let mut versions = Vec::new();
        let filed = Filed { lower: vec![Keys::of_resource(source)], ..Filed::default() };
        let gather = |FactVersion { fact, born, died }| {
            if let Fact::Declared(Declaration { effect: Effect::Id(id), .. }) = fact {
                versions.push((born, died, id));
            }
        };
        self.each_version(Selection::Filed(filed), gather).await?;
        if versions.is_empty() {
            let reply = self.ask(LookupRequest { id: source.name.to_string(), ..LookupRequest::default() }).await?;
            let hint = match reply.nearest_resource.as_str() {
                "" => ": check the name and the namespace".into(),
                nearest => format!("; did you mean {nearest}?"),
            };
            bail!(Malformed(format!("history has no {source}{hint}")));
        }
        versions.sort();
        let mut meanings: Vec<Meaning> = Vec::new();
        for (born, died, id) in versions {
            let mut meaning =
                Meaning { period: Period { from: born.moment(), until: died.moment() }, ..Meaning::always(&id) };
            match meanings.last_mut() {
                Some(last) if last.id == id => last.period.until = last.period.until.max(died.moment()),
                last => {
                    if let Some(last) = last {
                        (last.span.last, meaning.span.first) = (born, born);
                    }
                    meanings.push(meaning);
                }
            }
        }
        Ok(meanings)
    }

    /// Whether a group has ever had a member or a right.
    async fn is_in_any_version(&self, group: &Id) -> Result<bool> {
        let keys = vec![group.as_str().to_owned()];
        let filed = Filed { upper: keys.clone(), lower: keys, ..Filed::default() };
        let mut is_found = false;
        self.each_version(Selection::Filed(filed), |_| is_found = true).await?;
        Ok(is_found)
    }
}
