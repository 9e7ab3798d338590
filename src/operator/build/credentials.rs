//! Which Secrets a sidecar's pod is started with, and how to read that back from the pod.

use k8s_openapi::api::core::v1::Pod;
use kube::ResourceExt;
use serde_json::{Value, json};

use super::{Blueprint, pod::secret_volume, tokens_name};
use crate::resource::Tls;

pub const TOKENS_VOLUME: &str = "tokens";
pub const TLS_VOLUME: &str = "tls";
pub const CLIENT_CA_FLAG: &str = "--tls-client-ca";
/// Names the Secret with a certificate that the pod admits. The pod itself does not mount it.
pub const CLIENT_SECRET_ANNOTATION: &str = "thingward.dev/client-secret";

/// The names of the Secrets.
#[derive(Clone, PartialEq)]
pub struct TlsSecrets {
    pub server: String,
    pub client: Option<String>,
}

impl From<&Tls> for TlsSecrets {
    fn from(tls: &Tls) -> Self {
        Self { server: tls.secret_name.0.clone(), client: tls.client_secret_name.as_ref().map(|name| name.0.clone()) }
    }
}

/// A pod from before the annotation existed is taken to admit the client certificate that is `wanted` now.
pub fn tls_of(pod: &Pod, wanted: Option<&TlsSecrets>) -> Option<TlsSecrets> {
    let spec = pod.spec.as_ref()?;
    let volume = spec.volumes.as_ref()?.iter().find(|volume| volume.name == TLS_VOLUME)?;
    let server = volume.secret.as_ref()?.secret_name.clone()?;
    let mut args = spec.containers.iter().flat_map(|container| container.args.iter().flatten());
    if !args.any(|arg| arg.starts_with(CLIENT_CA_FLAG)) {
        return Some(TlsSecrets { server, client: None });
    }
    let client = pod.annotations().get(CLIENT_SECRET_ANNOTATION).cloned().or_else(|| wanted?.client.clone());
    Some(TlsSecrets { server, client })
}

/// The operator's token always stays in a Secret of ours, so that no slip with the user's can stop revocations.
pub fn tokens_volume(it: &Blueprint) -> Value {
    let generated = tokens_name(it.name);
    let Some((secret, key)) = it.spec.platform_tokens() else { return secret_volume(TOKENS_VOLUME, &generated) };
    let source =
        |name: &str, key: &str, path: &str| json!({"secret": {"name": name, "items": [{"key": key, "path": path}]}});
    let sources = [source(secret, key, "platform"), source(&generated, "operator", "operator")];
    json!({"name": TOKENS_VOLUME, "projected": {"sources": sources}})
}

/// The user's Secret and the key in it, if the pod has the platform's tokens from there.
pub fn platform_tokens_of(pod: &Pod) -> Option<(String, String)> {
    let volume = pod.spec.as_ref()?.volumes.as_ref()?.iter().find(|volume| volume.name == TOKENS_VOLUME)?;
    let secret = volume.projected.as_ref()?.sources.as_ref()?.first()?.secret.as_ref()?;
    Some((secret.name.clone(), secret.items.as_ref()?.first()?.key.clone()))
}
