# Set repoURL to your copy of this repository, and image.repository to your build of the image.
apiVersion: argoproj.io/v1alpha1
kind: Application
metadata:
  name: thingward
  namespace: argocd
spec:
  project: default
  source:
    repoURL: https://git.example.com/thingward.git
    targetRevision: main
    path: charts/thingward
    helm:
      valuesObject:
        image: {repository: thingward}
  destination: {server: "https://kubernetes.default.svc", namespace: thingward-system}
  syncPolicy:
    automated: {prune: true, selfHeal: true}
    syncOptions: [CreateNamespace=true, ServerSideApply=true]
---
apiVersion: argoproj.io/v1alpha1
kind: Application
metadata:
  name: iot-access
  namespace: argocd
spec:
  project: default
  source:
    repoURL: https://git.example.com/thingward.git
    targetRevision: main
    path: manifests/examples/two-groups
  destination: {server: "https://kubernetes.default.svc", namespace: iot}
  syncPolicy:
    # Without prune, removing a Policy from Git would revoke nothing.
    automated: {prune: true, selfHeal: true}
    syncOptions: [CreateNamespace=true, ServerSideApply=true]
    # The CRDs may arrive after the first attempt.
    retry: {limit: 10}
