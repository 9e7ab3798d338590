//! What one thread leaves for the other to send: decisions for the sidecar's log, and notices for the broker's.

use std::collections::VecDeque;

use parking_lot::Mutex;
use thingward_engine::Record;
use thingward_link::replication::Report;

const MOST_DECISIONS: usize = 2000;
/// Well within what a sidecar takes in one message.
const REPORT_BYTES: usize = 256 << 10;
const MOST_NOTICES: usize = 100;

#[derive(Clone, Copy)]
pub enum Severity {
    Notice,
    Warning,
    Error,
}

pub struct Notice {
    pub severity: Severity,
    pub text: String,
}

#[derive(Default)]
pub struct Outbox {
    decisions: Mutex<Decisions>,
    notices: Mutex<Vec<Notice>>,
}

#[derive(Default)]
struct Decisions {
    waiting: VecDeque<Record>,
    dropped: u64,
}

impl Outbox {
    /// Nothing stands for a line that there was no budget for.
    pub fn log_decision(&self, record: Option<Record>) {
        let mut decisions = self.decisions.lock();
        match record.filter(|_| decisions.waiting.len() < MOST_DECISIONS) {
            Some(record) => decisions.waiting.push_back(record),
            None => decisions.dropped += 1,
        }
    }

    /// Nothing if there is nothing to report.
    pub fn take_report(&self) -> Option<Report> {
        let dropped_decisions = std::mem::take(&mut self.decisions.lock().dropped);
        let mut report = Report { dropped_decisions, ..Report::default() };
        let next = || self.decisions.lock().waiting.pop_front();
        let mut bytes = 0;
        while bytes < REPORT_BYTES
            && let Some(record) = next()
        {
            let line = serde_json::json!(record).to_string();
            bytes += line.len();
            report.decisions.push(line);
        }
        (report != Report::default()).then_some(report)
    }

    /// Only the broker's own thread may write to its log.
    pub fn say(&self, severity: Severity, text: String) {
        let mut notices = self.notices.lock();
        if notices.len() < MOST_NOTICES {
            notices.push(Notice { severity, text });
        }
    }

    pub fn take_notices(&self) -> Vec<Notice> {
        std::mem::take(&mut self.notices.lock())
    }
}
