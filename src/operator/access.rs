//! What a client needs from the cluster to call an Authorizer's sidecars.

use k8s_openapi::api::core::v1::{Pod, Secret, Service};
use kube::{Api, Client, ResourceExt, api::ListParams};
use serde_json::Value;

use super::{
    API_PORT, Error,
    build::{self, Component},
};
use crate::{
    resource::Tls,
    sidecar::client::{ClientTls, Connection},
};

pub struct Access {
    client: Client,
    namespace: String,
    name: String,
    tls: Option<Tls>,
}

/// The values of some keys of one Secret.
pub async fn secret<const N: usize>(secrets: &Api<Secret>, name: &str, keys: [&str; N]) -> Result<[Vec<u8>; N], Error> {
    let mut data = secrets.get_opt(name).await?.and_then(|secret| secret.data).unwrap_or_default();
    let values = keys.map(|key| data.remove(key).unwrap_or_default().0);
    match values.iter().position(Vec::is_empty) {
        Some(missing) => Err(Error::MissingSecret { name: name.into(), key: keys[missing].into() }),
        None => Ok(values),
    }
}

impl Access {
    /// `tls` is the Authorizer's `spec.tls`, which is of use even if the rest of its spec is invalid.
    pub fn new(client: &Client, namespace: &str, name: &str, tls: &Value) -> Self {
        let tls = serde_json::from_value(tls.clone()).unwrap_or_default();
        Self { client: client.clone(), namespace: namespace.into(), name: name.into(), tls }
    }

    fn secrets(&self) -> Api<Secret> {
        Api::namespaced(self.client.clone(), &self.namespace)
    }

    pub async fn tls(&self) -> Result<Option<ClientTls>, Error> {
        let Some(Tls { secret_name, client_secret_name }) = &self.tls else { return Ok(None) };
        let [ca] = secret(&self.secrets(), &secret_name.0, ["ca.crt"]).await?;
        let identity = match client_secret_name {
            Some(name) => Some(secret(&self.secrets(), &name.0, ["tls.crt", "tls.key"]).await?),
            None => None,
        };
        let identity = identity.as_ref().map(|[chain, key]| (&chain[..], &key[..]));
        Ok(Some(ClientTls::new(&build::host(&self.name, &self.namespace), Some(&ca), identity)?))
    }

    pub async fn tokens(&self, key: &str) -> Result<String, Error> {
        let [tokens] = secret(&self.secrets(), &build::tokens_name(&self.name), [key]).await?;
        Ok(String::from_utf8_lossy(&tokens).into())
    }

    pub async fn ready_pod(&self) -> Result<Option<String>, Error> {
        let listed = ListParams::default().labels(&Component::Keto.selector(&self.name));
        let pods = Api::<Pod>::namespaced(self.client.clone(), &self.namespace).list(&listed).await?;
        let ready = |pod: &&Pod| {
            let mut conditions = pod.status.iter().flat_map(|status| status.conditions.iter().flatten());
            pod.metadata.deletion_timestamp.is_none() && conditions.any(|it| it.type_ == "Ready" && it.status == "True")
        };
        Ok(pods.iter().filter(ready).max_by_key(|pod| pod.creation_timestamp()).map(ResourceExt::name_any))
    }

    /// Connects as the operator. It dials the Service's address, so that revocations do not depend on DNS.
    pub(super) async fn connect(&self) -> Result<Connection, Error> {
        let service = Api::<Service>::namespaced(self.client.clone(), &self.namespace).get(&self.name).await?;
        let address = service.spec.and_then(|spec| spec.cluster_ip).unwrap_or_default();
        Ok(Connection::tcp(address, API_PORT, self.tls().await?).with_tokens(&self.tokens("operator").await?)?)
    }
}
