//! How `thingward diff` treats each field of each kind.
//!
//! Every struct is destructured here with no `..`, so a new field does not compile until it is given one of three
//! treatments. It is `declared` if its whole effect is in the index, which `diff` compares. It is `shown` if it affects
//! access in some other way, now or later. It is `irrelevant` only if no value of it could let anybody in.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;
use serde_json::{Value, json};

use crate::{
    AuthorizerSpec, Backup, Spec, Tls, Workload,
    spec::{
        authorizer::{External, Http, Jobs, KetoWrites, Parent, Platform, Postgres, Service, Sidecar},
        console::Console,
        delegation::DelegationSpec,
        gateway::{
            Gateway,
            identity::{Identity, Jwt},
            route::RouteSpec,
        },
        group::GroupSpec,
        guardrail::{GuardrailObject, GuardrailSpec},
        mqtt::{Mqtt, RabbitMq, TopicSpec},
        policy::{PolicyObject, PolicySpec, PolicySubject},
        role::RoleSpec,
        secret_key::SecretKey,
        selector::Selector,
        site::SiteSpec,
        target::AudienceEntry,
        thing::ThingSpec,
        user::UserSpec,
    },
};

#[derive(PartialEq)]
pub struct Shown {
    pub value: Value,
    /// Whether the value may be secret, in which case it is compared but never printed.
    pub may_be_secret: bool,
}

/// The fields that `diff` shows, by their paths under `spec`. A field that is not set is left out.
#[derive(Default)]
pub struct Fields(pub BTreeMap<String, Shown>);

fn declared<T>(_fields: T) {}

fn irrelevant<T>(_fields: T) {}

impl Spec {
    pub fn shown_fields(&self) -> Fields {
        let mut fields = Fields::default();
        match self {
            Self::Authorizer(spec) => fields.authorizer(spec),
            Self::User(UserSpec { id, display_name, admin, suspended, keys, deletion_policy }) => {
                irrelevant(display_name);
                declared((id, admin, suspended, keys, deletion_policy))
            }
            Self::Thing(ThingSpec { id, display_name, owner, site, suspended, keys, deletion_policy }) => {
                irrelevant(display_name);
                declared((id, owner, site, suspended, keys, deletion_policy))
            }
            Self::Role(RoleSpec { actions, includes }) => declared((actions, includes)),
            Self::Site(SiteSpec { id, display_name, parent }) => {
                irrelevant(display_name);
                declared((id, parent))
            }
            Self::Group(spec) => {
                let GroupSpec {
                    id,
                    display_name,
                    owner,
                    users,
                    things,
                    shared_with,
                    external_groups,
                    user_selector,
                    thing_selector,
                } = &**spec;
                irrelevant(display_name);
                declared((id, owner, users, things, shared_with, external_groups));
                // Selectors are shown because they also apply to resources that do not exist yet.
                fields.shown("userSelector", user_selector.as_ref().map(Selector::text));
                fields.shown("thingSelector", thing_selector.as_ref().map(Selector::text));
            }
            Self::Policy(spec) => {
                let PolicySpec { subjects, objects, relations, roles, not_before, expires_at } = &**spec;
                declared((relations, roles, not_before, expires_at));
                for PolicySubject { user, thing, group, namespace, id } in subjects {
                    declared((user, thing, group, namespace, id));
                }
                let mut selectors = BTreeSet::new();
                for PolicyObject { thing, site, thing_selector, group, id } in objects {
                    declared((thing, site, group, id));
                    selectors.extend(thing_selector.as_deref().map(Selector::text));
                }
                fields.selectors(selectors);
            }
            Self::Guardrail(spec) => {
                let GuardrailSpec { objects, actions, only, message, not_before, expires_at } = &**spec;
                declared((actions, message, not_before, expires_at));
                for AudienceEntry { user, thing, group, id } in only {
                    declared((user, thing, group, id));
                }
                let mut selectors = BTreeSet::new();
                for GuardrailObject { thing, site, thing_selector, id } in objects {
                    declared((thing, site, id));
                    selectors.extend(thing_selector.as_deref().map(Selector::text));
                }
                fields.selectors(selectors);
            }
            Self::Delegation(spec) => {
                let DelegationSpec { namespace, site, roles, to, max_duration } = &**spec;
                declared((namespace, site, roles, max_duration));
                for AudienceEntry { user, thing, group, id } in to.iter().flatten() {
                    declared((user, thing, group, id));
                }
            }
        }
        fields
    }
}

impl Fields {
    fn shown(&mut self, path: &str, value: impl Serialize) {
        let value = json!(value);
        if !value.is_null() {
            self.0.insert(path.into(), Shown { value, may_be_secret: false });
        }
    }

    /// Shows the selectors among some objects, because they also apply to Things that do not exist yet.
    fn selectors(&mut self, selectors: BTreeSet<String>) {
        if !selectors.is_empty() {
            self.shown("thingSelector", Some(Vec::from_iter(selectors).join(" or ")));
        }
    }

