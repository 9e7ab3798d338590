# shellcheck shell=bash
# Starts etcd, the API server, its controllers and DNS. Sourced by cluster.sh.

start_api_server() {
  local token key=$DIR/server.key certificate=$DIR/server.crt
  token=$(openssl rand -hex 24)
  openssl req -x509 -newkey rsa:2048 -nodes -days 30 -subj /CN=kubernetes -keyout "$key" -out "$certificate" \
    -addext basicConstraints=CA:FALSE -addext "subjectAltName=IP:$CONTROL_IP,IP:10.96.0.1,DNS:kubernetes.default.svc" 2>/dev/null
  install -m 600 /dev/stdin "$DIR/tokens.csv" <<<"$token,admin,admin,system:masters"
  install -m 600 /dev/stdin "$KUBECONFIG" <<YAML
apiVersion: v1
kind: Config
current-context: thingward
contexts: [{name: thingward, context: {cluster: thingward, user: admin}}]
clusters: [{name: thingward, cluster: {server: "https://$CONTROL_IP:6443", certificate-authority: $certificate}}]
users: [{name: admin, user: {token: "$token"}}]
YAML
  start node etcd etcd --data-dir "$DIR/etcd" --unsafe-no-fsync --log-level error
  start node apiserver kube-apiserver --etcd-servers http://127.0.0.1:2379 --advertise-address "$CONTROL_IP" \
    --service-cluster-ip-range "$SERVICE_RANGE" --authorization-mode RBAC --token-auth-file "$DIR/tokens.csv" \
    --tls-cert-file "$certificate" --tls-private-key-file "$key" --kubelet-preferred-address-types InternalIP \
    --service-account-issuer https://kubernetes.default.svc --service-account-key-file "$key" \
    --service-account-signing-key-file "$key" --enable-admission-plugins OwnerReferencesPermissionEnforcement
}

start_controllers() {
  local alone=(--kubeconfig "$KUBECONFIG" --leader-elect=false --secure-port 0)
  wait_for node apiserver kubectl get --raw /readyz
  start node controller-manager kube-controller-manager "${alone[@]}" --root-ca-file "$DIR/server.crt" \
    --pvclaimbinder-sync-period 2s
  start node scheduler kube-scheduler "${alone[@]}"
  cat >"$DIR/Corefile" <<CORE
cluster.local {
  bind $CONTROL_IP
  kubernetes {
    kubeconfig $KUBECONFIG
  }
}
CORE
  start node dns coredns -conf "$DIR/Corefile"
  start node provisioner "$ROOT/tools/cluster/provision-volumes.sh"
}
