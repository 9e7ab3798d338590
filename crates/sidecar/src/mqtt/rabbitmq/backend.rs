//! `/mqtt/rabbitmq/`, for RabbitMQ's HTTP backend. It authorizes only: no password is ever read.

use std::sync::Arc;

use axum::{
    Router,
    extract::{FromRequest, Request, State},
    http::{HeaderValue, Method, StatusCode, header::CONNECTION},
    middleware,
    response::{IntoResponse, Response},
    routing::{MethodFilter, on},
};
use serde::Deserialize;
use thingward_api::failure::Failure;
use thingward_engine::{Access, Asked, ClientIds, Decision, Id, Index, Mode, Moment, Spelling, Subject};

use super::broker::{Broker, Client, Permit};
use crate::{
    net::{
        http::{read_body, read_query},
        memory,
    },
    service::Service,
};

const VIA: &str = "rabbitmq";

pub fn routes(broker: &Arc<Broker>) -> Router {
    let methods = MethodFilter::GET.or(MethodFilter::POST);
    Router::new()
        .route("/mqtt/rabbitmq/user", on(methods, user))
        .route("/mqtt/rabbitmq/vhost", on(methods, vhost))
        .route("/mqtt/rabbitmq/resource", on(methods, resource))
        .route("/mqtt/rabbitmq/topic", on(methods, topic))
        .route_layer(middleware::map_response_with_state(broker.clone(), close_until_listed))
        .with_state(broker.clone())
}

/// Closes each connection after its response, until the broker has been listed once.
///
/// The broker queues its requests on open connections. One that waits in `resource` for the first listing would block
/// those that the listing itself causes, since the broker asks us about its administrators too.
async fn close_until_listed(State(broker): State<Arc<Broker>>, mut response: Response) -> Response {
    if broker.health_if_managed().is_some_and(|health| !health.has_been_listed) {
        response.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
    }
    response
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Form {
    username: String,
    vhost: String,
    /// The user's tags, from the backend that authenticated the user.
    tags: String,
    /// The client id, which only MQTT clients have. It comes in this field or the next.
    client_id: Option<String>,
    #[serde(rename = "variable_map.client_id")]
    variable_client_id: Option<String>,
    resource: String,
    name: String,
    permission: String,
    routing_key: String,
}

impl<S: Send + Sync> FromRequest<S> for Form {
    type Rejection = Failure;

    async fn from_request(request: Request, _: &S) -> Result<Self, Failure> {
        if request.method() != Method::POST {
            return read_query(request.uri());
        }
        let body = read_body(request.into_body()).await?;
        memory::make_room_for(body.len(), 0).await?;
        serde_urlencoded::from_bytes(&body).map_err(|error| Failure::Invalid(format!("the form is not valid: {error}")))
    }
}

impl Form {
    fn client(&self) -> Option<Client> {
        let id = self.client_id.as_ref().or(self.variable_client_id.as_ref())?;
        Some(Client { vhost: self.vhost.clone(), id: id.clone() })
    }

    /// Returns the MQTT client, or a refusal that not even `Audit` waives.
    fn mqtt_client(&self, broker: &Broker) -> Result<Client, Decision> {
        let client =
            self.client().ok_or(Decision::refusal(None, "only administrators may use other protocols than MQTT"))?;
        if !client.is_within_reach() {
            return Err(Decision::refusal(None, "no session could be ended in a virtual host of that name"));
        }
        if broker.health.borrow().trusts_us_with_passwords {
            return Err(Decision::refusal(None, "the broker checks no password: see auth_backends in its settings"));
        }
        Ok(client)
    }

    fn user(&self) -> Option<Id> {
        Id::of_entity(&self.username).ok()
    }

    fn decide_connection(&self, client: &Client, index: &Index) -> Decision {
        self.user().map_or_else(|| index.decide_nameless(), |user| index.decide_connection(&user, &client.id))
    }

    /// Returns the MQTT client if it may be connected, and otherwise the refusal.
    fn connected(&self, broker: &Broker, index: &Index) -> Result<Client, Decision> {
        let client = self.mqtt_client(broker)?;
        let decision = self.decide_connection(&client, index);
        if decision.allowed || decision.is_waived_by(index.directives.rules().mqtt_mode()) {
            Ok(client)
        } else {
            Err(decision)
        }
    }

    /// Whether this is an administrator managing the broker. That is allowed, and is how the revoker ends sessions.
    fn is_administration(&self, index: &Index) -> bool {
        let is_administrator = self.tags.split(' ').any(|tag| tag == "administrator");
        is_administrator && self.client().is_none() && index.directives.rules().mqtt.is_some()
    }

    fn asked<'a>(&'a self, action: &'a str, target: &'a str) -> Asked<'a> {
        Asked { via: VIA, subject: Some(self.username.as_str()).filter(|name| Id::is_valid(name)), action, target }
    }

    fn asked_to_connect(&self) -> Asked<'_> {
        self.asked("connect", self.client_id.as_deref().unwrap_or_default())
    }
}

