#!/usr/bin/env bash
# Builds the MQTT broker rmqttd into the cache, unless it is there.
set -euo pipefail
# shellcheck source=tools/common.sh
. "$(dirname "$0")/common.sh"

[ -x "$RMQTT/bin/rmqttd" ] && exit
"$ROOT/tools/install-packages.sh" cmake protobuf-compiler
say "Building rmqttd into $RMQTT"
cargo install --quiet --locked --debug --version "$RMQTT_VERSION" --root "$RMQTT" rmqttd
