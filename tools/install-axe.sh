#!/usr/bin/env bash
# Installs axe-core, which checks pages for accessibility, from npm into the cache, unless it is there.
set -euo pipefail
# shellcheck source=tools/common.sh
. "$(dirname "$0")/common.sh"

hash=e6b0ce02b84d892e2e33e403485e7f3d6c29e2be6df65daf44d89ba564139745

[ -d "$AXE" ] && exit
command -v npm >/dev/null || "$ROOT/tools/install-packages.sh" npm
say "Installing axe-core into $AXE"
rm -rf "$AXE.part"
mkdir -p "$AXE.part"
cd "$AXE.part"
archive=$(npm pack --silent "axe-core@$AXE_VERSION")
echo "$hash  $archive" | sha256sum --quiet --check
tar --extract --file "$archive" --strip-components 1 package/axe.min.js package/LICENSE
rm "$archive"
mv "$AXE.part" "$AXE"
