//! An MQTT 3.1.1 client that does nothing unless it is told to, so that a test decides when it reads and acknowledges.

use std::time::Duration;

use bytes::BytesMut;
use rumqttc::{
    Connect, ConnectReturnCode, LastWill, Packet, PubAck, PubComp, PubRec, PubRel, Publish, QoS, Subscribe,
    SubscribeReasonCode, Unsubscribe, mqttbytes,
};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};

use crate::support::mqtt::PASSWORD;

const LARGEST_PACKET: usize = 1 << 24;

pub trait Stream: AsyncRead + AsyncWrite + Unpin + Send {}
impl<T: AsyncRead + AsyncWrite + Unpin + Send> Stream for T {}

/// The listener to which a client connects, in the order of their ports.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Route {
    #[default]
    Tcp,
    Certificate,
    WebSocket,
}

#[derive(Clone)]
pub struct Login {
    pub client_id: String,
    /// Empty for an anonymous client.
    pub user: String,
    pub password: String,
    pub keeps_session: bool,
    /// Its topic.
    pub will: Option<String>,
    pub retains_will: bool,
    pub route: Route,
}

/// For the user whose id starts this client id.
impl From<&str> for Login {
    fn from(client_id: &str) -> Self {
        Self {
            client_id: client_id.into(),
            user: client_id.split('#').next().unwrap().into(),
            password: PASSWORD.into(),
            keeps_session: false,
            will: None,
            retains_will: false,
            route: Route::Tcp,
        }
    }
}

impl Login {
    pub fn lasting(client_id: &str) -> Self {
        Self { keeps_session: true, ..client_id.into() }
    }

    pub fn by_certificate(self) -> Self {
        Self { route: Route::Certificate, ..self }
    }

    pub fn with_key(self, key: &str) -> Self {
        Self { password: key.into(), ..self }
    }
}

pub struct Connection {
    stream: Box<dyn Stream>,
    unread: BytesMut,
    unsent: BytesMut,
    last_id: u16,
    pub has_resumed: bool,
    /// Those that have come, and have not been taken.
    pub messages: Vec<Publish>,
}

impl Connection {
    pub async fn open(stream: Box<dyn Stream>, login: Login) -> Option<Self> {
        let mut connect = Connect::new(login.client_id);
        connect.keep_alive = 3600;
        connect.clean_session = !login.keeps_session;
        connect.last_will = login.will.map(|topic| LastWill::new(topic, "will", QoS::AtLeastOnce, login.retains_will));
        if !login.user.is_empty() {
            connect.set_login(login.user, login.password);
        }
        let (unread, unsent) = (BytesMut::with_capacity(1 << 16), BytesMut::new());
        let mut connection = Self { stream, unread, unsent, last_id: 0, has_resumed: false, messages: Vec::new() };
        let Packet::ConnAck(welcome) = connection.ask(Packet::Connect(connect)).await? else { return None };
        connection.has_resumed = welcome.session_present;
        (welcome.code == ConnectReturnCode::Success).then_some(connection)
    }

    fn next_id(&mut self) -> u16 {
        self.last_id = self.last_id % u16::MAX + 1;
        self.last_id
    }

    /// It leaves when the client next waits for the broker.
    pub fn queue(&mut self, packet: Packet) {
        packet.write(&mut self.unsent, LARGEST_PACKET).unwrap();
    }

    /// Keeps and acknowledges a message. Nothing once the connection is closed. It can be cancelled without loss.
    pub async fn next(&mut self) -> Option<Packet> {
        let packet = loop {
            match Packet::read(&mut self.unread, LARGEST_PACKET) {
                Ok(packet) => break packet,
                Err(mqttbytes::Error::InsufficientBytes(_)) => {}
                Err(error) => panic!("{error}"),
            }
            // What has come is still read after a write has failed.
            if self.stream.write_all_buf(&mut self.unsent).await.is_ok() {
                let _ = self.stream.flush().await;
            }
            self.unread.reserve(1 << 15);
            let read = tokio::time::timeout(Duration::from_secs(60), self.stream.read_buf(&mut self.unread)).await;
            read.expect("the broker is silent").ok().filter(|&size| size > 0)?;
        };
        match &packet {
            Packet::Publish(message) => {
                match message.qos {
                    QoS::AtMostOnce => {}
                    QoS::AtLeastOnce => self.queue(Packet::PubAck(PubAck::new(message.pkid))),
                    QoS::ExactlyOnce => self.queue(Packet::PubRec(PubRec::new(message.pkid))),
                }
                self.messages.push(message.clone());
            }
            Packet::PubRel(release) => self.queue(Packet::PubComp(PubComp::new(release.pkid))),
            _ => {}
        }
        Some(packet)
    }

