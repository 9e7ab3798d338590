//! What an Authorizer says about gateways, brokers and the console. Its JSON is a stored format: see
//! docs/internals/architecture.md.
//!
//! The rules are stored beside the tuples, so a change to them reaches every replica as a revocation does.
//!
//! A new field is left out unless it is used. Rules that use one are stored under a label of a later format, so that
//! the operator does not send them to a sidecar of an earlier release.

pub mod console;
pub mod gateway;
pub mod identity;
pub mod mode;
pub mod mqtt;
pub mod name;
pub mod route;
pub mod secret;

use std::collections::BTreeSet;

use ring::digest::{SHA256, digest};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{ClientIds, Console, Gateway, Id, Identity, Jwt, Mode, Mqtt, RabbitMq, Route, SecretFile, TopicRule};

/// The rules of one Authorizer. The default value allows nothing, and sorts before every other.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Rules {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gateway: Option<Gateway>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mqtt: Option<Mqtt>,
    pub decision_log: DecisionLog,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub console: Option<Console>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema)]
pub enum DecisionLog {
    #[default]
    None,
    Denials,
    All,
}

impl Rules {
    pub fn need_format_3(&self) -> bool {
        self.gateway.as_ref().is_some_and(Gateway::needs_format_3)
            || self.mqtt.as_ref().is_some_and(Mqtt::needs_format_3)
            || self.console.is_some()
    }

    /// Whether an issuer has `emailVerified: Assumed` or `idTokens: Allow`, or a topic rule has `{subject}`,
    /// `Authenticated` or `Anyone`.
    pub fn need_format_4(&self) -> bool {
        self.all_issuers().any(Jwt::needs_format_4) || self.mqtt.as_ref().is_some_and(Mqtt::needs_format_4)
    }

    /// Returns the rules to send to a broker's plugin. They omit the gateway and the console, so that no new field of
    /// those can stop an older plugin.
    ///
    /// A plugin adds and removes rows by their content, so rules that differ must still differ. A hash of what is left
    /// out therefore stands in the gateway's place, with no route.
    pub fn for_brokers(&self) -> Self {
        let Self { gateway, mqtt, decision_log, console } = self;
        let stand_in = (gateway.is_some() || console.is_some()).then(|| {
            let hash = digest(&SHA256, serde_json::json!([gateway, console]).to_string().as_bytes());
            Gateway {
                identity: Identity::Header(hash.as_ref().iter().map(|byte| format!("{byte:02x}")).collect()),
                routes: Vec::new(),
                mode: Mode::Enforce,
                preflight: Default::default(),
                trailing_slash: Default::default(),
            }
        });
        Self { gateway: stand_in, mqtt: mqtt.clone(), decision_log: *decision_log, console: None }
    }

    pub fn gateway_mode(&self) -> Mode {
        self.gateway.as_ref().map_or(Mode::Enforce, |gateway| gateway.mode)
    }

    pub fn mqtt_mode(&self) -> Mode {
        self.mqtt.as_ref().map_or(Mode::Enforce, |mqtt| mqtt.mode)
    }

    pub fn client_ids(&self) -> ClientIds {
        self.mqtt.as_ref().map_or(ClientIds::Own, |mqtt| mqtt.client_ids)
    }

    /// The token issuers of both the gateway and the console.
    pub fn all_issuers(&self) -> impl Iterator<Item = &Jwt> {
        self.issuers().iter().chain(self.console.iter().flat_map(|console| console.identity.issuers()))
    }

    /// The gateway's token issuers.
    pub fn issuers(&self) -> &[Jwt] {
        self.gateway.as_ref().map_or(&[], |gateway| gateway.identity.issuers())
    }

    pub fn routes(&self) -> &[Route] {
        self.gateway.as_ref().map_or(&[], |gateway| &gateway.routes)
    }

    /// Whether some topic rule has `self`, and could be about this id.
    pub fn ask_to_be(&self, id: &Id) -> bool {
        let is_about_it = |rule: &TopicRule| rule.object.as_ref().map_or(!id.is_reserved(), |object| object == id);
        self.topics().iter().any(|rule| rule.has_self() && is_about_it(rule))
    }

    pub fn topics(&self) -> &[TopicRule] {
        self.mqtt.as_ref().map_or(&[], |mqtt| &mqtt.topics)
    }

    pub fn rabbitmq(&self) -> Option<&RabbitMq> {
        self.mqtt.as_ref()?.rabbitmq.as_ref()
    }

    /// Every key of a Secret that a sidecar reads to enforce these rules.
    pub fn secret_files(&self) -> BTreeSet<SecretFile> {
        let mut files = BTreeSet::new();
        for jwt in self.all_issuers() {
            files.extend(jwt.jwks.clone());
            files.extend(jwt.ca.clone());
        }
        if let Some(rabbitmq) = self.rabbitmq() {
            files.extend(rabbitmq.credentials());
            files.extend(rabbitmq.ca.clone());
        }
        files
    }
}

#[cfg(test)]
mod tests {
    use crate::{Declaration, Rules};

