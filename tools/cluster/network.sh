# shellcheck shell=bash
# Gives each node a network namespace, joined by one cable. Sourced by cluster.sh.
#
#   node 10.244.0.1, its pods in 10.244.0.0/24  ──  second 10.244.1.1, its pods in 10.244.1.0/24
#
# The control plane, DNS and the tests run on the first.
# shellcheck disable=SC2034 # The other files that cluster.sh sources use these.
NODES=(node second)
POD_RANGE=10.244.0.0/16
SERVICE_RANGE=10.96.0.0/22
declare -A SUBNET=([node]=10.244.0 [second]=10.244.1)
CONTROL_IP=${SUBNET[node]}.1

namespace_of() { echo "thingward-$THINGWARD_CLUSTER-$1"; }

# Only the network namespace is entered. `ip netns exec` would also hide the cgroup mounts from the kubelet.
# Usage: on NODE COMMAND...
on() { nsenter "--net=/run/netns/$(namespace_of "$1")" "${@:2}"; }

make_node_network() {
  local node=$1 subnet=${SUBNET[$1]}
  ip netns add "$(namespace_of "$node")"
  on "$node" ip -batch - <<BATCH
link set lo up
link add pods type bridge
address add $subnet.1/24 dev pods
link set pods up
route add default dev pods
BATCH
  on "$node" sysctl -qw net.ipv4.ip_forward=1 net.bridge.bridge-nf-call-iptables=1
  mkdir -p "$DIR/$node/cni"
  cat >"$DIR/$node/cni/pods.conflist" <<JSON
{"cniVersion": "1.0.0", "name": "pods", "plugins": [{
  "type": "bridge", "bridge": "pods", "hairpinMode": true,
  "ipam": {"type": "host-local", "dataDir": "$DIR/$node/addresses", "subnet": "$subnet.0/24", "gateway": "$subnet.1",
           "routes": [{"dst": "0.0.0.0/0"}]}}]}
JSON
}

# Usage: route_to_peer NODE PEER
route_to_peer() {
  on "$1" ip -batch - <<BATCH
address add ${SUBNET[$1]}.1/32 dev cable
link set cable up
route add ${SUBNET[$2]}.0/24 via ${SUBNET[$2]}.1 dev cable onlink
BATCH
}

make_network() {
  [ -d /proc/sys/net/bridge ] || modprobe br_netfilter
  make_node_network node
  make_node_network second
  on node ip link add cable type veth peer name cable netns "$(namespace_of second)"
  route_to_peer node second
  route_to_peer second node
}
