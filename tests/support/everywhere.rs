//! Asks one question in every way that the read ports offer.

use super::{
    Api,
    api::{CURRENT, LEGACY, keto_tuple, tuple},
    http,
    proto::{keto, v1},
};

/// The answer for a plain subject. It panics unless all ways agree, through groups too.
pub async fn allows(api: &Api, text: &str) -> bool {
    let v1::Tuple { subject, relation, object, .. } = tuple(text);
    let explain = v1::ExplainRequest {
        subject: subject.clone(),
        relation: relation.clone(),
        object: object.clone(),
        ..Default::default()
    };
    let rest = async |path: &str| {
        let query = format!("namespace=members&object={object}&relation={relation}&subject_id={subject}");
        http::get(&api.address, &format!("/relation-tuples{path}?{query}")).await.unwrap()
    };
    let batch = keto::BatchCheckRequest { tuples: vec![keto_tuple(text)], max_depth: 0 };
    let batch: keto::BatchCheckResponse = api.call(&format!("{CURRENT}.CheckService/BatchCheck"), batch).await.unwrap();
    let legacy = keto::CheckRequest { tuple: Some(keto_tuple(text)), ..Default::default() };
    let legacy: keto::CheckResponse = api.call(&format!("{LEGACY}.CheckService/Check"), legacy).await.unwrap();
    let answers = [
        api.allows(text).await,
        api.client().explain(explain).await.unwrap().get_ref().allowed,
        api.objects(&subject, &relation, 0).await.contains(&object),
        api.subjects(&relation, &object, 0).await.contains(&subject),
        api.keto_check(text).await.unwrap(),
        batch.results[0].allowed,
        legacy.allowed,
        rest("/check").await.status == 200,
        rest("/check/openapi").await.json()["allowed"] == true,
        rest("/expand").await.body.contains(&format!(r#""subject_id":"{subject}""#)),
    ];
    assert_eq!(answers, [answers[0]; 10], "{text}");
    let listed = rest("").await.json()["relation_tuples"].as_array().unwrap().len();
    assert!(answers[0] || listed == 0, "{text} is listed");
    answers[0]
}
