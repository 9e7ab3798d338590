//! What a gateway is told about a request, in whichever protocol it asks.

use std::{sync::Arc, time::Duration};

use axum::http::StatusCode;
use serde_json::json;

use super::{
    decisions::Asked,
    failure::Failure,
    identity::Unidentified,
    service::{Answer, Service},
};
use crate::model::{HttpRequest, Id, Identity, Ledger, Moment, NO_GATEWAY, Ruling, SUBJECT_HEADER, path_of};

/// A refusal reaches the gateway's client as it is, so it tells nothing of our rules or our database.
pub struct Admission {
    pub status: StatusCode,
    /// For the service if the request is allowed, and else for the client.
    pub headers: Vec<(&'static str, String)>,
    pub body: String,
}

impl Admission {
    fn allowed(subject: &Answer<Id>) -> Self {
        let mut headers = vec![(SUBJECT_HEADER, subject.value.to_string())];
        headers.extend(subject.header().map(|(name, value)| (name, value.into())));
        Self { status: StatusCode::OK, headers, body: String::new() }
    }

    pub fn refused(status: StatusCode, why: &str) -> Self {
        let headers = vec![("content-type", "application/json".into())];
        Self { status, headers, body: json!({"error": why}).to_string() }
    }

    fn denied() -> Self {
        Self::refused(StatusCode::FORBIDDEN, "denied")
    }

    fn unidentified(identity: &Identity, why: &str) -> Self {
        let mut refusal = Self::refused(StatusCode::UNAUTHORIZED, why);
        if matches!(identity, Identity::Jwt(_)) {
            refusal.headers.push(("www-authenticate", "Bearer".into()));
        }
        refusal
    }
}

impl Service {
    pub(super) async fn admit(&self, via: &'static str, request: &HttpRequest<'_>) -> Admission {
        self.try_to_admit(via, request).await.unwrap_or_else(|_| {
            Admission::refused(StatusCode::SERVICE_UNAVAILABLE, "access cannot be checked now: try again shortly")
        })
    }

    async fn try_to_admit(&self, via: &'static str, request: &HttpRequest<'_>) -> Result<Admission, Failure> {
        let ruleset = self.read(|ledger, _| ledger.directives.ruleset().clone()).await;
        let ruleset = ruleset.inspect_err(|_| self.metrics.unanswered())?.value;
        let asked = Asked { via, subject: None, action: request.method, target: path_of(request.target) };
        let log_refusal = |why| {
            self.decisions.ruled(&asked, &self.store.state().ledger, Moment::now(), &Ruling::refusal(None, why));
        };
        let Some(gateway) = &ruleset.gateway else {
            log_refusal(NO_GATEWAY);
            return Ok(Admission::denied());
        };
        let subject = match self.identifier.subject(&gateway.identity, request).await {
            Ok(subject) => subject,
            Err(Unidentified::Refused(why)) => {
                self.metrics.unidentified.inc();
                log_refusal(why);
                return Ok(Admission::unidentified(&gateway.identity, why));
            }
            Err(Unidentified::CannotKnow) => {
                self.metrics.unanswered();
                return Err(Failure::unavailable("the issuer's keys are not known"));
            }
        };
        // Identifying may have waited for keys, and counts for nothing under settings that have changed since.
        let mut is_outdated = false;
        let ask = |ledger: &Ledger, at| {
            is_outdated =
                ledger.directives.ruleset().gateway.as_ref().map(|now| &now.identity) != Some(&gateway.identity);
            let ruling = ledger.rule_on_request(&(&subject).into(), request, at);
            let asked = Asked { subject: Some(subject.as_str()), ..asked };
            [!is_outdated && self.decisions.ruled(&asked, ledger, at, &ruling)]
        };
        let answer = self.check(ask).await?;
        match answer.value {
            _ if is_outdated => Err(Failure::unavailable("the rules have just changed")),
            [true] => Ok(Admission::allowed(&answer.map(|_| subject))),
            [false] => Ok(Admission::denied()),
        }
    }
}

/// For as long as the process runs.
pub async fn keep_keys_ready(service: Arc<Service>) {
    loop {
        let ruleset = service.store.state().ledger.directives.ruleset().clone();
        service.identifier.prepare_for(ruleset.jwt());
        tokio::time::sleep(Duration::from_millis(200)).await;
    }
}
