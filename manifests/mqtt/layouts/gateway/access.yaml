# A gateway that speaks for the devices of its site, on their own topics. Move a device, and another gateway takes over.
apiVersion: thingward.dev/v1alpha1
kind: Authorizer
metadata: {name: authz}
spec:
  mqtt:
    topics:
      - {filter: "things/{id}/up/#", publish: self, subscribe: read}
      - {filter: "things/{id}/down/#", publish: write, subscribe: self}
      - {filter: "things/{id}/up/#", publish: relay}
      - {filter: "things/{id}/down/#", subscribe: relay}
---
apiVersion: thingward.dev/v1alpha1
kind: Role
metadata: {name: gateway}
spec: {actions: [relay]}
---
apiVersion: thingward.dev/v1alpha1
kind: Site
metadata: {name: line-3}
---
apiVersion: thingward.dev/v1alpha1
kind: Thing
metadata: {name: gateway-3}
---
apiVersion: thingward.dev/v1alpha1
kind: Thing
metadata: {name: pump-7}
spec: {site: line-3}
---
apiVersion: thingward.dev/v1alpha1
kind: Thing
metadata: {name: valve-2}
---
apiVersion: thingward.dev/v1alpha1
kind: Policy
metadata: {name: gateway-3}
spec: {subjects: [{id: gateway-3}], roles: [gateway], objects: [{site: line-3}]}
