# Sparkplug B. An edge node is a Thing, and speaks for the devices behind it. So is a host application, for its STATE.
apiVersion: thingward.dev/v1alpha1
kind: Authorizer
metadata: {name: authz}
spec:
  mqtt:
    # Sparkplug's libraries often choose the client id themselves.
    clientIds: Any
    topics:
      - {filter: "spBv1.0/+/NBIRTH/{id}", publish: self, subscribe: read}
      - {filter: "spBv1.0/+/NDATA/{id}", publish: self, subscribe: read}
      - {filter: "spBv1.0/+/NDEATH/{id}", publish: self, subscribe: read}
      - {filter: "spBv1.0/+/NCMD/{id}", publish: write, subscribe: self}
      - {filter: "spBv1.0/+/DBIRTH/{id}/+", publish: self, subscribe: read}
      - {filter: "spBv1.0/+/DDATA/{id}/+", publish: self, subscribe: read}
      - {filter: "spBv1.0/+/DDEATH/{id}/+", publish: self, subscribe: read}
      - {filter: "spBv1.0/+/DCMD/{id}/+", publish: write, subscribe: self}
      - {filter: "spBv1.0/STATE/{id}", publish: self, subscribe: read}
---
apiVersion: thingward.dev/v1alpha1
kind: Site
metadata: {name: oslo}
---
apiVersion: thingward.dev/v1alpha1
kind: Thing
metadata: {name: edge-1}
spec: {site: oslo}
---
apiVersion: thingward.dev/v1alpha1
kind: Thing
metadata: {name: edge-2}
---
apiVersion: thingward.dev/v1alpha1
kind: Thing
metadata: {name: scada}
---
apiVersion: thingward.dev/v1alpha1
kind: Policy
metadata: {name: scada-runs-oslo}
spec: {subjects: [{id: scada}], relations: [read, write], objects: [{site: oslo}]}
---
apiVersion: thingward.dev/v1alpha1
kind: Policy
metadata: {name: edge-1-follows-scada}
spec: {subjects: [{id: edge-1}], relations: [read], objects: [{thing: scada}]}
