//! Judges the requests that gateways ask about, in whichever protocol.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use axum::http::StatusCode;
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use thingward_api::failure::Failure;
use thingward_engine::{
    Asked, Basis, Decision, Demand, ExternalGroups, GROUPS_HEADER, Gateway, HttpRequest, Index, Moment, NO_GATEWAY,
    RequestDetails, path_of,
};

use super::{
    admission::Admission,
    identity::{Identifier, Person, Unidentified},
};
use crate::{
    net::memory,
    service::{Answer, Service},
};

/// Builds the groups header: the external groups that some Group lists, percent-encoded and separated by commas.
/// A delegate's Groups do not count, since the header goes with requests about every site.
fn groups_header(index: &Index, groups: &ExternalGroups) -> Option<(&'static str, String)> {
    const ENCODED: &AsciiSet = &CONTROLS.add(b',').add(b'%').add(b' ').add(b'"').add(b'\\').add(b'{').add(b'}');
    let listed = groups.names().filter(|name| !index.directives.groups_listing(name).is_empty());
    let encoded = Vec::from_iter(listed.map(|name| utf8_percent_encode(name, ENCODED).to_string()));
    (!encoded.is_empty()).then(|| (GROUPS_HEADER, encoded.join(",")))
}

/// How many times a request is tried, if the rules keep changing while it waits.
const TRIES: usize = 3;

pub struct Admitter {
    service: Arc<Service>,
    identifier: Identifier,
}

/// A request, and what is known of it before the state is read.
struct Applicant<'a> {
    asked: Asked<'a>,
    host: &'a str,
    demand: Demand,
    /// Who sent the request, or `None` if the rule needs no identity.
    person: Option<Result<Person, Unidentified>>,
}

impl Admitter {
    pub fn new(service: &Arc<Service>) -> Arc<Self> {
        let identifier = Identifier::new(service.secrets.named_by_rules.clone(), service.metrics.issuers.clone());
        Arc::new(Self { service: service.clone(), identifier })
    }

    /// Keeps the issuers in line with the rules, so that their keys are fetched ahead of requests. Never returns.
    pub async fn keep_keys_ready(self: Arc<Self>) {
        loop {
            let rules = self.service.store.state().index.directives.rules().clone();
            self.identifier.prepare_for(rules.issuers());
            tokio::time::sleep(Duration::from_millis(200)).await;
        }
    }

    pub async fn admit(&self, via: &'static str, request: &HttpRequest<'_>) -> Admission {
        for _ in 0..TRIES {
            match self.try_to_admit(via, request).await {
                Ok(Some(admission)) => return admission,
                Ok(None) => {}
                Err(_) => break,
            }
        }
        self.service.metrics.unanswered();
        Admission::unavailable()
    }

    /// Decides a request. Returns `None` if the gateway's rules changed meanwhile, which voids the identification.
    async fn try_to_admit(&self, via: &'static str, request: &HttpRequest<'_>) -> Result<Option<Admission>, Failure> {
        let service = &self.service;
        let rules = service.read(|index, _| index.directives.rules().clone()).await?.value;
        let asked = Asked { via, subject: None, action: request.method, target: path_of(request.target) };
        let Some(gateway) = &rules.gateway else {
            let refusal = Decision::refusal(None, NO_GATEWAY);
            service.decided(&asked, &service.store.state().index, Moment::now(), &refusal);
            return Ok(Some(Admission::denied()));
        };
        let demand = gateway.demand(request);
        let person = match demand {
            Demand::Nothing(_) => None,
            _ => Some(memory::waiting(self.identifier.person(&gateway.identity, request)).await?),
        };
        let started = Instant::now();
        let freshness = service.refresh().await?;
        let index = &service.store.state().index;
        let current = index.directives.rules();
        if !Arc::ptr_eq(current, &rules) && current.gateway != rules.gateway {
            return Ok(None);
        }
        let (mut admission, checked) =
            self.judge(index, gateway, Applicant { asked, host: request.host, demand, person })?;
        if let Some(allowed) = checked {
            service.metrics.checked(Some((&[allowed], freshness)), started.elapsed());
        }
        if admission.status == StatusCode::OK {
            admission
                .headers
                .extend(Answer { value: (), freshness }.header().map(|(name, value)| (name, value.into())));
        }
        Ok(Some(admission))
    }

    /// Returns the admission, and the rules' own decision unless they need an identity that the request lacks.
    fn judge(
        &self,
        index: &Index,
        gateway: &Gateway,
        applicant: Applicant,
    ) -> Result<(Admission, Option<bool>), Failure> {
        let Applicant { asked, host, demand, person: identified } = applicant;
        let metrics = &self.service.metrics;
        let person = identified.as_ref().and_then(|identified| identified.as_ref().ok());
        let unidentified = identified.as_ref().and_then(|identified| identified.as_ref().err());
        let context = person.map_or(ExternalGroups::NONE, |person| &person.groups).at(Moment::now());
        let wants_groups = matches!(demand, Demand::Identity(_));
        let decision = match (person, demand) {
            (Some(person), demand) => index.decide_demand(&(&person.id).into(), demand, context),
            (None, Demand::Nothing(decision)) => decision,
            (None, Demand::Impossible(decision)) if decision.basis == Basis::Forged => decision,
            (None, _) => Decision::refusal(None, unidentified.map_or("", Unidentified::why)),
        };
        let audited = decision.is_waived_by(gateway.mode);
        let details = RequestDetails {
            host: gateway.has_hosts().then(|| host.into()),
            groups_left_out: person.is_some_and(|person| person.groups_left_out),
            groups_ignored: person.and_then(|person| person.groups_ignored).map(String::from),
        };
        metrics.audited.inc_by(audited.into());
        metrics.without_groups.inc_by(details.groups_left_out.into());
        let mut admission = match unidentified {
            _ if decision.allowed || audited => Admission::allowed(person),
            Some(Unidentified::CannotKnow) => return Err(Failure::unavailable("the issuer's keys are not known")),
            Some(Unidentified::Refused(why)) => {
                metrics.unidentified.inc();
                Admission::unidentified(&gateway.identity, why)
            }
            None if let Some(guardrail) = decision.question().and_then(|it| index.overriding(it, context)) => {
                Admission::refused(StatusCode::FORBIDDEN, &guardrail.denial())
            }
            None => match person.and_then(Person::why_groups_do_not_count) {
                Some(problem) => Admission::refused(StatusCode::FORBIDDEN, &format!("denied, and {problem}")),
                None => Admission::denied(),
            },
        };
        if wants_groups && decision.allowed {
            admission.headers.extend(groups_header(index, context.external_groups));
        }
        let asked = Asked { subject: person.map(|person| person.id.as_str()), ..asked };
        self.service.decided_in_mode(&asked, index, context, &decision, audited, details);
        Ok((admission, unidentified.is_none().then_some(decision.allowed)))
    }
}
