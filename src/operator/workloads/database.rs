//! The database: an external one's Secret, or our own PostgreSQL with its volume.

use k8s_openapi::api::{
    apps::v1::StatefulSet,
    batch::v1::Job,
    core::v1::{PersistentVolumeClaim, Service},
    networking::v1::NetworkPolicy,
};
use kube::ResourceExt;
use serde_json::{Value, json};

use super::{
    Step,
    children::{Children, name_of},
    jobs, pods,
    restart::{self, Restart},
    secrets,
};
use crate::{
    operator::{
        access::secret,
        build::{
            self, Component,
            volume_claim::{self, ID_ANNOTATION, IMAGE_ANNOTATION, MAJOR_ANNOTATION},
        },
        conditions::{Progress, Reason},
    },
    resource::Quantity,
    store::keto::Database as Url,
};

#[derive(Default)]
pub struct Database {
    /// Differs between two databases.
    pub identity: String,
    /// Differs when the credentials do, too.
    pub fingerprint: String,
    /// Why it does not take connections yet.
    pub starting: Option<Progress>,
    /// A change that has not been made. Everything else goes on as before.
    pub held_back: Option<Progress>,
    pub restart: Restart,
}

pub async fn provide(children: &mut Children<'_>) -> Step<Database> {
    let Some((name, key)) = children.blueprint.spec.external_database() else { return run_postgres(children).await };
    let [url] = secret(&children.api(), name, [key]).await?;
    let url = String::from_utf8_lossy(&url);
    let unusable = |why: String| Reason::InvalidSecret.because(format!("in the key {key} of the Secret {name}, {why}"));
    if url.trim() != url {
        return Err(unusable(
            "the database URL begins or ends with a space or a line break, which Keto refuses".into(),
        ));
    }
    let identity = build::hash(&json!(Url::parse(&url).map_err(|error| unusable(error.to_string()))?.location()));
    Ok(Database { identity, fingerprint: build::hash(&json!(url)), ..Database::default() })
}

async fn run_postgres(children: &mut Children<'_>) -> Step<Database> {
    let it = children.blueprint;
    let existing = children.get::<PersistentVolumeClaim>(&volume_claim::name(it)).await?;
    let password = password(children, existing.is_some()).await?;
    children.apply::<NetworkPolicy>(build::network_policy::postgres(it)).await?;
    children.apply::<Service>(build::service::postgres(it)).await?;
    let claim = match existing {
        Some(claim) if claim.metadata.deletion_timestamp.is_some() => {
            let how = format!(
                "delete the pod {}-0 to let it go, and start again with an empty volume",
                it.name_of(Component::Postgres)
            );
            return Err(
                Reason::StorageRefused.because(format!("the claim {} is being deleted: {how}", claim.name_any()))
            );
        }
        Some(claim) => claim,
        None => children.create(volume_claim::postgres(it)).await?,
    };
    let (claim, volume_id) = identify(children, claim).await?;
    let (image, new_image) = match (approve_image(children, &claim).await, claim.annotations().get(IMAGE_ANNOTATION)) {
        (Ok(image), _) => (image, None),
        (Err(obstacle), Some(approved)) => (approved.clone(), Some(obstacle)),
        (Err(obstacle), None) => return Err(obstacle),
    };
    let held_back = resize(children, &claim).await.err().or(new_image);

    let fingerprint = build::hash(&json!([volume_id, password]));
    let wanted = build::stateful_set::postgres(it, &image, &fingerprint);
    let restart = restart::prepare(children, &wanted).await?;
    let starting = match restart {
        Restart::Now => start(children, wanted).await?,
        Restart::AfterRollout => None,
    };
    Ok(Database { identity: build::hash(&json!(volume_id)), fingerprint, starting, held_back, restart })
}

/// Applies the StatefulSet, and says why the server does not take connections yet.
async fn start(children: &mut Children<'_>, wanted: Value) -> Step<Option<Progress>> {
    let set = children.apply::<StatefulSet>(wanted).await?;
    if restart::is_ready(&set) {
        return Ok(None);
    }
    let waiting = Reason::StartingDatabase.because("waiting for PostgreSQL");
    Ok(Some(pods::explain(&children.pods(Component::Postgres).await?, waiting)))
}

