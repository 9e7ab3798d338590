//! The report on the Policies, memberships and runtime grants that no allowed check relied on.

use anyhow::Result;
use thingward_api::{internal::CopyRequest, records::Selection};
use thingward_common::printable;
use thingward_engine::{Grant, Id, Index, Ledger, Moment, Reliance, Subject, Unused};

use crate::{
    question::{
        argument::{name_in, spelling},
        external,
    },
    records::Since,
    session::Session,
};

const LISTS: &str = "only checks count: a right that serves only to list things, or to fill a cache, looks unused";
const SUBSCRIPTIONS: &str = "RabbitMQ and EMQX ask about a subscription or a topic once, so a client that has been connected \
                             for longer looks unused. Mosquitto asks about each message";

/// The access that has not been used since some time.
pub struct Report {
    pub since: Moment,
    pub findings: Vec<Finding>,
    /// A sentence for each gap in the record.
    pub missing: Vec<String>,
    /// Caveats about the uses that are never recorded.
    pub unseen: Vec<&'static str>,
}

/// One Policy, membership or runtime grant that was not used.
pub struct Finding {
    /// One of `policy`, `member`, `thing`, `externalGroup`, `admin` and `runtimeGrant`.
    pub sort: &'static str,
    /// The resource that declares it, which is empty for a runtime grant.
    pub resource: String,
    /// The display name of the member, thing or external group. For a runtime grant, its subject, relation and object.
    pub what: String,
    /// The same as `what`, with ids in place of names. Both are empty for a Policy or an admin.
    pub id: String,
    /// The id of the member, the thing, the admin, or the subject of the runtime grant.
    pub about: Option<Id>,
}

impl Session {
    pub async fn unused(&self, since: Since) -> Result<Report> {
        let index =
            self.copy(CopyRequest { declarations: true, grants: true, ..CopyRequest::default() }).await?.into_index();
        // Ask for coverage after reading the grants, so that it includes the checks up to then.
        let coverage = self.coverage(Ledger::Usage).await?.allowed_coverage()?;
        let since = since.start(&coverage);
        let mut retired = Vec::new();
        // Allow a minute's margin, since checks and removals are timed by different clocks.
        self.each_version(Selection::RetiredSince(since.0 - 60_000), |version| retired.push(version.fact)).await?;
        let mut reliance = Reliance::among(index.facts().chain(retired));
        self.each_allowed(since, |allowed| reliance.add(&allowed)).await?;
        reliance.keep_devices(&index, coverage.now);
        let findings = reliance.unused(&index, coverage.now).into_iter().map(|it| finding(&index, it)).collect();
        let unseen = [LISTS].into_iter().chain(index.directives.rules().mqtt.as_ref().map(|_| SUBSCRIPTIONS)).collect();
        Ok(Report { since, findings, missing: coverage.missing(since), unseen })
    }
}

fn finding(index: &Index, unused: Unused) -> Finding {
    let name = |id: &Id| name_in(index, id);
    let who = |subject: &Subject| match (&subject.relation, index.resource_of(&subject.id)) {
        (Some(relation), None) => format!("{}#{relation}", spelling(&subject.id)),
        _ => name(&subject.id),
    };
    let about = match &unused {
        Unused::Member(_, Subject { id, .. }) | Unused::Thing(_, id) => Some(id.clone()),
        Unused::RuntimeGrant(grant) => Some(grant.tuple.subject.id.clone()),
        Unused::Admin(user) => index.id_of(user).cloned(),
        Unused::Policy(_) | Unused::ExternalGroup(..) => None,
    };
    let (sort, resource, what, id) = match unused {
        Unused::Policy(source) => ("policy", source, String::new(), String::new()),
        Unused::Admin(source) => ("admin", source, String::new(), String::new()),
        Unused::Member(source, member) => ("member", source, who(&member), member.id.as_str().into()),
        Unused::Thing(source, thing) => ("thing", source, name(&thing), thing.to_string()),
        Unused::ExternalGroup(source, group) => ("externalGroup", source, external::in_words(&group), group),
        Unused::RuntimeGrant(Grant { tuple, terms }) => {
            let giver = terms.giver_id().map(|giver| format!(" (given by {})", name(giver))).unwrap_or_default();
            let what = format!("{} {} {}{giver}", who(&tuple.subject), tuple.relation, name(&tuple.object));
            return Finding { sort: "runtimeGrant", resource: String::new(), what, id: tuple.to_string(), about };
        }
    };
    Finding { sort, resource: resource.to_string(), what, id, about }
}

impl Finding {
    pub fn in_words(&self) -> String {
        let Self { sort, resource, what, .. } = self;
        printable(&match *sort {
            "policy" => resource.clone(),
            "admin" => format!("{resource}: being an admin"),
            "runtimeGrant" => format!("runtime grant: {what}"),
            _ => format!("{resource}: {what}"),
        })
    }
}
