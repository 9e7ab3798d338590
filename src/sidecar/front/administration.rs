//! `thingward.v1.Administration`.

use std::sync::Arc;

use axum::Router;
use tonic::{Request, Response};

use crate::{
    model::{Action, Caller, Filter, Id, Ledger, Source, Write, grant_refusal, group_refusal},
    proto::v1::{
        self,
        administration_server::{Administration, AdministrationServer},
    },
    sidecar::{
        failure::{Failure, each, field},
        grpc::{self, Chunks, Handler, Reply, admit, chunks, limited, stream},
        limits,
        service::Service,
    },
};

pub fn routes(service: &Arc<Service>) -> Router {
    grpc::routes(limited!(AdministrationServer, Handler::new(service)))
}

fn refusals(ledger: &Ledger, request: &v1::ImportRequest) -> impl Iterator<Item = Result<(), Failure>> {
    let grants = request.grants.iter().map(|grant| Ok(grant_refusal(ledger, &grant.to_stored()?.validated()?)?));
    grants.chain(request.groups.iter().map(|group| Ok(group_refusal(ledger, &group.to_record()?)?)))
}

#[tonic::async_trait]
impl Administration for Handler {
    type SnapshotStream = Chunks<v1::SnapshotResponse>;
    type ExportStream = Chunks<v1::ExportResponse>;

    async fn resolve(&self, request: Request<v1::ResolveRequest>) -> Reply<v1::ResolveResponse> {
        let resources = &request.get_ref().resources;
        limits::at_most(limits::LIST, resources.len(), "resources")?;
        let sources = each("resources", resources, |resource| resource.parse::<Source>())?;
        let ids = |ledger: &Ledger, _| {
            sources.iter().map(|source| ledger.id_of(source).map(Id::to_string).unwrap_or_default()).collect()
        };
        Ok(self.service.read(ids).await?.map(|ids| v1::ResolveResponse { ids }).into())
    }

    async fn snapshot(&self, _: Request<v1::SnapshotRequest>) -> Reply<Self::SnapshotStream> {
        let all = |ledger: &Ledger, at| {
            let names = ledger.names().map(|(id, source)| (id.clone(), source.clone()));
            (ledger.matching(&Filter::default(), at).collect(), names.collect())
        };
        let answer = self.service.scan(all).await?.map(|(tuples, names): (Vec<_>, Vec<_>)| {
            let tuples = chunks(tuples, |tuples| v1::SnapshotResponse {
                tuples: tuples.iter().map(Into::into).collect(),
                ..Default::default()
            });
            stream(tuples.chain(chunks(names, |names| v1::SnapshotResponse {
                resources: names.iter().map(|(id, source)| (id.to_string(), source.to_string())).collect(),
                ..Default::default()
            })))
        });
        Ok(answer.into())
    }

    async fn export(&self, request: Request<v1::ExportRequest>) -> Reply<Self::ExportStream> {
        admit(&self.service.secrets.platform, request)?;
        let all = |ledger: &Ledger, _| (ledger.runtime_tuples().collect(), ledger.groups().cloned().collect());
        let (grants, groups): (Vec<_>, Vec<_>) = self.service.scan(all).await?.fresh()?;
        let grants = chunks(grants, |grants| v1::ExportResponse {
            grants: grants.iter().map(Into::into).collect(),
            ..Default::default()
        });
        Ok(Response::new(stream(grants.chain(chunks(groups, |groups| v1::ExportResponse {
            groups: groups.iter().map(Into::into).collect(),
            ..Default::default()
        })))))
    }

    async fn import(&self, request: Request<v1::ImportRequest>) -> Reply<v1::ImportResponse> {
        let request = admit(&self.service.secrets.platform, request)?;
        limits::at_most(limits::LIST, request.grants.len() + request.groups.len(), "grants and groups")?;
        if request.dry_run {
            let refusals = |ledger: &Ledger, _| {
                (0..)
                    .zip(refusals(ledger, &request))
                    .filter_map(|(at, why)| Some((at, why.err()?.to_string())))
                    .collect()
            };
            return Ok(Response::new(v1::ImportResponse { refusals: self.service.read(refusals).await?.fresh()? }));
        }
        let grants = each("grants", &request.grants, |grant| grant.to_stored()?.validated())?;
        let groups = each("groups", &request.groups, v1::Group::to_record)?;
        self.service
            .write(Write::by(Caller::PlatformToken, Action::Change { grants, revocations: Vec::new(), groups }))
            .await?;
        Ok(Response::new(v1::ImportResponse::default()))
    }

    async fn revoke_all(&self, request: Request<v1::RevokeAllRequest>) -> Reply<v1::RevokeAllResponse> {
        let id = field("id", Id::of_entity(&admit(&self.service.secrets.platform, request)?.id))?;
        let revoked = self.service.write(Write::by(Caller::PlatformToken, Action::RevokeAll(id))).await?;
        Ok(Response::new(v1::RevokeAllResponse { revoked }))
    }
}
