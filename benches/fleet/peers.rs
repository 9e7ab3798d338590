//! The servers to compare with, besides Keto: SpiceDB, and one that looks nothing up.

use std::{process::Command, time::Duration};

use prost::Message;
use tonic::{Request, Response, Status};

use crate::support::{
    Api, Process,
    api::{bearing, tuple},
    eventually,
    history::is_unavailable,
    proto::v1::{
        self, CheckRequest,
        authorization_server::{Authorization, AuthorizationServer},
    },
    run,
    stack::{PASSWORD, Postgres, next_port},
};

use crate::wire::Wire;

struct Nothing;
type Reply<T> = Result<Response<T>, Status>;

#[tonic::async_trait]
impl Authorization for Nothing {
    type WatchStream = futures::stream::Empty<Result<v1::WatchResponse, Status>>;

    async fn watch(&self, _: Request<v1::WatchRequest>) -> Reply<Self::WatchStream> {
        Err(Status::unimplemented(""))
    }

    async fn check(&self, _: Request<CheckRequest>) -> Reply<v1::CheckResponse> {
        Ok(Response::new(v1::CheckResponse::default()))
    }
    async fn batch_check(&self, _: Request<v1::BatchCheckRequest>) -> Reply<v1::BatchCheckResponse> {
        Err(Status::unimplemented(""))
    }
    async fn explain(&self, _: Request<v1::ExplainRequest>) -> Reply<v1::ExplainResponse> {
        Err(Status::unimplemented(""))
    }
    async fn explain_attempt(&self, _: Request<v1::ExplainAttemptRequest>) -> Reply<v1::ExplainAttemptResponse> {
        Err(Status::unimplemented(""))
    }
    async fn list_objects(&self, _: Request<v1::ListObjectsRequest>) -> Reply<v1::ListObjectsResponse> {
        Err(Status::unimplemented(""))
    }
    async fn list_subjects(&self, _: Request<v1::ListSubjectsRequest>) -> Reply<v1::ListSubjectsResponse> {
        Err(Status::unimplemented(""))
    }
    async fn write(&self, _: Request<v1::WriteRequest>) -> Reply<v1::WriteResponse> {
        Err(Status::unimplemented(""))
    }
}

/// With the sidecar's settings. This program has the sidecar's allocator too.
pub async fn serve_nothing(address: &str) {
    tonic::transport::Server::builder()
        .tcp_nodelay(true)
        .max_concurrent_streams(1024)
        .http2_keepalive_interval(Some(Duration::from_secs(60)))
        .serve(address.parse().unwrap(), AuthorizationServer::new(Nothing))
        .await
        .unwrap();
}

/// `threads` is `one` or `many`.
pub async fn empty(threads: &str) -> (Process, Api) {
    let api = Api::at(&format!("127.0.0.1:{}", next_port()));
    let process = Process::start(Command::new(std::env::current_exe().unwrap()).args(["empty", threads, &api.address]));
    eventually("the empty server starts", async || api.check("a#read@b").await.is_ok()).await;
    (process, api)
}

/// The parts of SpiceDB's API that are used here, by their field numbers in authzed.api.v1.
#[derive(Message)]
struct Pair {
    #[prost(string, tag = "1")]
    first: String,
    #[prost(string, tag = "2")]
    second: String,
}

#[derive(Message)]
struct Subject {
    #[prost(message, tag = "1")]
    object: Option<Pair>,
    #[prost(string, tag = "2")]
    relation: String,
}

#[derive(Message)]
struct Relationship {
    #[prost(message, tag = "1")]
    resource: Option<Pair>,
    #[prost(string, tag = "2")]
    relation: String,
    #[prost(message, tag = "3")]
    subject: Option<Subject>,
}

#[derive(Message)]
struct Update {
    #[prost(int32, tag = "1")]
    operation: i32,
    #[prost(message, tag = "2")]
    relationship: Option<Relationship>,
}

#[derive(Message)]
struct Updates {
    #[prost(message, repeated, tag = "1")]
    updates: Vec<Update>,
}

