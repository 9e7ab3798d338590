#!/usr/bin/env bash
# Installs Thingward on the throw-away cluster, and shows a right being granted and revoked. Run by "make demo".
set -euo pipefail
cd "$(dirname "$0")/.."

show() {
  printf '\n$ %s\n' "$*"
  "$@"
}
question=(user/bob read thing/pump-7 -n iot)

show helm install thingward charts/thingward -n thingward-system --create-namespace -f tools/cluster/values.yaml --wait --hide-notes
show kubectl create namespace iot
show kubectl apply -n iot -f manifests/examples/sharing
show kubectl wait -n iot thingward --all --for condition=Ready --timeout 5m
show kubectl get -n iot pods
show kubectl thingward explain "${question[@]}"
show kubectl delete -n iot twpolicy bob-reads-pump-7

# kubectl returns before the operator has seen the deletion.
for _ in $(seq 100); do thingward check "${question[@]}" >/dev/null || break; done
show kubectl thingward check "${question[@]}" || status=$?
[ "${status:-0}" = 1 ]

cat <<'TEXT'

The cluster is still running.
  Use it:   tools/cluster.sh run kubectl get thingward -n iot
            tools/cluster.sh run bash     (a shell with kubectl, helm and thingward)
  Stop it:  make demo-down
TEXT
