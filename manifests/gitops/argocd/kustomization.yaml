# A component for the kustomization that installs Argo CD. It adds the health script to argocd-cm.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
configMapGenerator:
  - name: argocd-cm
    behavior: merge
    options: {disableNameSuffixHash: true}
    files:
      - resource.customizations.health.thingward.dev_Authorizer=health.lua
      - resource.customizations.health.thingward.dev_User=health.lua
      - resource.customizations.health.thingward.dev_Thing=health.lua
      - resource.customizations.health.thingward.dev_Group=health.lua
      - resource.customizations.health.thingward.dev_Policy=health.lua
      - resource.customizations.health.thingward.dev_Role=health.lua
      - resource.customizations.health.thingward.dev_Site=health.lua
      - resource.customizations.health.thingward.dev_Guardrail=health.lua
      - resource.customizations.health.thingward.dev_Delegation=health.lua
