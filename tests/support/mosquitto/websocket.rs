//! MQTT over a WebSocket, as a stream of bytes.

use futures::{SinkExt, StreamExt};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt, DuplexStream, duplex},
    net::TcpStream,
};
use tokio_tungstenite::tungstenite::{ClientRequestBuilder, Message};

pub async fn over(stream: TcpStream) -> DuplexStream {
    let request = ClientRequestBuilder::new("ws://127.0.0.1/mqtt".parse().unwrap()).with_sub_protocol("mqtt");
    let (mut socket, _) = tokio_tungstenite::client_async(request, stream).await.unwrap();
    let (near, mut far) = duplex(1 << 20);
    tokio::spawn(async move {
        loop {
            let mut bytes = Vec::with_capacity(1 << 12);
            let is_open = tokio::select! {
                read = far.read_buf(&mut bytes) => {
                    read.is_ok_and(|size| size > 0) && socket.send(Message::binary(bytes)).await.is_ok()
                }
                frame = socket.next() => match frame {
                    Some(Ok(Message::Binary(bytes))) => far.write_all(&bytes).await.is_ok(),
                    Some(Ok(Message::Ping(_) | Message::Pong(_))) => true,
                    _ => false,
                },
            };
            if !is_open {
                break;
            }
        }
    });
    near
}
