#!/usr/bin/env bash
# Shows a revocation reaching a live MQTT subscriber. "make demo-mqtt" runs it under isolate.sh, which ends what it starts.
# Usage: demo-mqtt.sh BINARY
set -euo pipefail
# shellcheck source=tools/common.sh
. "$(dirname "$0")/common.sh"

thingward=$(realpath "$1")
cd "$(mktemp -d)"
cp -r "$ROOT/manifests/mqtt/access" .
sed -i 's/rabbitmq:15672/127.0.0.1:1884/' access/authorizer.yaml
mkdir -p broker secrets/rabbitmq-admin
echo thingward | tee secrets/rabbitmq-admin/username >secrets/rabbitmq-admin/password

wait_for() {
  local what=$1 deadline=$((SECONDS + 120))
  shift
  until "$@" >/dev/null 2>&1; do
    [ $SECONDS -lt $deadline ] || { tail -n 20 ./*.log >&2 && die "it did not happen that $what"; }
    sleep 0.05
  done
}
has_lines() { [ "$(wc -l <"$1")" -ge "$2" ]; }
listen_as() { mosquitto_sub -h 127.0.0.1 -u "$1" -P secret -i "$1" -t 'things/pump-7/up/#' -F "  $1 receives %t %p"; }

say "Starting thingward serve on manifests/mqtt/access, and RabbitMQ"
"$thingward" serve -f access --secrets secrets >thingward.log 2>&1 &
"$ROOT/tools/rabbitmq.sh" "$PWD/broker" 127.0.0.1:4466 1883 >rabbitmq.log 2>&1 &
wait_for "RabbitMQ started" grep "startup complete" rabbitmq.log
for user in pump-7 alice bob; do
  curl --silent --fail --noproxy '*' --user thingward:thingward --request PUT --json '{"password": "secret", "tags": ""}' \
    "http://127.0.0.1:1884/api/users/$user"
done

say "pump-7 publishes twice a second. Alice owns it, and a Policy lets Bob read it"
listen_as alice 2>/dev/null | tee alice.txt &
listen_as bob 2>/dev/null | tee bob.txt &
for reading in $(seq 1000); do
  echo "reading $reading"
  sleep 0.5
done | mosquitto_pub -h 127.0.0.1 -u pump-7 -P secret -i pump-7 -t things/pump-7/up/temperature -l &
wait_for "Bob received" has_lines bob.txt 3

say "Editing fleet.yaml, so that Bob's Policy is about valve-2 instead"
sed -i 's/objects: \[{thing: pump-7}\]/objects: [{thing: valve-2}]/' access/fleet.yaml
# On RabbitMQ 4, a session that is not persistent can be ended only by closing its connection.
wait_for "Bob's session ended" grep -E "MQTT (session ended|connection closed)" thingward.log
say "Thingward has ended Bob's session"
bobs=$(wc -l <bob.txt)
wait_for "Alice went on receiving" has_lines alice.txt $(($(wc -l <alice.txt) + 4))
has_lines bob.txt $((bobs + 1)) && die "Bob still receives"
say "Bob's messages have stopped, and Alice's go on"
