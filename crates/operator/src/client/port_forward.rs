//! Connects to an Authorizer's sidecar by port-forwarding through the API server.

use std::{io, sync::Arc};

use anyhow::{Context, Result, bail};
use k8s_openapi::api::core::v1::Pod;
use kube::{Api, Client, ResourceExt, api::ListParams};
use thingward_api::connection::Connection;
use thingward_engine::Kind;
use tokio::io::{AsyncRead, AsyncWrite};

use crate::{access::SidecarAccess, api::resources, build::API_PORT, error::Error};

/// Which bearer token the calls send.
pub enum Token {
    None,
    /// The reader token, or the platform token if the user may read only that Secret.
    Reader,
    Platform,
}

pub async fn connect(client: Client, token: Token) -> Result<Connection> {
    let namespace = client.default_namespace().to_owned();
    let authorizers = resources(&client, Kind::Authorizer, Some(&namespace)).list(&ListParams::default()).await;
    let authorizers = authorizers.map_err(Error::from).context("cannot list the cluster's Authorizers")?;
    let served = authorizers.iter().min_by_key(|it| (it.data["status"]["endpoint"].is_null(), it.creation_timestamp()));
    let served =
        served.with_context(|| format!("the namespace {namespace} has no Authorizer: choose another with -n"))?;
    if let Some(parent) = served.data["spec"]["parent"]["namespace"].as_str() {
        bail!("the namespace {namespace} is a delegate, and its parent answers the checks: use -n {parent}");
    }
    let access = Arc::new(SidecarAccess::new(&client, &namespace, &served.name_any(), &served.data["spec"]["tls"]));
    let replica = access.ready_replica().await?;
    let certificates = access.certificates(replica.tls.as_ref()).await?;
    let tls = certificates.map(|certificates| certificates.client()).transpose()?;
    let pods: Api<Pod> = Api::default_namespaced(client);
    let dial = {
        let access = access.clone();
        move || forward_port(pods.clone(), access.clone())
    };
    let connection = Connection::new(thingward_link::dial::over(dial, tls));
    let tokens = match token {
        Token::None => return Ok(connection),
        Token::Reader => match access.reader_tokens().await {
            Ok(tokens) => tokens,
            Err(error) => access.platform_tokens(&replica).await.map_err(|_| error)?,
        },
        Token::Platform => access.platform_tokens(&replica).await?,
    };
    Ok(connection.with_tokens(&tokens)?)
}

/// Opens a port-forward. One ends with its pod, so each new connection looks for a pod that is ready.
async fn forward_port(
    pods: Api<Pod>,
    access: Arc<SidecarAccess>,
) -> io::Result<impl AsyncRead + AsyncWrite + Unpin + use<>> {
    let pod = access.ready_replica().await.map_err(|error| io::Error::other(error.to_string()))?.name;
    let refused = |error| io::Error::other(format!("cannot port-forward to {pod}: {error}"));
    let mut forwarder = pods.portforward(&pod, &[API_PORT]).await.map_err(refused)?;
    forwarder.take_stream(API_PORT).ok_or_else(|| io::Error::other("the port-forward has no stream"))
}
