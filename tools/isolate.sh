#!/usr/bin/env bash
# Runs a command with the pinned tools on its PATH, and with a network and processes of its own.
# Nothing that it starts can call out, which Keto would, or outlive it.
set -euo pipefail
# shellcheck source=tools/common.sh
. "$(dirname "$0")/common.sh"

scratch=$(mktemp -d)
chmod 755 "$scratch"
trap 'as_root rm -rf "$scratch"' EXIT
# A benchmark has a thousand clients.
# shellcheck disable=SC2016 # The inner shell expands it.
set -- sh -ec 'ip link set lo up; [ "$(ulimit -n)" -ge 8192 ] || ulimit -n 8192; "$@"' sh "$@"
as_root env "TMPDIR=$scratch" unshare --net --pid --fork --mount-proc --kill-child "$@"
