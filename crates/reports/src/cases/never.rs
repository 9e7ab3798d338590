//! Judges the cases under `never:`, on a copy of the whole state.

use std::sync::Arc;

use anyhow::{Result, anyhow, bail, ensure};
use thingward_api::v1;
use thingward_common::{did_you_mean, printable};
use thingward_engine::{
    Breach, ExternalGroups, Holder, Id, Index, Kind, Moment, Never, Prover, Reach, Relation, Subject, Tuple,
};

use super::{
    file::Unknown,
    never_case::{Actions, NeverCase, Objects},
};
use crate::{
    delegation,
    question::{
        argument::{Argument, name_in},
        explanation::Explanation,
        external,
        unknown::{self, IdLookup},
    },
    session::Session,
};

pub struct Judge<'a> {
    session: &'a Session,
    index: &'a Arc<Index>,
    at: Moment,
    prover: Prover<'a>,
}

/// Why a case fails, and if it passes, for whom it might not hold.
pub struct Outcome {
    pub failure: Option<String>,
    pub note: Option<String>,
}

impl<'a> Judge<'a> {
    pub fn new(session: &'a Session, index: &'a Arc<Index>, at: Moment) -> Self {
        Self { session, index, at, prover: Prover::new(index, at) }
    }

    /// A session of the copy, so that names and explanations are of the same state as the verdict.
    fn session_at(&self, at: Moment) -> Session {
        self.session.of_copy(self.index.clone(), at)
    }

    pub async fn judge(&mut self, case: &NeverCase, meant: &Unknown) -> Result<Outcome> {
        let never = match self.resolve(case, meant).await {
            Ok(never) => never,
            Err(error) => return Ok(Outcome { failure: Some(format!("{error}\n")), note: None }),
        };
        if let Some(breach) = self.prover.breach(&never) {
            return Ok(Outcome { failure: Some(self.explain(breach).await?), note: None });
        }
        let note = self.prover.breach_with_external_group(&never).map(|(breach, group)| {
            let [first, second] = [&breach.holder, &group].map(|holder| self.holder(holder));
            let what = format!(
                "{} {}",
                Vec::from_iter(breach.actions.iter().map(Relation::word)).join(" and "),
                self.name(&breach.object)
            );
            match breach.holder {
                Holder::External(_) => format!("somebody who is in both {first} and {second} could {what}"),
                Holder::Id(_) | Holder::Joiners(..) => format!("{first} could {what} if also in {second}"),
            }
        });
        Ok(Outcome { failure: None, note })
    }

    fn name(&self, id: &Id) -> String {
        name_in(self.index, id)
    }

    fn holder(&self, holder: &Holder) -> String {
        match holder {
            Holder::Id(id) if id.as_str() == Id::SOMEBODY => "anybody".into(),
            Holder::Id(id) => self.name(id),
            Holder::External(name) => format!("the {}", external::in_words(name)),
            Holder::Joiners(id, Relation::Member) => format!("whoever joins {}", self.name(id)),
            Holder::Joiners(id, relation) => format!("whoever may {relation} {}", self.name(id)),
        }
    }

    async fn explain(&self, Breach { holder, actions, object, at }: Breach) -> Result<String> {
        let (subject, groups) = match &holder {
            Holder::Id(id) => (Subject::from(id), Vec::new()),
            Holder::External(name) => (Subject::from(&Id::unchecked(Id::SOMEBODY)), vec![name.to_string()]),
            Holder::Joiners(id, relation) => (Subject { id: id.clone(), relation: Some(relation.clone()) }, Vec::new()),
        };
        let when = if self.at < at { format!(" from {at}") } else { String::new() };
        let mut text = format!("it is true of {}{when}:\n", self.holder(&holder));
        let session = self.session_at(at);
        for action in actions {
            let question = Tuple::new(&object, action, subject.clone());
            let external_groups = ExternalGroups::new(&groups);
            let context = external_groups.at(at);
            if self.index.allows(&question, context) {
                text += &Explanation::of(&session, question, groups.clone()).await?.text();
                continue;
            }
            let (action, object) = (&question.relation, self.name(&object));
            text += &format!("nothing gives {action} on {object} yet, but a delegate could:\n");
            for able in self.prover.delegations_able_to_allow(&question, context) {
                let words =
                    delegation::in_words(&v1::Delegation::of(able, [""; 0]), |id| self.name(&Id::unchecked(id)));
                text += &format!("  {} {}\n", able.source(), printable(&words));
            }
        }
        Ok(text)
    }

