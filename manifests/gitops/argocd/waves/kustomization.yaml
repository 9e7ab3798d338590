# A component for the kustomization of your own manifests. Argo CD then applies a Guardrail after the resources that it
# names, and a Policy or a Delegation only once each Guardrail is in force. It prunes in the opposite order.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
patches:
  - target: {group: thingward.dev, kind: Guardrail}
    patch: |
      kind: Guardrail
      metadata:
        name: any
        annotations: {argocd.argoproj.io/sync-wave: "1"}
  - target: {group: thingward.dev, kind: Policy}
    patch: |
      kind: Policy
      metadata:
        name: any
        annotations: {argocd.argoproj.io/sync-wave: "2"}
  - target: {group: thingward.dev, kind: Delegation}
    patch: |
      kind: Delegation
      metadata:
        name: any
        annotations: {argocd.argoproj.io/sync-wave: "2"}
