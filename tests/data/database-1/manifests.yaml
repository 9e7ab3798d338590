apiVersion: thingward.dev/v1alpha1
kind: Authorizer
metadata: {name: authz}
spec:
  replicas: 1
  selfRegistration: Disabled
  platform: {http: {signingKey: {secretName: auth}}}
---
apiVersion: thingward.dev/v1alpha1
kind: User
metadata: {name: ann}
spec: {id: ann-id, admin: true}
---
apiVersion: thingward.dev/v1alpha1
kind: User
metadata: {name: bob}
---
apiVersion: thingward.dev/v1alpha1
kind: Thing
metadata: {name: pump}
spec: {owner: ann}
---
apiVersion: thingward.dev/v1alpha1
kind: Group
metadata: {name: crew}
spec: {users: [bob], things: [pump]}
---
apiVersion: thingward.dev/v1alpha1
kind: Policy
metadata: {name: lasting}
spec: {subjects: [{user: bob}], objects: [{id: valve}], relations: [read], expiresAt: "2999-01-01T00:00:00Z"}
---
apiVersion: thingward.dev/v1alpha1
kind: Policy
metadata: {name: expired}
spec: {subjects: [{user: bob}], objects: [{id: valve}], relations: [write], expiresAt: "2020-01-01T00:00:00Z"}
