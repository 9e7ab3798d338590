#!/usr/bin/env bash
# Takes the README's picture of the console.
# Usage: screenshot.sh BINARY FILE
set -euo pipefail
# shellcheck source=tools/common.sh
. "$(dirname "$0")/common.sh"
cd "$ROOT"

work=$(mktemp -d)
exec 3< <(exec "$1" console -f manifests/examples/company 2>/dev/null)
console=$!
trap 'kill "$console"; rm -rf "$work"' EXIT
read -r link <&3

flags=(--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update)
flags+=(--disable-sync --hide-scrollbars "--user-data-dir=$work" "--window-size=1200,1010")
# As root it does not start with its sandbox.
[ "$(id -u)" != 0 ] || flags+=(--no-sandbox)
chromium "${flags[@]}" "--screenshot=$2" "${link/\?/ask?who=bob\&does=reboot\&what=pump-7\&}" 2>"$work/log" || die "$(cat "$work/log")"