#[derive(Message)]
struct Consistency {
    #[prost(bool, tag = "1")]
    minimize_latency: bool,
    #[prost(bool, tag = "4")]
    fully_consistent: bool,
}

#[derive(Message)]
struct Check {
    #[prost(message, tag = "1")]
    consistency: Option<Consistency>,
    #[prost(message, tag = "2")]
    resource: Option<Pair>,
    #[prost(string, tag = "3")]
    permission: String,
    #[prost(message, tag = "4")]
    subject: Option<Subject>,
}

#[derive(Message)]
struct Checked {
    #[prost(int32, tag = "2")]
    permissionship: i32,
}

pub const KEY: &str = "benchmark";
const PEOPLE: &str = "definition user {}
    definition group {
        relation member: user | group#member
    }";
const PLAIN_THING: &str = "relation read: user | group#member
    relation write: user | group#member
    relation delete: user | group#member";

fn object(kind: &str, id: &str) -> Option<Pair> {
    Some(Pair { first: kind.into(), second: id.into() })
}

pub async fn spicedb(postgres: &Postgres, tuples: &[String]) -> (Process, Api) {
    spicedb_with(postgres, PLAIN_THING, tuples).await
}

/// `thing` is the body of that type's definition.
pub async fn spicedb_with(postgres: &Postgres, thing: &str, tuples: &[String]) -> (Process, Api) {
    postgres.sql("CREATE DATABASE spicedb OWNER keto");
    let store = format!(
        "--datastore-engine postgres --datastore-conn-uri postgres://keto:{PASSWORD}@{}/spicedb?sslmode=disable",
        postgres.address()
    );
    let command = |words: String| {
        let mut command = Command::new("spicedb");
        command.args(words.split(' ')).args(store.split(' ')).args(["--skip-release-check", "--log-level", "error"]);
        command
    };
    run(&mut command("datastore migrate head".into()), b"").ok();
    let api = Api::at(&format!("127.0.0.1:{}", next_port()));
    let pool = "--datastore-conn-pool-read-max-open 16 --datastore-conn-pool-read-min-open 16";
    let flags = format!(
        "serve --grpc-addr {} --grpc-preshared-key {KEY} --metrics-enabled=false --telemetry-endpoint= {pool}",
        api.address
    );
    let process = Process::start(&mut command(flags));
    let schema =
        || bearing(KEY, Pair { first: format!("{PEOPLE}\ndefinition thing {{\n{thing}\n}}"), second: String::new() });
    let write_schema = async || api.call::<Pair, ()>("/authzed.api.v1.SchemaService/WriteSchema", schema()).await;
    eventually("SpiceDB starts", async || !write_schema().await.is_err_and(|it| is_unavailable(&it))).await;
    write_schema().await.unwrap();
    for tuples in tuples.chunks(1000) {
        let update = |text: &String| {
            let v1::Tuple { subject, relation, object: id, subject_relation } = tuple(text);
            let resource = object(if relation == "member" { "group" } else { "thing" }, &id);
            let kind = match subject_relation.as_str() {
                "" if relation == "parent" => "thing",
                "" => "user",
                _ => "group",
            };
            let subject = object(kind, &subject);
            let subject = Some(Subject { object: subject, relation: subject_relation });
            Update { operation: 2, relationship: Some(Relationship { resource, relation, subject }) }
        };
        let updates = bearing(KEY, Updates { updates: tuples.iter().map(update).collect() });
        api.call::<Updates, ()>("/authzed.api.v1.PermissionsService/WriteRelationships", updates).await.unwrap();
    }
    postgres.psql("spicedb", "ANALYZE");
    (process, api)
}

pub async fn spicedb_check(wire: &mut Wire, question: &CheckRequest, consistent: bool) -> bool {
    let check = Check {
        consistency: Some(Consistency { minimize_latency: !consistent, fully_consistent: consistent }),
        resource: object("thing", &question.object),
        permission: question.relation.clone(),
        subject: Some(Subject { object: object("user", &question.subject), relation: String::new() }),
    };
    wire.call::<Checked>(&check).await.permissionship == 2
}
