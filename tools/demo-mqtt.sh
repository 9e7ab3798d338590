#!/usr/bin/env bash
# Shows things appearing in and leaving one MQTT subscription, on Mosquitto. It uses only loopback, and needs no root.
# Usage: demo-mqtt.sh BINARY PLUGIN
set -euo pipefail
# shellcheck source=tools/common.sh
. "$(dirname "$0")/common.sh"

thingward=$(realpath "$1")
plugin=$(realpath "$2")
work=$(mktemp -d)
cd "$work"
finish() {
  local started
  mapfile -t started < <(jobs -p)
  kill "${started[@]}" 2>/dev/null || true
  wait
  rm -rf "$work"
}
trap finish EXIT

wait_for() {
  local what=$1 deadline=$((SECONDS + 60))
  shift
  until "$@" >/dev/null 2>&1; do
    [ $SECONDS -lt $deadline ] || { tail -n 20 ./*.log >&2 && die "it did not happen that $what"; }
    sleep 0.05
  done
}
as() { exec "mosquitto_$1" --unix broker.sock -u "$2" -P "$(awk -F , -v id="$2" '$1 == id { print $2 }' ./*.keys)" -i "$2" -q 1 "${@:3}"; }
has_lines() { [ "$(wc -l <bob.txt)" -ge "$1" ]; }
has_connected() { [ "$(grep -c ' as bob ' mosquitto.log)" -ge "$1" ]; }

# Both things publish, and Bob gets as many messages as is given.
both_publish() {
  : >bob.txt
  (as pub pump-7 -t things/pump-7/up/temperature -m 71)
  (as pub valve-2 -t things/valve-2/up/position -m open)
  wait_for "Bob received" has_lines "$1"
  sleep 1
  cat bob.txt
  [ "$(wc -l <bob.txt)" = "$1" ] || die "Bob received more than he may"
}

say "Making Things and Users from two spreadsheets, each with a key"
mkdir access
printf '%s\n' id pump-7 valve-2 >devices.csv
printf '%s\n' id bob >people.csv
"$thingward" generate things devices.csv --keys devices.keys | tee access/things.yaml
"$thingward" generate users people.csv --keys people.keys >access/people.yaml
cp "$ROOT/manifests/mosquitto/access/authorizer.yaml" access/
cat >access/policy.yaml <<'YAML'
apiVersion: thingward.dev/v1alpha1
kind: Policy
metadata: {name: bob-reads}
spec: {subjects: [{user: bob}], objects: [{thing: pump-7}], relations: [read]}
YAML

say "Starting thingward serve on those, and Mosquitto with the plugin and no password file"
THINGWARD_TOKEN=$(od -An -N16 -tx1 /dev/urandom | tr -d ' ')
export THINGWARD_TOKEN
echo "$THINGWARD_TOKEN" >replica
"$thingward" serve -f access --log-format json --listen 127.0.0.1:0 >thingward.log 2>&1 &
wait_for "Thingward listened" grep '"port":"gRPC"' thingward.log
server=$(sed -n '/"port":"gRPC"/s/.*"address":"\([^"]*\)".*/\1/p' thingward.log)

sed -e "s|^listener .*|user $(id -un)\nlistener 0 broker.sock|" -e '/^persistence/d' -e 's|/run/secrets/[a-z]*/||' \
  -e "s|/usr/lib/libthingward_mosquitto.so|$plugin|" -e "s|authz.iot.svc:4466|$server|" \
  "$ROOT/manifests/mosquitto/mosquitto.conf" >mosquitto.conf
PATH=$PATH:/usr/sbin mosquitto -c mosquitto.conf >mosquitto.log 2>&1 &
wait_for "the plugin answered" grep "thingward: answering" mosquitto.log

say "Bob subscribes once, to things/+/up/#. A Policy lets him read pump-7. Both pump-7 and valve-2 publish"
(as pub pump-7 -t things/pump-7/up/state -m on -r)
as sub bob -c -t 'things/+/up/#' -F "  bob receives %t %p" >>bob.txt &
wait_for "Bob subscribed" has_lines 1
both_publish 1

say "thingward grant user/bob read thing/valve-2"
"$thingward" grant user/bob read thing/valve-2 --server "$server" >/dev/null
both_publish 2

say "Editing Bob's Policy, so that it is no longer about pump-7"
sed -i 's/objects: \[{thing: pump-7}\]/objects: [{thing: valve-2}]/' access/policy.yaml
wait_for "the edit was in force" grep "reloaded the manifests" thingward.log
say "The broker disconnects Bob, so that he gets no message of pump-7 that was still waiting. His client connects again"
wait_for "Bob came back" has_connected 2
both_publish 1

say "Taking away the keys of the things. The broker no longer lets them in"
sed -i '/keys:/d' access/things.yaml
is_refused() { ! (as pub valve-2 -t things/valve-2/up/position -m open); }
wait_for "the valve was refused" is_refused
wait_for "the refusal was logged" grep 'thingward: refused' mosquitto.log
grep -m 1 -o 'thingward: refused.*' mosquitto.log
