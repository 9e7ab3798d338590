#!/usr/bin/env bash
# Gives each claim a folder of its own, which either node can mount.
# The default class, `local`, lets claims grow. The class `fixed` does not.
set -euo pipefail

kubectl apply -f - <<YAML
apiVersion: storage.k8s.io/v1
kind: StorageClass
metadata: {name: local, annotations: {storageclass.kubernetes.io/is-default-class: "true"}}
provisioner: kubernetes.io/no-provisioner
allowVolumeExpansion: true
---
apiVersion: storage.k8s.io/v1
kind: StorageClass
metadata: {name: fixed}
provisioner: kubernetes.io/no-provisioner
YAML

fields='{.metadata.uid} {.metadata.namespace} {.metadata.name} {.spec.resources.requests.storage} {.spec.storageClassName}'
while true; do
  kubectl get pvc --all-namespaces --watch --output "jsonpath=$fields{'\n'}" | while read -r uid namespace name size class; do
    folder=$THINGWARD_CLUSTER_DIR/volumes/$uid
    [ ! -d "$folder" ] || continue
    mkdir -p "$folder"
    # A local volume, unlike a hostPath one, honours fsGroup.
    kubectl create -f - <<YAML
apiVersion: v1
kind: PersistentVolume
metadata: {name: "pv-$uid"}
spec:
  local: {path: "$folder"}
  capacity: {storage: "$size"}
  accessModes: [ReadWriteOnce]
  storageClassName: "${class:-local}"
  claimRef: {namespace: "$namespace", name: "$name", uid: "$uid"}
  nodeAffinity: {required: {nodeSelectorTerms: [{matchExpressions: [{key: kubernetes.io/hostname, operator: Exists}]}]}}
YAML
  done || sleep 1
done
