# Two repositories for Argo CD, after namespace.yaml. Their contents are manifests/examples/delegation/central and oslo.
apiVersion: argoproj.io/v1alpha1
kind: Application
metadata: {name: central-access, namespace: argocd}
spec:
  project: default
  source: {repoURL: "https://git.example.com/central-access.git", targetRevision: main, path: .}
  destination: {server: "https://kubernetes.default.svc", namespace: iot}
  syncPolicy:
    automated: {prune: true, selfHeal: true}
    syncOptions: [CreateNamespace=true, ServerSideApply=true]
---
# Argo CD applies with its own rights, so this project is what keeps the plant's repository to its namespace and to two kinds.
apiVersion: argoproj.io/v1alpha1
kind: AppProject
metadata: {name: oslo-team, namespace: argocd}
spec:
  sourceRepos: ["https://git.example.com/oslo-access.git"]
  destinations: [{server: "https://kubernetes.default.svc", namespace: oslo-team}]
  namespaceResourceWhitelist:
    - {group: thingward.dev, kind: Policy}
    - {group: thingward.dev, kind: Group}
---
apiVersion: argoproj.io/v1alpha1
kind: Application
metadata: {name: oslo-access, namespace: argocd}
spec:
  project: oslo-team
  source:
    repoURL: https://git.example.com/oslo-access.git
    targetRevision: main
    path: .
    # The repository has its Authorizer for `thingward validate`, and namespace.yaml has created it.
    directory: {exclude: authorizer.yaml}
  destination: {server: "https://kubernetes.default.svc", namespace: oslo-team}
  syncPolicy:
    automated: {prune: true, selfHeal: true}
    syncOptions: [ServerSideApply=true]
