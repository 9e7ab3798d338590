#!/usr/bin/env bash
# Installs conda-forge's build of Traefik into the cache, unless it is there. Debian has none.
set -euo pipefail
# shellcheck source=tools/common.sh
. "$(dirname "$0")/common.sh"

[ -x "$TRAEFIK/bin/traefik" ] && exit
command -v micromamba >/dev/null || die "The tests get Traefik with micromamba, which is not on the PATH. Install it, and try again."
say "Installing Traefik into $TRAEFIK"
rm -rf "$TRAEFIK.part"
micromamba create --quiet --yes --prefix "$TRAEFIK.part" --override-channels --channel conda-forge "traefik==$TRAEFIK_VERSION"
mv "$TRAEFIK.part" "$TRAEFIK"