    fn secret_key(&mut self, path: &str, reference: Option<&SecretKey>) {
        let Some(SecretKey { secret_name, key }) = reference else { return };
        self.shown(&format!("{path}.secretName"), secret_name);
        self.shown(&format!("{path}.key"), key);
    }

    fn authorizer(&mut self, spec: &AuthorizerSpec) {
        let AuthorizerSpec {
            self_registration,
            runtime_grants,
            replicas,
            serve_stale_for,
            keto,
            sidecar: Sidecar { resources, env },
            jobs: Jobs { pod_annotations, pod_labels },
            postgres: Postgres { storage, external, workload },
            backup,
            service: Service { annotations, app_protocol, headless },
            tokens,
            tls,
            clients,
            network_policies,
            platform,
            gateway,
            mqtt,
            decision_log,
            history,
            usage,
            console,
            parent,
        } = spec;
        if let Some(Parent { namespace }) = parent {
            declared(namespace);
        }
        declared((self_registration, runtime_grants, decision_log, history, usage));
        if let Some(Gateway { identity, routes, mode, preflight, trailing_slash }) = gateway {
            let Identity { jwt, issuers, header, groups_header } = identity;
            declared((mode, preflight, trailing_slash, header, groups_header));
            for jwt in jwt.iter().chain(issuers.iter().flatten()) {
                let Jwt {
                    issuer,
                    audiences,
                    audience_claim,
                    claim,
                    jwks,
                    jwks_uri,
                    ca,
                    prefix,
                    groups_claim,
                    email_verified,
                    id_tokens,
                } = jwt;
                declared((issuer, audiences, audience_claim, claim, jwks, jwks_uri, ca, prefix, groups_claim));
                declared((email_verified, id_tokens));
            }
            for RouteSpec { hosts, methods, path, relation, allow, object } in routes {
                declared((hosts, methods, path, relation, allow, object));
            }
        }
        if let Some(Mqtt { topics, rabbitmq, mode, client_ids }) = mqtt {
            declared((mode, client_ids));
            if let Some(RabbitMq { url, secret_name, ca }) = rabbitmq {
                declared((url, secret_name, ca));
            }
            for TopicSpec { filter, publish, subscribe, object } in topics {
                declared((filter, publish, subscribe, object));
            }
        }
        if let Some(Console { identity, viewers, from }) = console {
            declared((identity, viewers));
            self.shown("console.from", from);
        }
        irrelevant((replicas, resources, storage, app_protocol, headless));
        self.shown("serveStaleFor", serve_stale_for);
        self.shown("clients", clients);
        self.shown("networkPolicies", network_policies.filter(|is_on| !is_on));
        self.shown("service.annotations", annotations);
        self.shown("jobs.podAnnotations", pod_annotations);
        self.shown("jobs.podLabels", pod_labels);
        self.secret_key("tokens", tokens.as_ref());
        self.workload("keto", keto);
        self.workload("postgres", workload);
        for variable in env.iter().flatten() {
            let shown = Shown { value: json!(variable), may_be_secret: true };
            self.0.insert(format!("sidecar.env.{}", variable.name), shown);
        }
        if let Some(External { url, ca }) = external {
            self.secret_key("postgres.external", Some(url));
            self.secret_key("postgres.external.ca", ca.as_ref());
        }
        if let Some(Backup { claim_name, schedule, keep }) = backup {
            irrelevant((claim_name, schedule, keep));
        }
        if let Some(Tls { secret_name, client_secret_name }) = tls {
            self.shown("tls.secretName", secret_name);
            self.shown("tls.clientSecretName", client_secret_name);
        }
        if let Some(platform) = platform {
            self.platform(platform);
        }
    }

    fn platform(&mut self, Platform { keto_writes, http, list_through_groups }: &Platform) {
        declared(list_through_groups);
        if let Some(KetoWrites { from, only }) = keto_writes {
            declared(only);
            self.shown("platform.ketoWrites.from", from);
        }
        if let Some(Http { signing_key }) = http {
            self.secret_key("platform.http.signingKey", Some(signing_key));
        }
    }

    fn workload(&mut self, path: &str, workload: &Workload) {
        let Workload {
            image,
            resources,
            node_selector,
            tolerations,
            affinity,
            topology_spread_constraints,
            priority_class_name,
            image_pull_secrets,
            pod_annotations,
            pod_labels,
            service_account_name,
            pod_security_context,
            security_context,
        } = workload;
        irrelevant((resources, node_selector, tolerations, affinity, topology_spread_constraints));
        irrelevant((priority_class_name, image_pull_secrets, pod_security_context, security_context));
        // These choose the program that holds the tuples, and how NetworkPolicies, meshes and injectors see its pods.
        self.shown(&format!("{path}.image"), image);
        self.shown(&format!("{path}.podAnnotations"), pod_annotations);
        self.shown(&format!("{path}.podLabels"), pod_labels);
        self.shown(&format!("{path}.serviceAccountName"), service_account_name);
    }
}
