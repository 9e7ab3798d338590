#!/usr/bin/env bash
# Installs whichever of the named Debian packages are missing.
# Usage: install-packages.sh PACKAGE...
set -euo pipefail
# shellcheck source=tools/common.sh
. "$(dirname "$0")/common.sh"

command -v dpkg-query >/dev/null || die "this needs Debian or a relative of it, to install: $*"
missing=()
for package in "$@"; do
  # Docker's own package brings containerd's client and runc, and would be removed to make way for Debian's.
  case $package in
    containerd) command -v ctr >/dev/null && continue ;;
    runc) command -v runc >/dev/null && continue ;;
  esac
  [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || missing+=("$package")
done
[ ${#missing[@]} = 0 ] && exit
say "Installing ${missing[*]}"
as_root apt-get update -qq
as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
