# shellcheck shell=bash
# Starts and stops the programs that make up a node. Sourced by cluster.sh. Each function takes the node's name first.

# Usage: start NODE NAME COMMAND...
start() {
  mkdir -p "$DIR/$1/logs"
  on "$1" setsid --fork "${@:3}" >"$DIR/$1/logs/$2.log" 2>&1 </dev/null
}

# Usage: wait_for NODE NAME CONDITION...
wait_for() {
  local log=$DIR/$1/logs/$2.log deadline=$((SECONDS + 120))
  until on "$1" "${@:3}" >/dev/null 2>&1; do
    [ $SECONDS -lt $deadline ] || die "$2 did not come up on $1. Its log ends: $(tail -n 20 "$log")"
    sleep 0.2
  done
}

containers() { ctr --address "$DIR/$1/containerd.sock" --namespace k8s.io "${@:2}"; }

start_runtime() {
  local home=$DIR/$1
  cat >"$home/containerd.toml" <<TOML
version = 3
root = "$home/containerd"
state = "$home/containerd-state"
disabled_plugins = ["io.containerd.nri.v1.nri"]
[grpc]
address = "$home/containerd.sock"
[plugins."io.containerd.cri.v1.images".pinned_images]
sandbox = "localhost/pause:test"
[plugins."io.containerd.cri.v1.runtime"]
netns_mounts_under_state_dir = true
restrict_oom_score_adj = true
[plugins."io.containerd.cri.v1.runtime".cni]
bin_dirs = ["/usr/lib/cni"]
conf_dir = "$home/cni"
TOML
  start "$1" containerd containerd --config "$home/containerd.toml"
  wait_for "$1" containerd test -S "$home/containerd.sock"
}

start_kubelet() {
  local node=$1 home=$DIR/$1 taints=
  # Only the pods that ask for it run on the second node, so a test can drain it or cut it off beside other tests.
  [ "$node" = node ] || taints='{key: spare, effect: NoSchedule}'
  cat >"$home/kubelet.yaml" <<YAML
apiVersion: kubelet.config.k8s.io/v1beta1
kind: KubeletConfiguration
containerRuntimeEndpoint: unix://$home/containerd.sock
podLogsDir: $home/logs/pods
authentication: {anonymous: {enabled: true}, webhook: {enabled: false}}
authorization: {mode: AlwaysAllow}
clusterDNS: [$CONTROL_IP]
clusterDomain: cluster.local
resolvConf: ""
registerWithTaints: [$taints]
# The machine is shared, so the kubelet neither polices it nor minds how it is set up.
cgroupsPerQOS: false
enforceNodeAllocatable: []
failCgroupV1: false
failSwapOn: false
evictionHard: {imagefs.available: 0%, nodefs.available: 0%}
imageGCHighThresholdPercent: 100
crashLoopBackOff: {maxContainerRestartPeriod: 10s}
YAML
  start "$node" kubelet kubelet --config "$home/kubelet.yaml" --kubeconfig "$KUBECONFIG" --hostname-override "$node" \
    --node-ip "${SUBNET[$node]}.1" --root-dir "$home/kubelet" --cert-dir "$home/kubelet/pki"
  wait_for "$node" kubelet kubectl wait "node/$node" --for condition=Ready --timeout 0
}

# Services, and NetworkPolicies.
start_packet_rules() {
  local identity=(--kubeconfig "$KUBECONFIG" --hostname-override "$1")
  start "$1" proxy kube-proxy "${identity[@]}" --cluster-cidr "$POD_RANGE" \
    --conntrack-max-per-core 0 --conntrack-tcp-timeout-established 0 --conntrack-tcp-timeout-close-wait 0
  start "$1" firewall firewall "${identity[@]}" --service-cluster-ip-range "$SERVICE_RANGE"
  wait_for "$1" firewall iptables --list-rules KUBE-ROUTER-FORWARD
}

# Ends only what runs in this node's own namespace and containers.
stop_node() {
  local pid task namespace runc=(runc --root /run/containerd/runc/k8s.io)
  namespace=$(namespace_of "$1")
  if [ -e "/run/netns/$namespace" ]; then
    for pid in $(ip netns pids "$namespace"); do kill -KILL "$pid" 2>/dev/null || true; done
  fi
  # runc needs no containerd, so this also clears up after a run that was killed outright.
  for task in "$DIR/$1"/containerd-state/io.containerd.runtime.v2.task/k8s.io/*/; do
    [ -d "$task" ] || continue
    "${runc[@]}" delete --force "$(basename "$task")" 2>/dev/null || true
  done
  findmnt --raw --noheadings --output TARGET | { grep "^$DIR/$1/" || true; } | sort -r | xargs -r umount --lazy
  [ ! -e "/run/netns/$namespace" ] || ip netns delete "$namespace"
}
