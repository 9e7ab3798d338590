# Two repositories for Flux, after namespace.yaml. Their contents are manifests/examples/delegation/central and oslo.
apiVersion: source.toolkit.fluxcd.io/v1
kind: GitRepository
metadata: {name: central-access, namespace: flux-system}
spec:
  url: https://git.example.com/central-access.git
  ref: {branch: main}
  interval: 1m
---
apiVersion: kustomize.toolkit.fluxcd.io/v1
kind: Kustomization
metadata: {name: central-access, namespace: flux-system}
spec:
  sourceRef: {kind: GitRepository, name: central-access}
  targetNamespace: iot
  interval: 10m
  prune: true
  wait: true
---
apiVersion: source.toolkit.fluxcd.io/v1
kind: GitRepository
metadata: {name: oslo-access, namespace: oslo-team}
spec:
  url: https://git.example.com/oslo-access.git
  ref: {branch: main}
  interval: 1m
---
apiVersion: kustomize.toolkit.fluxcd.io/v1
kind: Kustomization
metadata: {name: oslo-access, namespace: oslo-team}
spec:
  sourceRef: {kind: GitRepository, name: oslo-access}
  # Without this, Flux would apply the plant's repository with its own rights, in any namespace.
  serviceAccountName: oslo-access
  targetNamespace: oslo-team
  interval: 10m
  prune: true
  wait: true
