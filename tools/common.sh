# shellcheck shell=bash
# Paths and helpers that every script under tools/ shares. Sourced, not run.
ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
CACHE=${THINGWARD_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/thingward}
export ROOT CACHE

say() { printf '==> %s\n' "$*" >&2; }
die() {
  printf 'error: %s\n' "$*" >&2
  exit 1
}

# Runs a command as root, keeping the environment, so that a user's own cargo and cache are still found.
as_root() {
  if [ "$(id -u)" = 0 ]; then
    "$@"
  else
    sudo --preserve-env env "PATH=$PATH" "HOME=$HOME" "$@"
  fi
}

# Each Go module's programs are cached under a hash of its pins.
go_bin() { echo "$CACHE/go/$1-$(cat "$ROOT/tools/go/$1"/* | sha256sum | cut -c1-12)"; }

for module in "$ROOT"/tools/go/*/; do PATH=$(go_bin "$(basename "$module")"):$PATH; done
WHEELS=$CACHE/wheels-$(sha256sum <"$ROOT/tools/wheels.txt" | cut -c1-12)
TRAEFIK_VERSION=3.7.1
TRAEFIK=$CACHE/traefik-$TRAEFIK_VERSION
RABBITMQ_4_VERSION=4.2.5
export RABBITMQ_4=$CACHE/rabbitmq-$RABBITMQ_4_VERSION
RMQTT_VERSION=0.24.0
RMQTT=$CACHE/rmqtt-$RMQTT_VERSION
PATH=$WHEELS/bin:$TRAEFIK/bin:$RMQTT/bin:$PATH
POSTGRES_HOME=$(find /usr/lib/postgresql -mindepth 1 -maxdepth 1 2>/dev/null | sort -V | tail -n 1 || true)
export POSTGRES_HOME PATH=$PATH:/usr/sbin:/sbin${POSTGRES_HOME:+:$POSTGRES_HOME/bin}
