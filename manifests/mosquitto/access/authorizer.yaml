apiVersion: thingward.dev/v1alpha1
kind: Authorizer
metadata: {name: authz}
spec:
  mqtt:
    topics:
      - {filter: "things/{id}/up/#", publish: self, subscribe: read}
      - {filter: "things/{id}/down/#", publish: write, subscribe: self}
      - {filter: "things/+/up/#", subscribe: member, object: ingest}
  clients:
    - podSelector: {matchLabels: {app: mosquitto}}