/// Returns the claim as it is afterwards, and the id of its data.
async fn identify(children: &Children<'_>, claim: PersistentVolumeClaim) -> Step<(PersistentVolumeClaim, String)> {
    if let Some(id) = claim.annotations().get(ID_ANNOTATION).cloned() {
        return Ok((claim, id));
    }
    let id = claim.uid().unwrap_or_default();
    Ok((children.annotate(&claim, json!({ID_ANNOTATION: id})).await?, id))
}

async fn password(children: &Children<'_>, has_volume: bool) -> Step<Vec<u8>> {
    let empty = build::secret::password(children.blueprint);
    let name = name_of(&empty).to_owned();
    let ([password], new) = secrets::generated(children, empty, ["password"]).await?;
    if new && has_volume {
        let note =
            format!("The Secret {name} was missing. PostgreSQL restarts with a new password, and keeps its data");
        children.warn("PasswordReplaced", &note).await;
    }
    // It goes into a URL and an SQL string as it is.
    if !password.iter().all(|byte| byte.is_ascii_alphanumeric() || b"-._~".contains(byte)) {
        let rule = "may hold only letters, digits and -._~: change it, or delete the Secret to have one generated";
        return Err(Reason::InvalidSecret.because(format!("the password in the Secret {name} {rule}")));
    }
    Ok(password)
}

/// Returns the image to run, once it is known to have the volume's major version.
async fn approve_image(children: &mut Children<'_>, claim: &PersistentVolumeClaim) -> Step<String> {
    let it = children.blueprint;
    let (approved, major) = (claim.annotations().get(IMAGE_ANNOTATION), claim.annotations().get(MAJOR_ANNOTATION));
    let asked = it.spec.postgres.workload.image.as_ref();
    let wanted = asked.unwrap_or(&it.config.postgres_image);
    if approved == Some(wanted) {
        for job in children.list::<Job>(Component::VersionCheck).await? {
            children.delete::<Job>(&job.name_any()).await?;
        }
        return Ok(wanted.clone());
    }
    let said = jobs::run(children, Component::VersionCheck, build::job::version_check(it, wanted), true).await?;
    let number = said.split_whitespace().nth(2).unwrap_or_default();
    let found = number.split(|c: char| !c.is_ascii_digit()).next().filter(|major| !major.is_empty());
    let found = found
        .ok_or_else(|| Reason::ImageUnavailable.because(format!("{wanted} did not say which PostgreSQL it holds")))?;
    match (major.filter(|major| *major != found), approved) {
        // A new default must not strand a volume that an earlier default made.
        (Some(_), Some(approved)) if asked.is_none() => Ok(approved.clone()),
        (Some(major), _) => Err(Reason::MajorVersionChange.because(format!(
            "{wanted} holds PostgreSQL {found}, but the volume's data is from {major}, so the image was not changed: \
             name an image of {major}, or restore a backup onto a new volume"
        ))),
        (None, _) => {
            children.annotate(claim, json!({MAJOR_ANNOTATION: found, IMAGE_ANNOTATION: wanted})).await?;
            Ok(wanted.clone())
        }
    }
}

async fn resize(children: &Children<'_>, claim: &PersistentVolumeClaim) -> Step<()> {
    let (asked, live) = (children.blueprint.spec.postgres.storage.clone().unwrap_or_default(), &json!(claim)["spec"]);
    let refused = |why: String| Reason::StorageRefused.because(format!("the volume is unchanged, because {why}"));
    let class = live["storageClassName"].as_str().unwrap_or_default();
    if asked.class_name.is_some_and(|asked| asked != class) {
        return Err(refused(format!(
            "its class is {class:?} for good: put className back, or restore a backup onto a new volume"
        )));
    }
    let (Some(size), Some(current)) = (asked.size, live["resources"]["requests"]["storage"].as_str()) else {
        return Ok(());
    };
    let (wanted, has) = (size.amount().map(f64::ceil), Quantity::Text(current.into()).amount().map(f64::ceil));
    if wanted < has {
        return Err(refused(format!(
            "it cannot shrink from {current}: put size back, or restore a backup onto a new volume"
        )));
    }
    if wanted > has {
        let grown = children.patch(claim, json!({"spec": {"resources": {"requests": {"storage": size}}}})).await;
        grown.map_err(|it| {
            if it.message.contains("has been modified") {
                it
            } else {
                refused(format!("it cannot grow: {}", it.message))
            }
        })?;
    }
    Ok(())
}
