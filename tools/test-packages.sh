#!/usr/bin/env bash
# Installs the binary in each way that people would, and asks each copy a question outside the checkout.
set -euo pipefail
# shellcheck source=tools/common.sh
. "$(dirname "$0")/common.sh"

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cp -r "$ROOT/manifests/examples/sharing" "$work/manifests"
# Debug builds in the checkout's target folder, so that no dependency is compiled again.
install=(cargo install --quiet --locked --debug --target-dir "$ROOT/target")

answers() {
  (
    cd "$work"
    [ "$("$1/bin/thingward" check user/bob read thing/pump-7 -f manifests)" = allowed ]
    [ "$("$1/bin/thingward" check user/bob write thing/pump-7 -f manifests)" = denied ]
    "$1/bin/thingward" crds | grep -c '^kind: CustomResourceDefinition' | grep -qx 9
  )
  say "The binary from $(basename "$1") answers"
}

git clone --quiet "$ROOT" "$work/clone"
"${install[@]}" --git "file://$work/clone" --root "$work/cargo-install-git" thingward
answers "$work/cargo-install-git"

# The libraries' packages are in no registry, so Cargo is told where they lie.
cargo package --workspace --exclude thingward-mosquitto --quiet --locked --no-verify --allow-dirty --manifest-path "$ROOT/Cargo.toml" --target-dir "$work/packed"
for package in "$work"/packed/package/*.crate; do tar --extract --file "$package" --directory "$work" --touch; done
libraries=()
for folder in "$ROOT"/crates/*; do
  name=thingward-$(basename "$folder")
  [ "$name" != thingward-mosquitto ] || continue
  libraries+=(--config "patch.crates-io.$name.path = '$(echo "$work/$name"-*)'")
done
cargo update --quiet --workspace "${libraries[@]}" --manifest-path "$work"/thingward-[0-9]*/Cargo.toml
"${install[@]}" "${libraries[@]}" --path "$work"/thingward-[0-9]* --root "$work/cargo-package"
answers "$work/cargo-package"

# The last build, so that the target folder is left holding the checkout's own binary.
"${install[@]}" --path "$ROOT" --root "$work/cargo-install-path"
answers "$work/cargo-install-path"

cargo build --quiet --locked --manifest-path "$ROOT/Cargo.toml"
"$ROOT/tools/release.sh" "$ROOT/target/debug/thingward" "$work/dist" >/dev/null
(cd "$work/dist" && sha256sum --quiet --check SHA256SUMS && [ "$(wc -l <SHA256SUMS)" = 2 ])
mkdir -p "$work/release/bin"
tar --extract --file "$work"/dist/*.tar.gz --directory "$work/release/bin" --strip-components 1
answers "$work/release"
[ -s "$work/release/bin/libthingward_mosquitto.so" ]
helm template "$work"/dist/*.tgz --kube-version 1.33.0 | grep -c '^kind: Deployment' | grep -qx 1
