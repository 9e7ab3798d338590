//! Every answer in a random company, as its checks give them and as its reports claim them.

use std::collections::{BTreeSet, HashMap};

use thingward_engine::{
    Access, CommitTimestamp, ExternalGroups, Fact, FactVersion, Holder, Id, Index, Moment, Spelling, Subject, Tuple,
};

use super::company::{ACTIONS, CREWS, Company, EXTERNAL, GROUPS, USERS, id, places};

/// Who may do what on which object. For `self`, the object is the holder.
pub type Answers = BTreeSet<(Holder, String, Id)>;

pub fn holders() -> impl Iterator<Item = Holder> {
    let ids = USERS.into_iter().chain(places()).chain(GROUPS).map(|name| Holder::Id(id(name)));
    let joiners = GROUPS.into_iter().chain(CREWS).map(|group| Holder::from(&Subject::members_of(&id(group))));
    ids.chain(EXTERNAL.map(|name| Holder::External(name.into()))).chain(joiners)
}

pub fn objects() -> impl Iterator<Item = &'static str> {
    places().chain(GROUPS).chain(CREWS)
}

/// Asks the checks themselves.
pub fn by_checks(index: &Index, at: Moment) -> Answers {
    let mut answers = Answers::new();
    for holder in holders() {
        let (subject, groups) = match &holder {
            Holder::Id(id) => (id.into(), ExternalGroups::default()),
            Holder::External(name) => ((&id("stranger")).into(), ExternalGroups::new([name])),
            Holder::Joiners(group, _) => (Subject::members_of(group), ExternalGroups::default()),
        };
        for (action, object) in
            objects().flat_map(|it| ACTIONS.into_iter().chain(["member"]).map(move |action| (action, it)))
        {
            if index.allows(&Tuple::new(&id(object), action.parse().unwrap(), subject.clone()), groups.at(at)) {
                answers.insert((holder.clone(), action.into(), id(object)));
            }
        }
        let topic = format!("things/{}", subject.id);
        if index.decide_topic(&subject, Access::Publish, &topic, Spelling::Mqtt, at).allowed {
            answers.insert((holder, "self".into(), subject.id));
        }
    }
    answers
}

/// Records what is stored in a company, as history does.
#[derive(Default)]
pub struct Recorder {
    alive: HashMap<Fact, CommitTimestamp>,
    ended: Vec<FactVersion>,
}

impl Recorder {
    pub fn commit(&mut self, company: &Company, stamp: CommitTimestamp) {
        let ended = self.alive.extract_if(|fact, _| !company.index.has(fact));
        self.ended.extend(ended.map(|(fact, born)| FactVersion { fact, born, died: stamp }));
        company.index.facts().for_each(|fact| _ = self.alive.entry(fact).or_insert(stamp));
    }

    pub fn into_versions(self) -> Vec<FactVersion> {
        let alive = self.alive.into_iter().map(|(fact, born)| FactVersion { fact, born, died: CommitTimestamp::NEVER });
        self.ended.into_iter().chain(alive).collect()
    }
}
