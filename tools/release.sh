#!/usr/bin/env bash
# Puts what is to be published in a folder: the binary and Mosquitto's plugin for this machine's kind, the packaged chart, and their checksums.
# Usage: release.sh BINARY FOLDER. The plugin must lie beside the binary.
set -euo pipefail
# shellcheck source=tools/common.sh
. "$(dirname "$0")/common.sh"

binary=$1 out=$2
version=$("$binary" --version | cut -d ' ' -f 2)
chart_version=$(helm show chart "$ROOT/charts/thingward" | sed -n 's/^appVersion: *//p' | tr -d '"')
[ "$version" = "$chart_version" ] || die "the binary is $version, but the chart's appVersion is $chart_version"

work=$(mktemp -d)
trap 'rm -r "$work"' EXIT
name=thingward-$version-$(uname -s | tr '[:upper:]' '[:lower:]')-$(uname -m)
mkdir -p "$work/$name" "$out"
install "$binary" "$work/$name/thingward"
install "$(dirname "$binary")/libthingward_mosquitto.so" "$work/$name"
cp "$ROOT"/{LICENSE,README.md} "$work/$name"
tar --directory "$work" --owner 0 --group 0 --sort name --create --gzip --file "$out/$name.tar.gz" "$name"
helm package "$ROOT/charts/thingward" --destination "$out" >/dev/null
cd "$out"
sha256sum thingward-"$version"* | tee SHA256SUMS
