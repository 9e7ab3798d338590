# shellcheck shell=bash
# Starts and stops the programs that make up the node. Sourced by cluster.sh.
NODE_IP=10.244.0.1

# Only the network namespace is entered. `ip netns exec` would also hide the cgroup mounts from the kubelet.
inside() { nsenter "--net=/run/netns/$NETNS" "$@"; }
start() { setsid --fork nsenter "--net=/run/netns/$NETNS" "${@:2}" >"$DIR/logs/$1.log" 2>&1 </dev/null; }
containers() { ctr --address "$DIR/containerd.sock" --namespace k8s.io "$@"; }

wait_for() {
  local log=$DIR/logs/$1.log deadline=$((SECONDS + 120))
  until inside "${@:2}" >/dev/null 2>&1; do
    [ $SECONDS -lt $deadline ] || die "$1 did not come up. Its log ends: $(tail -n 20 "$log")"
    sleep 0.2
  done
}

make_network() {
  [ -d /proc/sys/net/bridge ] || modprobe br_netfilter
  ip netns add "$NETNS"
  ip -netns "$NETNS" -batch - <<BATCH
link set lo up
link add pods type bridge
address add $NODE_IP/24 dev pods
link set pods up
route add default dev pods
BATCH
  inside sysctl -qw net.ipv4.ip_forward=1 net.bridge.bridge-nf-call-iptables=1
  mkdir "$DIR/cni"
  cat >"$DIR/cni/pods.conflist" <<JSON
{"cniVersion": "1.0.0", "name": "pods", "plugins": [{
  "type": "bridge", "bridge": "pods", "hairpinMode": true,
  "ipam": {"type": "host-local", "dataDir": "$DIR/addresses", "subnet": "10.244.0.0/24", "gateway": "$NODE_IP",
           "routes": [{"dst": "0.0.0.0/0"}]}}]}
JSON
}

start_control_plane() {
  local token key=$DIR/server.key certificate=$DIR/server.crt
  token=$(openssl rand -hex 24)
  openssl req -x509 -newkey rsa:2048 -nodes -days 30 -subj /CN=kubernetes -keyout "$key" -out "$certificate" \
    -addext basicConstraints=CA:FALSE -addext "subjectAltName=IP:$NODE_IP,IP:10.96.0.1,DNS:kubernetes.default.svc" 2>/dev/null
  install -m 600 /dev/stdin "$DIR/tokens.csv" <<<"$token,admin,admin,system:masters"
  install -m 600 /dev/stdin "$KUBECONFIG" <<YAML
apiVersion: v1
kind: Config
current-context: thingward
contexts: [{name: thingward, context: {cluster: thingward, user: admin}}]
clusters: [{name: thingward, cluster: {server: "https://$NODE_IP:6443", certificate-authority: $certificate}}]
users: [{name: admin, user: {token: "$token"}}]
YAML
  start etcd etcd --data-dir "$DIR/etcd" --unsafe-no-fsync --log-level error
  start apiserver kube-apiserver --etcd-servers http://127.0.0.1:2379 --advertise-address $NODE_IP \
    --service-cluster-ip-range 10.96.0.0/22 --authorization-mode RBAC --token-auth-file "$DIR/tokens.csv" \
    --tls-cert-file "$certificate" --tls-private-key-file "$key" --kubelet-preferred-address-types InternalIP \
    --service-account-issuer https://kubernetes.default.svc --service-account-key-file "$key" \
    --service-account-signing-key-file "$key" --enable-admission-plugins OwnerReferencesPermissionEnforcement
}

start_runtime() {
  cat >"$DIR/containerd.toml" <<TOML
version = 3
root = "$DIR/containerd"
state = "$DIR/containerd-state"
disabled_plugins = ["io.containerd.nri.v1.nri"]
[grpc]
address = "$DIR/containerd.sock"
[plugins."io.containerd.cri.v1.images".pinned_images]
sandbox = "localhost/pause:test"
[plugins."io.containerd.cri.v1.runtime"]
netns_mounts_under_state_dir = true
restrict_oom_score_adj = true
[plugins."io.containerd.cri.v1.runtime".cni]
bin_dirs = ["/usr/lib/cni"]
conf_dir = "$DIR/cni"
TOML
  start containerd containerd --config "$DIR/containerd.toml"
  wait_for containerd test -S "$DIR/containerd.sock"
}

start_worker() {
  local alone=(--kubeconfig "$KUBECONFIG" --leader-elect=false --secure-port 0)
  wait_for apiserver kubectl get --raw /readyz
  start controller-manager kube-controller-manager "${alone[@]}" --root-ca-file "$DIR/server.crt" --pvclaimbinder-sync-period 2s
  start scheduler kube-scheduler "${alone[@]}"
  cat >"$DIR/kubelet.yaml" <<YAML
apiVersion: kubelet.config.k8s.io/v1beta1
kind: KubeletConfiguration
containerRuntimeEndpoint: unix://$DIR/containerd.sock
podLogsDir: $DIR/logs/pods
authentication: {anonymous: {enabled: true}, webhook: {enabled: false}}
authorization: {mode: AlwaysAllow}
clusterDNS: [$NODE_IP]
clusterDomain: cluster.local
resolvConf: ""
# The machine is shared, so the kubelet neither polices it nor minds how it is set up.
cgroupsPerQOS: false
enforceNodeAllocatable: []
failCgroupV1: false
failSwapOn: false
evictionHard: {imagefs.available: 0%, nodefs.available: 0%}
imageGCHighThresholdPercent: 100
crashLoopBackOff: {maxContainerRestartPeriod: 10s}
YAML
  start kubelet kubelet --config "$DIR/kubelet.yaml" --kubeconfig "$KUBECONFIG" --hostname-override node \
    --node-ip $NODE_IP --root-dir "$DIR/kubelet" --cert-dir "$DIR/kubelet/pki"
  start proxy kube-proxy --kubeconfig "$KUBECONFIG" --hostname-override node --cluster-cidr 10.244.0.0/24 \
    --conntrack-max-per-core 0 --conntrack-tcp-timeout-established 0 --conntrack-tcp-timeout-close-wait 0
  cat >"$DIR/Corefile" <<CORE
cluster.local {
  bind $NODE_IP
  kubernetes {
    kubeconfig $KUBECONFIG
  }
}
CORE
  start dns coredns -conf "$DIR/Corefile"
  wait_for kubelet kubectl wait node/node --for condition=Ready --timeout 0
  wait_for controller-manager kubectl get serviceaccount default
}

# Ends only what runs in this cluster's own namespace and containers.
down() {
  local pid task runc=(runc --root /run/containerd/runc/k8s.io)
  if [ -e "/run/netns/$NETNS" ]; then
    say "Stopping the cluster in $DIR"
    for pid in $(ip netns pids "$NETNS"); do kill -KILL "$pid" 2>/dev/null || true; done
  fi
  # runc needs no containerd, so this also clears up after a run that was killed outright.
  for task in "$DIR"/containerd-state/io.containerd.runtime.v2.task/k8s.io/*/; do
    [ -d "$task" ] || continue
    "${runc[@]}" delete --force "$(basename "$task")" 2>/dev/null || true
  done
  findmnt --raw --noheadings --output TARGET | { grep "^$DIR/" || true; } | sort -r | xargs -r umount --lazy
  [ ! -e "/run/netns/$NETNS" ] || ip netns delete "$NETNS"
  [ ! -d /var/log/containers ] || find /var/log/containers -lname "$DIR/*" -delete
  rm -rf --one-file-system "$DIR"
}
