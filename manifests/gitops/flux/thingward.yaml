# Set url to your copy of this repository, and the image to your build. Flux reads our conditions as they are.
apiVersion: v1
kind: Namespace
metadata:
  name: iot
---
apiVersion: source.toolkit.fluxcd.io/v1
kind: GitRepository
metadata:
  name: thingward
  namespace: flux-system
spec:
  url: https://git.example.com/thingward.git
  ref: {branch: main}
  interval: 1m
---
apiVersion: kustomize.toolkit.fluxcd.io/v1
kind: Kustomization
metadata:
  name: thingward
  namespace: flux-system
spec:
  sourceRef: {kind: GitRepository, name: thingward}
  path: ./manifests/install
  images: [{name: thingward, newName: thingward, newTag: 0.1.0}]
  interval: 10m
  # Pruning would take the CRDs, and every resource with them, if this Kustomization were ever deleted.
  prune: false
  wait: true
---
apiVersion: kustomize.toolkit.fluxcd.io/v1
kind: Kustomization
metadata:
  name: iot-access
  namespace: flux-system
spec:
  dependsOn: [{name: thingward}]
  sourceRef: {kind: GitRepository, name: thingward}
  path: ./manifests/examples/two-groups
  targetNamespace: iot
  interval: 10m
  # Without prune, removing a Policy from Git would revoke nothing.
  prune: true
  wait: true
  timeout: 5m
