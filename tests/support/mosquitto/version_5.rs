//! An MQTT 5 client, for the sessions and wills that MQTT 3 cannot express.

use bytes::BytesMut;
use rumqttc::v5::mqttbytes::{
    Error, QoS,
    v5::{
        Connect, ConnectProperties, ConnectReturnCode, Filter, LastWill, LastWillProperties, Login, Packet, PingReq,
        Subscribe, SubscribeReasonCode,
    },
};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use super::{Mosquitto, Route, connection::Stream};
use crate::support::mqtt::PASSWORD;

/// A login with a clean start.
#[derive(Clone, Copy, Default)]
pub struct Login5<'a> {
    pub client_id: &'a str,
    /// How many seconds the session lasts after the connection.
    pub expiry: u32,
    /// Its topic, and its delay in seconds.
    pub will: Option<(&'a str, u32)>,
    pub route: Route,
    /// Its password, if it is not the usual one.
    pub key: Option<&'a str>,
}

/// A will that is due that many seconds after its connection fails.
pub fn delayed_will(topic: &str, qos: QoS, delay: u32) -> LastWill {
    let properties = LastWillProperties {
        delay_interval: Some(delay),
        payload_format_indicator: None,
        message_expiry_interval: None,
        content_type: None,
        response_topic: None,
        correlation_data: None,
        user_properties: Vec::new(),
    };
    LastWill::new(topic, "will", qos, false, Some(properties))
}

pub struct Connection5 {
    stream: Box<dyn Stream>,
    unread: BytesMut,
}

impl Connection5 {
    pub async fn open(broker: &Mosquitto, login: Login5<'_>) -> Self {
        let user = login.client_id.split('#').next().unwrap();
        let stream = broker.dial(user, login.route).await;
        let mut connection = Self { stream, unread: BytesMut::new() };
        let properties = ConnectProperties { session_expiry_interval: Some(login.expiry), ..ConnectProperties::new() };
        let client_id = login.client_id.into();
        let connect = Connect { keep_alive: 3600, client_id, clean_start: true, properties: Some(properties) };
        let will = login.will.map(|(topic, delay)| delayed_will(topic, QoS::ExactlyOnce, delay));
        let credentials = Login::new(user, login.key.unwrap_or(PASSWORD));
        let reply = connection.ask(Packet::Connect(connect, will, Some(credentials))).await;
        assert!(matches!(reply, Some(Packet::ConnAck(welcome)) if welcome.code == ConnectReturnCode::Success));
        connection
    }

    /// The next packet, or nothing if the connection is closed.
    async fn ask(&mut self, packet: Packet) -> Option<Packet> {
        let mut bytes = BytesMut::new();
        packet.write(&mut bytes, None).unwrap();
        self.stream.write_all(&bytes).await.ok()?;
        loop {
            match Packet::read(&mut self.unread, None) {
                Err(Error::InsufficientBytes(_)) => {}
                reply => return Some(reply.unwrap()),
            }
            self.stream.read_buf(&mut self.unread).await.ok().filter(|&size| size > 0)?;
        }
    }

    pub async fn subscribe(&mut self, filter: &str) {
        let subscribe = Subscribe { pkid: 1, ..Subscribe::new(Filter::new(filter, QoS::AtLeastOnce), None) };
        let Some(Packet::SubAck(reply)) = self.ask(Packet::Subscribe(subscribe)).await else { panic!("no SUBACK") };
        assert_eq!(reply.return_codes, [SubscribeReasonCode::Success(QoS::AtLeastOnce)]);
    }

    pub async fn is_connected(&mut self) -> bool {
        matches!(self.ask(Packet::PingReq(PingReq)).await, Some(Packet::PingResp(_)))
    }

    /// Closes the connection with no DISCONNECT, and waits until the broker has closed its end.
    pub async fn fail(mut self) {
        self.stream.shutdown().await.unwrap();
        while self.stream.read_buf(&mut self.unread).await.is_ok_and(|size| size > 0) {}
    }
}