/// A reply of just `allow` or `deny`, with no newline. RabbitMQ takes any status but 200 as a refusal too.
struct BackendReply(Result<bool, Failure>);

impl IntoResponse for BackendReply {
    fn into_response(self) -> Response {
        match self.0 {
            Ok(allowed) => (StatusCode::OK, if allowed { "allow" } else { "deny" }).into_response(),
            Err(failure) => (failure.codes().1, "deny").into_response(),
        }
    }
}

async fn check(service: &Service, ask: impl FnOnce(&Index, Moment) -> bool) -> BackendReply {
    BackendReply(service.check(|index, at| [ask(index, at)]).await.map(|answer| answer.value == [true]))
}

/// Answers a login. The broker sends no tags here, so a login that is not MQTT passes and is left to `vhost`. We give
/// it no tag, so it can do nothing.
async fn user(State(broker): State<Arc<Broker>>, form: Form) -> BackendReply {
    let ask = |index: &Index, at| match form.connected(&broker, index) {
        Ok(_) => true,
        Err(_) if form.client().is_none() => index.directives.rules().mqtt.is_some(),
        Err(refusal) => broker.service.decided(&form.asked_to_connect(), index, at, &refusal),
    };
    check(&broker.service, ask).await
}

async fn vhost(State(broker): State<Arc<Broker>>, form: Form) -> BackendReply {
    let ask = |index: &Index, at| match form.mqtt_client(&broker) {
        Ok(client) => {
            broker.service.passes(&form.asked_to_connect(), index, at, &form.decide_connection(&client, index))
        }
        Err(_) if form.is_administration(index) => true,
        Err(refusal) => broker.service.decided(&form.asked_to_connect(), index, at, &refusal),
    };
    check(&broker.service, ask).await
}

/// What `resource` is asked about.
#[derive(Clone, Copy, PartialEq)]
enum ResourceUse {
    /// Publishing to an exchange or binding to it, which `topic` guards.
    Exchange,
    ReadQueue,
    /// Creating, writing to or deleting a queue.
    ManageQueue,
    Other,
}

impl ResourceUse {
    fn in_form(form: &Form) -> Self {
        match (form.resource.as_str(), form.permission.as_str()) {
            ("exchange", "read" | "write") => Self::Exchange,
            ("queue", "read") => Self::ReadQueue,
            ("queue", _) => Self::ManageQueue,
            _ => Self::Other,
        }
    }
}

