//! A TCP relay that a test can stall, cut or listen in on.

use std::{sync::Arc, time::Duration};

use parking_lot::Mutex;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{
        TcpListener, TcpStream,
        tcp::{OwnedReadHalf, OwnedWriteHalf},
    },
    sync::watch,
    task::{AbortHandle, JoinSet},
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mode {
    Open,
    /// Nothing passes, and nothing is closed.
    Stalled,
    /// Connections are closed, and new ones too.
    Cut,
    /// Requests that hold this text wait.
    Holding(&'static str),
    /// Requests pass, and replies wait.
    Mute,
    /// This text is garbled in replies.
    Garbling(&'static str),
    /// The last byte of this text is changed in requests.
    Misdirecting(&'static str),
    /// Requests that hold this text take so much longer.
    Slowing(&'static str, Duration),
}

pub struct Relay {
    pub address: String,
    target: Arc<Mutex<String>>,
    mode: watch::Sender<Mode>,
    /// The start of each piece that a client has sent.
    requests: Arc<Mutex<Vec<String>>>,
    task: AbortHandle,
}

impl Relay {
    pub async fn to(target: &str) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let target = Arc::new(Mutex::new(target.to_owned()));
        let targets = target.clone();
        let (mode, modes) = watch::channel(Mode::Open);
        let requests = Arc::<Mutex<_>>::default();
        let log = requests.clone();
        let task = tokio::spawn(async move {
            let mut connections = JoinSet::new();
            while let Ok((client, _)) = listener.accept().await {
                let target = targets.lock().clone();
                let Ok(server) = TcpStream::connect(&target).await else { continue };
                let _ = client.set_nodelay(true);
                let _ = server.set_nodelay(true);
                let (from_client, to_client) = client.into_split();
                let (from_server, to_server) = server.into_split();
                let mut modes = modes.clone();
                let log = log.clone();
                connections.spawn(async move {
                    tokio::select! {
                        () = pump(from_client, to_server, modes.clone(), Some(log)) => {}
                        () = pump(from_server, to_client, modes.clone(), None) => {}
                        _ = async { modes.wait_for(|mode| *mode == Mode::Cut).await.map(drop) } => {}
                    }
                });
            }
        });
        Self { address, target, mode, requests, task: task.abort_handle() }
    }

    pub fn set(&self, mode: Mode) {
        self.mode.send_replace(mode);
    }

    /// For new connections, as a Service does.
    pub fn redirect(&self, target: &str) {
        *self.target.lock() = target.into();
    }

    pub fn take_requests(&self) -> Vec<String> {
        std::mem::take(&mut self.requests.lock())
    }
}

async fn pump(
    mut from: OwnedReadHalf,
    mut to: OwnedWriteHalf,
    mut modes: watch::Receiver<Mode>,
    log: Option<Arc<Mutex<Vec<String>>>>,
) {
    let mut buffer = vec![0; 1 << 16];
    while let Ok(size @ 1..) = from.read(&mut buffer).await {
        let piece = &mut buffer[..size];
        let find = |piece: &[u8], text: &str| piece.windows(text.len()).position(|window| window == text.as_bytes());
        if let Some(log) = &log {
            log.lock().push(String::from_utf8_lossy(&piece[..size.min(300)]).into());
        }
        let passes = |mode: &Mode| match mode {
            Mode::Open | Mode::Garbling(_) | Mode::Misdirecting(_) | Mode::Slowing(..) => true,
            Mode::Stalled | Mode::Cut => false,
            Mode::Holding(text) => log.is_none() || find(piece, text).is_none(),
            Mode::Mute => log.is_some(),
        };
        let Ok(mode) = modes.wait_for(passes).await.map(|mode| *mode) else { return };
        while let (Mode::Garbling(text), None) = (mode, &log)
            && let Some(at) = find(piece, text)
        {
            piece[at] = b'x';
        }
        if let (Mode::Misdirecting(text), Some(_)) = (mode, &log)
            && let Some(at) = find(piece, text)
        {
            piece[at + text.len() - 1] = b'x';
        }
        if let Mode::Slowing(text, delay) = mode
            && find(piece, text).is_some()
        {
            tokio::time::sleep(delay).await;
        }
        if to.write_all(piece).await.is_err() {
            return;
        }
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.task.abort();
    }
}