    /// The next packet that is no part of a delivery.
    pub async fn reply(&mut self) -> Option<Packet> {
        loop {
            match self.next().await? {
                Packet::Publish(_) | Packet::PubRel(_) => {}
                reply => return Some(reply),
            }
        }
    }

    pub async fn ask(&mut self, packet: Packet) -> Option<Packet> {
        self.queue(packet);
        self.reply().await
    }

    /// Nothing if the connection is closed instead.
    pub async fn subscribe(&mut self, filter: &str) -> Option<bool> {
        let subscribe = Subscribe { pkid: self.next_id(), ..Subscribe::new(filter, QoS::AtLeastOnce) };
        let Packet::SubAck(reply) = self.ask(Packet::Subscribe(subscribe)).await? else { panic!("no SUBACK") };
        Some(!reply.return_codes.contains(&SubscribeReasonCode::Failure))
    }

    pub async fn unsubscribe(&mut self, filter: &str) {
        let unsubscribe = Unsubscribe { pkid: self.next_id(), ..Unsubscribe::new(filter) };
        assert!(matches!(self.ask(Packet::Unsubscribe(unsubscribe)).await, Some(Packet::UnsubAck(_))));
    }

    pub fn message(&mut self, topic: &str, payload: &str, qos: QoS) -> Publish {
        Publish { pkid: self.next_id(), ..Publish::new(topic, qos, payload) }
    }

    /// Whether it is acknowledged, as a denied one is too.
    pub async fn try_publish(&mut self, topic: &str, payload: &str) -> bool {
        let message = self.message(topic, payload, QoS::AtLeastOnce);
        self.ask(Packet::Publish(message)).await.is_some()
    }

    pub async fn publish(&mut self, topic: &str, payload: &str) {
        assert!(self.try_publish(topic, payload).await, "the connection is closed");
    }

    pub async fn retain(&mut self, topic: &str, payload: &str) {
        let message = Publish { retain: true, ..self.message(topic, payload, QoS::AtLeastOnce) };
        assert!(self.ask(Packet::Publish(message)).await.is_some());
    }

    /// Sends the first half of a message of QoS 2, and returns the packet that would release it.
    pub async fn half_publish(&mut self, topic: &str, payload: &str) -> Packet {
        let message = self.message(topic, payload, QoS::ExactlyOnce);
        let release = Packet::PubRel(PubRel::new(message.pkid));
        assert!(matches!(self.ask(Packet::Publish(message)).await, Some(Packet::PubRec(_))));
        release
    }

    pub async fn release(&mut self, release: Packet) {
        assert!(matches!(self.ask(release).await, Some(Packet::PubComp(_))));
    }

    pub fn take_payloads(&mut self) -> Vec<String> {
        self.messages.drain(..).map(|message| String::from_utf8_lossy(&message.payload).into()).collect()
    }

    /// Reads until the broker has nothing more for it. False if the connection is closed.
    pub async fn catch_up(&mut self) -> bool {
        loop {
            let before = self.messages.len();
            // The first ping carries the acknowledgements, and what they release comes before the second's reply.
            if self.ask(Packet::PingReq).await.is_none() || self.ask(Packet::PingReq).await.is_none() {
                return false;
            }
            if self.messages.len() == before {
                return true;
            }
        }
    }

    /// The payloads of all that the broker has for it. It must still be connected.
    pub async fn received(&mut self) -> Vec<String> {
        assert!(self.catch_up().await, "the connection is closed");
        self.take_payloads()
    }

    /// The payloads of what came before the end.
    pub async fn until_closed(mut self) -> Vec<String> {
        while self.next().await.is_some() {}
        self.take_payloads()
    }

    pub async fn leave(mut self) {
        self.queue(Packet::Disconnect);
        self.until_closed().await;
    }
}