/// Allows a client to use the exchange and the queues of its own session. Otherwise it fails with the refusal.
fn judge_resource(broker: &Broker, form: &Form, index: &Index, at: Moment) -> Result<(), Decision> {
    let refusal = |why| Err(Decision::refusal(None, why));
    let client = form.connected(broker, index)?;
    let has_lost_any = || form.user().is_some_and(|user| broker.resumes_what_is_lost(&user, &client, index, at));
    match ResourceUse::in_form(form) {
        ResourceUse::Exchange => Ok(()),
        ResourceUse::ReadQueue
            if client.has_queue(&form.name) && index.directives.rules().mqtt_mode() == Mode::Audit =>
        {
            Ok(())
        }
        // The broker asks to read that queue only when it makes it. Later it sends the will without asking.
        ResourceUse::ReadQueue if client.has_will_queue(&form.name) => {
            refusal("a delayed will could be sent after the right to publish it was lost")
        }
        ResourceUse::ReadQueue if has_lost_any() => {
            refusal("the session has a subscription that was revoked, and is about to be ended")
        }
        ResourceUse::ReadQueue | ResourceUse::ManageQueue if client.has_queue(&form.name) => Ok(()),
        _ => refusal("that is not a client's to use"),
    }
}

/// Answers about an exchange or a queue. A resumed session does not subscribe again, and only asks to read its queue.
/// So that request waits until the queue is known to hold nothing that the client has lost the right to.
async fn resource(State(broker): State<Arc<Broker>>, form: Form) -> BackendReply {
    let service = &broker.service;
    let reads_session = ResourceUse::in_form(&form) == ResourceUse::ReadQueue && form.client().is_some();
    if reads_session && broker.health_if_managed().is_some() && !broker.is_known().await {
        service.metrics.unanswered();
        return BackendReply(Err(Failure::unavailable("the broker's sessions have not been listed")));
    }
    let ask = |index: &Index, at| match judge_resource(&broker, &form, index, at) {
        Ok(()) => true,
        Err(_) if form.is_administration(index) => true,
        Err(refusal) => service.decided(&form.asked(&form.permission, &form.name), index, at, &refusal),
    };
    check(service, ask).await
}

async fn topic(State(broker): State<Arc<Broker>>, form: Form) -> BackendReply {
    let access = match form.permission.as_str() {
        "write" => Access::Publish,
        "read" => Access::Subscribe,
        _ => return BackendReply(Ok(false)),
    };
    let asked = form.asked(access.as_str(), &form.routing_key);
    let ask = |index: &Index, at| {
        let client = match form.connected(&broker, index) {
            Ok(client) => client,
            Err(_) if form.is_administration(index) => return true,
            Err(refusal) => return broker.service.decided(&asked, index, at, &refusal),
        };
        let Some(user) = form.user() else { return broker.service.passes(&asked, index, at, &index.decide_nameless()) };
        let decision = index.decide_topic(&Subject::from(&user), access, &form.routing_key, Spelling::RoutingKey, at);
        let passes = broker.service.passes(&asked, index, at, &decision);
        let rules = index.directives.rules();
        if passes && rules.rabbitmq().is_some() {
            if access == Access::Subscribe && rules.client_ids() == ClientIds::Any {
                broker.permits.lock().add_to_session(&client, &form.routing_key);
            }
            let topics = topics_of_permit(index, &decision, &user, access, &form.routing_key);
            broker.remember(Permit { user, client: Some(client), access, topics });
        }
        passes
    };
    check(&broker.service, ask).await
}

/// Returns the topic filter for a permit: all that the rule allows where possible, so that a client has few permits.
fn topics_of_permit(index: &Index, decision: &Decision, user: &Id, access: Access, asked: &str) -> String {
    match index.reach_of(decision, user) {
        // Only `Audit` let it through, so the permit is lost once the rules are enforced.
        None => "#".into(),
        // That wildcard would count as a subscription to the topics that begin with `$`.
        Some(reach) if access == Access::Subscribe && reach.starts_with(['*', '#']) && has_dollar_rule(index) => {
            asked.into()
        }
        Some(reach) => reach,
    }
}

fn has_dollar_rule(index: &Index) -> bool {
    index.directives.rules().topics().iter().any(|rule| rule.filter.begins_with_dollar())
}
