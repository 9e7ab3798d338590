//! Tells people of the runtime grants that will outlive their resources.

use kube::runtime::events::EventType;

use super::{
    Error,
    dial::{Sidecar, call},
    namespace::Namespace,
};
use crate::{
    model::{Id, Kind},
    proto::operator as wire,
    sidecar::limits,
};

/// Puts each User's and Thing's count in its status.
pub async fn recount(namespace: &Namespace, sidecar: &mut Sidecar) -> Result<(), Error> {
    let (sources, ids): (Vec<_>, Vec<_>) = {
        let state = namespace.state.lock();
        let counted = state.objects.keys().filter(|source| source.kind != Kind::Group);
        counted.filter_map(|source| Some((source.clone(), state.catalog.id_of(source)?.clone()))).unzip()
    };
    let counts = count(sidecar, &ids).await?;
    let state = &mut *namespace.state.lock();
    for (source, count) in sources.into_iter().zip(counts) {
        let count = (count > 0).then_some(count as i64);
        if state.objects.get_mut(&source).is_some_and(|it| std::mem::replace(&mut it.runtime_grants, count) != count) {
            state.unreported.push(source, false);
        }
    }
    namespace.wake_status.notify_one();
    Ok(())
}

/// Writes an Event for each deleted User or Thing that leaves some behind.
pub async fn report_departures(namespace: &Namespace, sidecar: &mut Sidecar) -> Result<(), Error> {
    let ids: Vec<_> = namespace.state.lock().departed.iter().map(|(_, id)| id.clone()).collect();
    let counts = count(sidecar, &ids).await?;
    let departed = &mut namespace.state.lock().departed;
    let remaining = departed.drain(..ids.len().min(departed.len())).zip(counts).filter(|(_, count)| *count > 0);
    let (remaining, context): (Vec<_>, _) = (remaining.collect(), namespace.context.clone());
    // There may be thousands, and revocations must not wait for them.
    tokio::spawn(async move {
        for ((about, id), count) in remaining {
            let note = format!("Runtime grants that still name {id}: {count}. `thingward revoke --all ID` ends them");
            context.event(&about, EventType::Warning, "RuntimeGrantsRemain", &note).await;
        }
    });
    Ok(())
}

async fn count(sidecar: &mut Sidecar, ids: &[Id]) -> Result<Vec<u64>, Error> {
    let mut counts = Vec::new();
    for ids in ids.chunks(limits::LIST) {
        let request = wire::CountGrantsRequest { ids: ids.iter().map(Id::to_string).collect() };
        counts.extend(call(sidecar.count_grants(request)).await?.counts);
    }
    Ok(counts)
}