    /// Resolves the names in a case. Fails for one that no change of access could make fail.
    async fn resolve(&self, case: &NeverCase, meant: &Unknown) -> Result<Never> {
        let who = match &case.who {
            Some(who) => Some(self.subject(who, meant).await?),
            None => None,
        };
        let mut except = Vec::new();
        for argument in &case.except {
            except.push(self.subject(argument, meant).await?);
            ensure!(who.as_ref() != except.last(), "that cannot fail, since {argument} is excepted too");
        }
        let reach = match &case.objects {
            Objects::All => Reach::Everything,
            Objects::One(object) => Reach::Only(self.object(object, meant).await?),
            Objects::Within(site) => {
                let id = self.object(site, meant).await?;
                ensure!(self.index.is_site(&id), "{site} is no Site: write `object:` for one thing");
                Reach::Within(id)
            }
        };
        let askable = self.index.roles.askable();
        let actions = match &case.actions {
            Actions::Anything => askable.iter().filter(|relation| relation.is_action()).cloned().collect(),
            Actions::AnyOf(actions) | Actions::Together(actions) => actions.clone(),
        };
        for action in &actions {
            let hint = || did_you_mean(action.word(), askable.iter().map(Relation::word));
            ensure!(askable.contains(action), "that cannot fail, since no Role lists {action}{}", hint());
            if let Reach::Only(object) | Reach::Within(object) = &reach {
                ensure!(self.fits(action, object), "that cannot fail, since {} takes no {action}", self.name(object));
            }
        }
        Ok(Never { who, except, actions, is_together: matches!(case.actions, Actions::Together(_)), reach })
    }

    fn fits(&self, relation: &Relation, object: &Id) -> bool {
        match (object.as_str(), self.index.source_of(object).map(|source| source.kind)) {
            (Id::USER, _) => *relation == Relation::Create,
            (Id::USERS | Id::AUTHORITIES, _) | (_, Some(Kind::Group)) => *relation == Relation::Member,
            (_, Some(Kind::Thing | Kind::Site)) => relation.is_action(),
            (_, kind) => kind.is_none(),
        }
    }

    async fn subject(&self, argument: &Argument, meant: &Unknown) -> Result<Subject> {
        let subject = self.session_at(self.at).subject(argument).await?;
        let id = &subject.id;
        ensure!(
            id.as_delegates_group().is_none(),
            "a delegate can put anybody in {argument}, so a case cannot rest on it"
        );
        self.require_known(id, meant).await?;
        let is_group = id.is_reserved() || self.index.is_group(id, self.at);
        match (&subject.relation, self.index.source_of(id)) {
            (None, _) if id.as_str() == Id::EVERYBODY => bail!("* is no wildcard here: write `who: anybody`"),
            (None, _) if is_group => bail!("{id} is a group: write {id}#member for its members"),
            (_, Some(source)) if source.kind == Kind::Site => bail!("{source} is a place, and holds no right"),
            (Some(_), Some(source)) if !is_group => bail!("{source} has no members"),
            _ => Ok(subject),
        }
    }

    async fn object(&self, argument: &Argument, meant: &Unknown) -> Result<Id> {
        let id = self.session_at(self.at).id(argument).await?;
        self.require_known(&id, meant).await.map(|()| id)
    }

    async fn require_known(&self, id: &Id, meant: &Unknown) -> Result<()> {
        match self.session_at(self.at).look_up_id(id).await? {
            IdLookup::Unknown(nearest) if !meant.ids.contains(id) => Err(anyhow!(
                "that proves nothing, since {}\nIf that id is meant, list it under `unknown:`.",
                unknown::in_words(id, nearest.as_deref())
            )),
            IdLookup::Known | IdLookup::Unknown(_) => Ok(()),
        }
    }
}