    fn rules_with(field: &str) -> Rules {
        let jwt = format!(r#"{{"jwt":{{"issuer":"a","audiences":["b"],"claim":"sub"{field}}}}}"#);
        let text = format!(
            r#"{{"gateway":{{"identity":{jwt},"routes":[]}},"mqtt":{{"topics":[{{"filter":"t/{{id}}"}}]}},
            "decisionLog":"All","console":{{"identity":{jwt},"viewers":"c"}}}}"#
        );
        serde_json::from_str(&text).unwrap()
    }

    #[test]
    fn a_broker_is_sent_its_own_rules_and_nothing_of_the_issuers() {
        let all = ["", r#","allowsIdTokens":true"#, r#","assumesEmailVerified":true"#].map(rules_with);
        assert_eq!(all.each_ref().map(Rules::need_format_4), [false, true, true]);
        let sent = all.each_ref().map(Rules::for_brokers);
        for (whole, sent) in all.iter().zip(&sent) {
            assert_eq!((&sent.mqtt, sent.decision_log), (&whole.mqtt, whole.decision_log));
            assert_eq!(sent.all_issuers().count(), 0);
            assert!(!sent.need_format_3());
        }
        assert_eq!(std::collections::BTreeSet::from(sent).len(), all.len(), "rules that differ are different rows");
    }

    fn is_understood(label: &str, jwt: &str) -> bool {
        let rules = format!(r#"{{"gateway":{{"identity":{{"jwt":{{{jwt}}}}},"routes":[]}},"decisionLog":"None"}}"#);
        Declaration::from_texts("authorizer/authz", label, &rules).is_some()
    }

    #[test]
    fn only_the_clusters_own_api_server_is_logged_in_to() {
        let url = |issuer: &str, keys: Option<&str>| {
            let jwt = serde_json::json!({"issuer": issuer, "audiences": [], "claim": "sub", "jwksUri": keys});
            serde_json::from_value::<crate::Jwt>(jwt).unwrap().cluster_keys_url()
        };
        let own = "https://kubernetes.default.svc";
        let own_keys = "https://kubernetes.default.svc/openid/v1/jwks";
        assert_eq!(url(own, None).as_deref(), Some(own_keys));
        assert_eq!(url("https://oidc.example.com", Some(own_keys)).as_deref(), Some(own_keys));
        assert_eq!(url(own, Some("https://example.com/openid/v1/jwks")), None);
        assert_eq!(url(own, Some("https://kubernetes.default.svc/api/v1/secrets")), None);
        assert_eq!(url("https://kubernetes.default.svc.example.com", None), None);
        assert_eq!(url("http://kubernetes.default.svc", None), None);
    }

    #[test]
    fn whatever_an_earlier_release_would_misread_has_a_later_label() {
        let plain = r#"{"gateway":{"identity":{"header":"a"},"routes":[{"methods":["GET"],"path":"/{id}","relation":"read"}]},"mqtt":{"topics":[{"filter":"t/{id}"}]},"decisionLog":"None"}"#;
        let labels =
            |rules: &str| ["rules", "rules-3"].map(|it| Declaration::from_texts("authorizer/a", it, rules).is_some());
        assert_eq!(labels(plain), [true, false]);
        for (old, new) in [
            (r#""header":"a""#, r#""headers":{"subject":"a","groups":"b"}"#),
            (r#""header":"a""#, r#""issuers":[{"issuer":"a","audiences":["b"],"claim":"sub"}]"#),
            (r#""header":"a""#, r#""jwt":{"issuer":"a","audiences":["b"],"claim":"sub","prefix":"c"}"#),
            (r#""header":"a""#, r#""jwt":{"issuer":"a","audiences":["b"],"claim":"sub","groupsClaim":"c"}"#),
            (r#""methods""#, r#""hosts":["a"],"methods""#),
            (r#""relation":"read""#, r#""allow":"Anyone""#),
            (r#""/{id}""#, r#""/{id}:go""#),
            ("t/{id}", "t/a-{id}"),
            ("t/{id}", "$aws/{id}"),
            (r#"]},"decisionLog""#, r#"],"mode":"Audit"},"decisionLog""#),
            (r#"]},"decisionLog""#, r#"],"clientIds":"Any"},"decisionLog""#),
            (r#"]},"mqtt""#, r#"],"mode":"Audit"},"mqtt""#),
            (r#"]},"mqtt""#, r#"],"preflight":"Allow"},"mqtt""#),
            (r#"]},"mqtt""#, r#"],"trailingSlash":"Ignore"},"mqtt""#),
        ] {
            assert_eq!(labels(&plain.replace(old, new)), [false, true], "{new}");
        }
        for new in ["t/{id}/{subject}", r#"t/{id}","publish":"Anyone"#, r#"t/{id}","subscribe":"Authenticated"#] {
            let rules = plain.replace("t/{id}", new);
            assert_eq!(labels(&rules), [false, false], "{new}");
            assert!(Declaration::from_texts("authorizer/a", "rules-4", &rules).is_some(), "{new}");
        }
    }

    #[test]
    fn stored_rules_keep_their_bytes_and_an_unknown_field_voids_them() {
        let plain = r#""issuer":"a","audiences":["b"],"claim":"sub""#;
        assert!(is_understood("rules", plain));
        assert!(is_understood("rules", &format!(r#"{plain},"jwks":{{"secretName":"c","key":"d"}}"#)));
        assert!(is_understood(
            "rules-3",
            &format!(r#"{plain},"jwksUri":"https://c","ca":{{"secretName":"d","key":"e"}}"#)
        ));
        assert!(is_understood("rules-3", r#""issuer":"a","audiences":["b"],"audienceClaim":"c","claim":"sub""#));
        assert!(!is_understood("rules", &format!(r#"{plain},"fromALaterRelease":true"#)));
    }
}
