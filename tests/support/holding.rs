//! Answers that must not change, even for a moment.

use super::Api;

/// Runs `work` while checking that each question keeps its answer.
pub async fn holding(apis: &[Api], answers: &[(&str, bool)], work: impl Future<Output = ()>) {
    let apis = apis.to_vec();
    let answers: Vec<_> = answers.iter().map(|(question, allowed)| (question.to_string(), *allowed)).collect();
    let (rounds, mut counted) = tokio::sync::watch::channel(0);
    let watch = tokio::spawn(async move {
        loop {
            for api in &apis {
                for (question, allowed) in &answers {
                    assert_ne!(api.check(question).await.ok(), Some(!allowed), "{question}");
                }
            }
            rounds.send_modify(|rounds| *rounds += 1);
            tokio::time::sleep(std::time::Duration::from_millis(3)).await;
        }
    });
    work.await;
    let goal = *counted.borrow() + 2;
    counted.wait_for(|rounds| *rounds >= goal).await.expect("an answer changed");
    watch.abort();
}
