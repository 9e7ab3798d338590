#!/usr/bin/env bash
# Installs conda-forge's build of a program that Debian lacks into the cache, unless it is there.
# Usage: install-conda.sh traefik|rabbitmq
set -euo pipefail
# shellcheck source=tools/common.sh
. "$(dirname "$0")/common.sh"

case $1 in
traefik) folder=$TRAEFIK package=traefik==$TRAEFIK_VERSION ;;
rabbitmq) folder=$RABBITMQ_4 package=rabbitmq-server==$RABBITMQ_4_VERSION ;;
*) die "$1 is neither traefik nor rabbitmq" ;;
esac

# The programs hold the path that they were installed at, so the folder cannot be made elsewhere and then moved.
[ -e "$folder/complete" ] && exit
command -v micromamba >/dev/null || die "The tests get $1 with micromamba, which is not on the PATH. Install it, and try again."
say "Installing $1 into $folder"
rm -rf "$folder"
micromamba create --quiet --yes --prefix "$folder" --override-channels --channel conda-forge "$package"
touch "$folder/complete"
